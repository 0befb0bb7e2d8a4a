"""Dates, times, lists and codes as an analyst reads them, in a message or on a page."""

from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import lru_cache

from settlewatch.rules.calendar import LONDON

UNKNOWN = "\N{EN DASH}"

GROUPS = {
    "_A": "Eastern",
    "_B": "East Midlands",
    "_C": "London",
    "_D": "Merseyside and North Wales",
    "_E": "Midlands",
    "_F": "Northern",
    "_G": "North Western",
    "_H": "Southern",
    "_J": "South Eastern",
    "_K": "South Wales",
    "_L": "South Western",
    "_M": "Yorkshire",
    "_N": "South Scotland",
    "_P": "North Scotland",
}

_NAMES = {
    "cap": "CAP",
    "ccp": "CCP",
    "gcf": "GCF",
    "import_gcf": "Import GCF",
    "export_gcf": "Export GCF",
    "indebtedness_mwh": "Indebtedness, MWh",
    "imbalance_mwh": "Imbalance, MWh",
    "cashflow_gbp": "Cashflow, £",
    "residual_gbp": "Residual, £",
    "charges_gbp": "Charges, £",
    "five_week_mean": "Five-week mean",
    "five_week_total": "Five-week total",
    "issue_38": "Issue 38 (shared by size)",
    "issue_38_gross": "Issue 38 (shared by import and export)",
    "contract_mwh": "Deals against notified contracts, MWh",
    "query": "Query period",
    "cure": "Cure period",
    "level_1": "Level 1",
    "level_2": "Level 2",
}


def some(names: Iterable[str], most: int = 6) -> str:
    """The names, or if there are more than `most`, the first few "and N more"."""
    listed = list(names)
    if len(listed) <= most:
        return ", ".join(listed)
    return f"{', '.join(listed[: most - 1])} and {len(listed) - most + 1:,} more"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def spans(numbers: Iterable[int], show: Callable[[int], object] = str) -> str:
    """1, 2, 3 and 7 as "1 to 3, 7"."""
    held = set(numbers)
    firsts, lasts = (sorted([n for n in held if n + step not in held]) for step in (-1, 1))
    ends = zip(firsts, lasts, strict=True)
    return some(f"{show(a)} to {show(b)}" if b > a else f"{show(a)}" for a, b in ends)


def day_spans(days: Iterable[date]) -> str:
    return _day_spans(tuple(days))


@lru_cache(maxsize=256)  # Many parties lack the same days.
def _day_spans(days: tuple[date, ...]) -> str:
    return spans(map(date.toordinal, days), date.fromordinal)


def uk_time(instant: datetime) -> str:
    return f"{instant.astimezone(LONDON):%H:%M %Z on %a %d %b %Y}"


def short_day(value: date) -> str:
    return f"{value.day} {value:%b}"


def day(value: date | None) -> str:
    return UNKNOWN if value is None else f"{value:%a} {short_day(value)}"


def moment(value: datetime | None, year: bool = False) -> str:
    """In UK time, with its zone only in the hour that the clocks repeat."""
    if value is None:
        return UNKNOWN
    local = value.astimezone(LONDON)
    repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    when = f"{day(local.date())}{f' {local.year}' if year else ''}, {local:%H:%M}"
    return f"{when} {local:%Z}" if repeated else when


def short_spans(days: Iterable[date]) -> str:
    return spans(map(date.toordinal, days), lambda n: short_day(date.fromordinal(n)))


def uk_date(value: datetime) -> date:
    return value.astimezone(LONDON).date()


def typed_time(value: datetime) -> str:
    """As a form's field holds it."""
    return f"{value.astimezone(LONDON):%Y-%m-%dT%H:%M}"


def dated(value: date, today: date) -> str:
    """With its year, if it is far enough from today for that to be in doubt."""
    return short_day(value) + (f" {value.year}" if abs((value - today).days) > 150 else "")


def distance(value: datetime, now: datetime | None) -> str:
    """How far off a time is, rounded down: 'in 5 hours', '3 days ago'."""
    if now is None:
        return ""
    minutes = int(abs(value - now).total_seconds()) // 60
    if minutes == 0:
        return "now"
    size, unit = (
        (1, "minute") if minutes < 120 else (60, "hour") if minutes < 2880 else (1440, "day")
    )
    span = counted(minutes // size, unit)
    return f"in {span}" if value > now else f"{span} ago"


def name(code: str) -> str:
    """A state, table, figure or method."""
    return _NAMES.get(code) or code.replace("_", " ").capitalize()


def named(codes: Iterable[str]) -> dict[str, str]:
    return {code: name(code) for code in codes}


def listed(codes: Iterable[str]) -> str:
    return ", ".join(_NAMES.get(code) or code.replace("_", " ") for code in codes)
