"""Columns that are in no table's layout, yet change what its numbers mean.

Each is known by its heading or by what it holds. It is then read, or the file is refused.
"""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

from settlewatch.events import facts
from settlewatch.rules.calendar import RUNS
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.columns import Column
from settlewatch_ingest.tables.dates import Dates, Moment
from settlewatch_ingest.tables.layouts import SIGNS, Layout

TIMES = ("start_time", "end_time")
ENDS = "(?<!cal)end|to$|until|finish|stop"
"""In the name of a column of times, it shows that they are when each half hour ends."""

_UNIT = re.compile(
    r"uom|(units?of)?measure(ment)?(unit)?|currency|ccy|(price|volume|energy|quantity)units?|units"
)
_DIRECTION = re.compile(
    r"(flow|energy|trade)?direction|side|bs|ie(flag|ind.*)?|drcr|measurementquantity.*"
    r"|(import(or)?export|export(or)?import|buy(or)?sell|debitcredit|payreceive).*"
)
# "E" may be an estimate, "Paid" a status and "Generation" a kind of plant, so they show nothing.
_SHOWS_A_DIRECTION = re.compile(
    r"(active )?(im|ex)p(orts?)?|a[ie]|i|b|consumption|demand|offtake"
    r"|buy(er)?|sell(er)?|bot|bought|sold|purchase|sale|pay(able)?|receiv(e|able)|debit|[dc]r"
)
_NOT_OF_DELIVERY = re.compile(
    "trade|deal|exec|issue|publi|creat|update|modif|receiv|extract|load|export|gate|notif|submi|run"
)
_VERSION = re.compile(r"(settlement)?run(type)?|(.*run|documentrev)num(ber)?|version|rev(ision)?")
_IS_A_ZONE = re.compile(r"utc|gmt|bst|ces?t|europe/\w+")
_STATUS = re.compile(r"(deal|trade|instrument)?stat(us|e)")
_NOT_DELIVERED_POWER = re.compile(
    r"(uk |natural )?gas|nbp|ttf|carbon|euas?|ukas?|regos?|rocs?|financial|cash.settled|swap|option"
    r"|cfd"
)
_WITHDRAWN = re.compile(r"cancel+ed|void(ed)?|deleted|withdrawn|rejected")
_IN_FORCE = re.compile(
    r"active|live|open|new|booked|done|confirmed|verified|validated|approved|amended|filled|executed"
    r"|matched|notified|settled|delivered|matured|expired|in force|issued|lodged|current"
)
_REMARK = re.compile(
    r"|notes?|comments?|remarks?|source|.*total|sum|index|unnamed\d+|(row|line)(id|no|num(ber)?)?"
    r"|(load|download|import|export|extract)ed(at|on)"
)
_HALF_AN_HOUR = r"(pt)?30 ?(m.*)?|hh|0?\.50*|half.?hour(ly)?|0?0:30(:00)?|1800"
_OPEN_ENDED = (facts.Cover, facts.CoverInstrument, facts.Unit, facts.Parameter)
_INSTEAD = " (use the table of cover instruments, with instrument_id, kind and expires)"
_ENDING = r"(expir|matur|terminat|cancel).*|(effective|valid)?(to|until|end)(date)?"


def holds_units(name: str, values: Sequence[str]) -> bool:
    return bool(_UNIT.fullmatch(name)) or mostly(words.unit_of, values)


def holds_times(values: Sequence[str]) -> bool:
    """Times of day on the hour or half hour, and not all the same."""
    return len(
        {m.clock for m in map(moment_in, values) if m and m.clock is not None}
    ) > 1 and mostly(
        lambda text: (m := moment_in(text)) and not (m.clock and m.clock.seconds % 300), values
    )


@lru_cache(maxsize=4096)
def moment_in(text: str) -> Moment | None:
    try:
        return Dates().moment(text) if re.search(r"\d[:/-]\w|\d [A-Za-z]{3}", text) else None
    except ValueError:
        return None


def mostly(test: Callable[[str], object], values: Sequence[str]) -> bool:
    """More than half, since a total or a note may lie among the rows."""
    return 2 * sum(bool(test(value)) for value in values) > len(values)


def is_remark(name: str) -> bool:
    """Such a column does not make two rows into two different things."""
    return bool(_REMARK.fullmatch(name))


def qualifier_columns(layout: Layout) -> dict[str, Column]:
    """Those that a table with this layout can honour."""
    found = [_column("time_zone", str, words.zone_of)]
    if layout.per_period:
        found += [_column(name, Moment) for name in TIMES]
    if layout.model in SIGNS:
        found.append(direction_column(SIGNS[layout.model][1]))
    if layout.series or layout.model is facts.Deal:
        found += [_column("version", str, _rank), _column("active", bool)]
    if layout.model in (facts.Deal, facts.CoverInstrument):
        found.append(_column("status", str, _is_withdrawn))
    return {column.field: column for column in found}


def direction_column(pair: str) -> Column:
    return _column("direction", str, partial(words.direction_of, pair=pair))


def role(name: str, values: Sequence[str], layout: Layout) -> str | None:
    """What a column with this heading's name and these values is for, if anything."""
    texts = [value.lower() for value in values]
    pair = SIGNS[layout.model][1] if layout.model in SIGNS else None
    if pair and (_DIRECTION.fullmatch(name) or _holds_directions(name, texts, pair)):
        return "direction"
    if name in ("timezone", "tz") or mostly(_IS_A_ZONE.fullmatch, texts):
        return "time_zone"
    if not _NOT_OF_DELIVERY.search(name) and (
        holds_times(values)
        or (re.search("start|end|stamp|time", name) and mostly(_is_on_the_half_hour, values))
    ):
        return "end_time" if re.search(ENDS, name) else "start_time"
    if _VERSION.fullmatch(name) and mostly(
        lambda text: _rank(text.upper(), None) is not None, texts
    ):
        return "version"
    if name == "activeflag":
        return "active"
    if _STATUS.fullmatch(name):
        return "status"
    if layout.model is facts.Deal and any(
        re.search(r"peak|\befa|block|\b(over)?night|week(end|day)", t) for t in texts
    ):
        return "shape" if not re.search("note|comment|remark|party|book|name", name) else None
    return None


def why_not_ignored(
    name: str, values: Sequence[str], layout: Layout, is_numbered: bool
) -> str | None:
    """For a column that is not read: what it may change, or None if it cannot matter."""

    def strays_from(pattern: str) -> bool:
        return not all(re.fullmatch(f"{pattern}|n/?a|null", v.lower()) for v in values)

    if re.fullmatch(r"(meter)?multiplier|(scal(e|ing)|conversion)(factor)?|factor|sign", name):
        return (
            "may scale the values or change their sign" if strays_from(r"\+|\+?1(\.0*)?") else None
        )
    if layout.per_period and re.fullmatch(
        "resolution|granularity|duration|interval(length)?", name
    ):
        is_a_count = name == "interval" and len(set(values)) > 3
        is_other = strays_from(_HALF_AN_HOUR) and not is_a_count
        return "shows that the rows are not half hours" if is_other else None
    if (
        layout.model is facts.Deal
        and not layout.per_period
        and re.fullmatch("(start|end)time", name)
    ):
        return "gives a time of day; put it in one cell with its date" if values else None
    if _STATUS.fullmatch(name) and any(_WITHDRAWN.fullmatch(value.lower()) for value in values):
        return "shows rows that no longer stand; delete them, or mark them in a column withdrawn"
    if layout.model in (facts.Deal, facts.Contract) and not re.search("fuel|tech|book|desk", name):
        other = next((v for v in values if _NOT_DELIVERED_POWER.fullmatch(v.lower())), None)
        if other and not is_remark(name):
            return f"says {other}, but every row counts as power that is delivered"
    if layout.per_period and name == "offset" and not is_numbered:
        return "gives the times' offsets; put each in one cell with its time" if values else None
    if layout.model in _OPEN_ENDED and re.fullmatch(_ENDING, name) and strays_from("-|open|none"):
        if layout.model is facts.CoverInstrument:
            return "may say when an instrument ends; head it expires"
        instead = _INSTEAD if layout.model is facts.Cover else ""
        return f"gives an end, but each row holds until a later one{instead}"
    if layout.model is facts.Cover:
        kinds = {v for v in map(str.lower, values) if re.fullmatch("cash|lo?c|letter.of.credit", v)}
        if re.match("instrument|lc(no|number|ref)", name) or len(kinds) > int(is_remark(name)):
            return f"shows instruments, which add up, but each row of cover is a total{_INSTEAD}"
    return None


def _column(field: str, kind: type, then: Callable[[str], object] | None = None) -> Column:
    return Column(field, (field,), kind, required=False, may_be_empty=True, then=then)


def _holds_directions(name: str, texts: Sequence[str], pair: str) -> bool:
    known = "|".join(words.DIRECTIONS[pair]).split("|")
    shown = [text for text in texts if _SHOWS_A_DIRECTION.fullmatch(text)]
    # I is also the type of an interconnector.
    if re.search("account|(bmu|unit)type", name) or ("type" in name and set(texts) == {"i"}):
        return False
    return bool(shown) and mostly(known.__contains__, texts)


def _is_on_the_half_hour(text: str) -> bool:
    found = moment_in(text)
    return bool(found and found.clock is not None and not found.clock.seconds % 1800)


def _rank(text: str, otherwise: type[ValueError] | None = ValueError) -> float | None:
    if text.upper() in RUNS:
        return list(map(str, RUNS)).index(text.upper())
    if found := re.fullmatch(r"[vV]?([0-9]{1,15}(\.[0-9]+)?)", text):
        return float(found[1])
    if otherwise:
        raise ValueError("it must be a number or a settlement run")
    return None


def _is_withdrawn(status: str) -> bool:
    if not (_WITHDRAWN.fullmatch(status.lower()) or _IN_FORCE.fullmatch(status.lower())):
        raise ValueError("that does not say whether it stands; write active or cancelled")
    return bool(_WITHDRAWN.fullmatch(status.lower()))
