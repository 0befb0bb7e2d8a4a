"""The parts of the cover study that measure the error in volumes, day by day and over 22 days."""

from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from math import fsum

from settlewatch.events.facts import Prices
from settlewatch.presentation.document import Cell, Column, DocumentTable, Section
from settlewatch.presentation.plots import Plot, Points
from settlewatch.rules.exact import KWH, PENCE, Series, rounded
from settlewatch.rules.imbalance import values_pence
from settlewatch.rules.parameters import Parameters
from settlewatch.rules.studies import cover as rule
from settlewatch.runtime.factset import FactSet
from settlewatch_studies.cover.days import PartyDays
from settlewatch_studies.estimation.scores import LABELS

PARTY = Column("party", "Party")
WAY = Column("way", "II volumes from", labels=LABELS)
_GROUP = Column("supplier_group", "Supplier group")


@dataclass(frozen=True)
class _Errors:
    """One party under one way, on the days that the way gives volumes. Money is in pence."""

    party: PartyDays
    way: str
    group: int | None
    percent: dict[date, Fraction]
    value: dict[date, Fraction]
    """Latest less II volume, at the day's mean SBP."""
    rolling: dict[date, Fraction]
    rolling_latest: dict[date, Fraction]
    """The value of the latest volumes over the same days, of which a shift is a percentage."""

    @property
    def like_a_shift_of(self) -> float | None:
        base = rule.mean_size(self.rolling_latest.values())
        return float(100 * rule.mean_size(self.rolling.values()) / base) if base else None


def error_sections(
    parties: list[PartyDays], ways: list[str], main: str, facts: FactSet, rules: Parameters
) -> tuple[list[Section], list[str]]:
    """The sections, and their findings. Charts are drawn for the way `main`."""
    errors = [_errors(p, way, facts, rules) for p in parties for way in ways if way in p.ways]
    charted = [each for each in errors if each.way == main]
    worst = max(charted, key=lambda each: each.like_a_shift_of or 0)
    findings = [
        f"{LABELS[main]}: {worst.party.party} has the largest error for its size. Over "
        f"{rules.indebtedness_days} days it is like a shift of {shift:.1f}% in its latest volumes."
        for shift in filter(None, [worst.like_a_shift_of])
    ]
    return [_daily(errors, ways, rules), _rolling(errors, charted, rules)], findings


def _errors(party: PartyDays, way: str, facts: FactSet, rules: Parameters) -> _Errors:
    def worth(day: date, kwh: Fraction) -> Fraction:
        prices = facts.day(Prices, day)
        pence = values_pence([kwh], Series.stacked([prices["sbp"]]))[0] if prices else None
        assert pence is not None, "a day with complete charges has every price"
        return Fraction(pence)

    volumes = party.ways[way]
    latest = {day: worth(day, party.latest[day]) for day in volumes}
    value = {day: latest[day] - worth(day, kwh) for day, kwh in volumes.items()}
    percent = {day: rule.percentage_error(kwh, party.latest[day]) for day, kwh in volumes.items()}
    demand_mw = party.demand_mw
    return _Errors(
        party=party,
        way=way,
        group=None if demand_mw is None else rule.supplier_group(party.generates, demand_mw, rules),
        percent={day: error for day, error in percent.items() if error is not None},
        value=value,
        rolling={day: rule.window_sum(value, day, rules) for day in volumes},
        rolling_latest={day: rule.window_sum(latest, day, rules) for day in volumes},
    )


def _daily(errors: list[_Errors], ways: list[str], rules: Parameters) -> Section:
    summary = [
        Column("days", "Days"),
        Column("mean_percent", "Mean (%)", 2),
        Column("minimum_percent", "Minimum (%)", 2),
        Column("maximum_percent", "Maximum (%)", 2),
        Column("daily_mean_gbp", "Daily mean (£)", 2),
        Column("total_gbp", "Total (£)", 2),
    ]
    by_group = DocumentTable(
        "Daily error by supplier group",
        [_GROUP, WAY, Column("parties", "Parties"), *summary],
        [
            (group, way, len(members), *_summary(members))
            for group in rule.SUPPLIER_GROUPS
            for way in ways
            if (members := [each for each in errors if (each.group, each.way) == (group, way)])
        ],
        file="cover_groups.csv",
        note="; ".join(f"Group {n}: {name}" for n, name in rule.SUPPLIER_GROUPS.items())
        + f". A large supplier imports at least {rules.large_supplier_mw} MW on average.",
    )
    by_party = DocumentTable(
        "Daily error by party",
        [PARTY, WAY, _GROUP, *summary],
        [(each.party.party, each.way, each.group, *_summary([each])) for each in errors],
        file="cover_errors.csv",
    )
    days = DocumentTable(
        "Each day's volumes and error",
        [
            *(PARTY, WAY, Column("date", "Date")),
            Column("ii_mwh", "II (MWh)", 3),
            Column("latest_mwh", "Latest (MWh)", 3),
            Column("error_percent", "Error (%)", 2),
            Column("error_gbp", "Error (£)", 2),
            Column("rolling_error_gbp", "Rolling error (£)", 2),
            Column("rolling_latest_gbp", "Rolling value of latest volumes (£)", 2),
        ],
        [
            (
                *(
                    e.party.party,
                    e.way,
                    day,
                    rounded(kwh) / KWH,
                    rounded(e.party.latest[day]) / KWH,
                ),
                float(e.percent[day]) if day in e.percent else None,
                *(_gbp(pence[day]) for pence in (e.value, e.rolling, e.rolling_latest)),
            )
            for e in errors
            for day, kwh in e.party.ways[e.way].items()
        ],
        file="cover_days.csv",
        shown=0,
    )
    prose = (
        "A day's error is (latest - II) / latest, and in pounds (latest - II) x the day's mean "
        "System Buy Price. Positive pounds mean that II volumes made the party look more indebted "
        "than it was. A party whose net volume is near zero shows very large percentages."
    )
    return Section("Daily error", [prose, by_group, by_party, days])


def _summary(errors: list[_Errors]) -> list[Cell]:
    percents = [percent for each in errors for percent in each.percent.values()]
    values = [pence for each in errors for pence in each.value.values()]
    spread: list[Cell] = [None] * 3
    if percents:
        mean = fsum(map(float, percents)) / len(percents)
        spread = [mean, float(min(percents)), float(max(percents))]
    total = sum(values, Fraction(0))
    return [len(values), *spread, _gbp(total / len(values)), _gbp(total)]


def _rolling(errors: list[_Errors], charted: list[_Errors], rules: Parameters) -> Section:
    table = DocumentTable(
        f"Mean size of the {rules.indebtedness_days}-day error, and of each shift",
        [
            *(PARTY, WAY, Column("error_gbp", "Error (£)", 2)),
            Column("equivalent_shift_percent", "Like a shift of (%)", 2),
            *(Column(f"shift_{n}_gbp", f"{n}% (£)", 2) for n in rule.SHIFTS_PERCENT),
        ],
        [
            (
                *(
                    e.party.party,
                    e.way,
                    _gbp(rule.mean_size(e.rolling.values())),
                    e.like_a_shift_of,
                ),
                *(_gbp(base * n / 100) for n in rule.SHIFTS_PERCENT),
            )
            for e in errors
            for base in [rule.mean_size(e.rolling_latest.values())]
        ],
        file="cover_shifts.csv",
    )
    prose = (
        "Would early meter readings do better, even if they were some per cent out? Each party's "
        "rolling error is set against the error of its latest volumes shifted up or down. The "
        "charts show the party with the largest error in each supplier group."
    )
    by_size = sorted(charted, key=lambda each: rule.mean_size(each.rolling.values()))
    largest = {each.group: each for each in by_size}
    shown = [largest[group] for group in rule.SUPPLIER_GROUPS if group in largest] or by_size[-1:]
    charts = [_shift_chart(each, rules) for each in shown]
    return Section("The rolling error against shifted volumes", [prose, *charts, table])


def _shift_chart(errors: _Errors, rules: Parameters) -> Plot:
    """With the two shifts that lie nearest the error: all five would flatten it."""
    size = errors.like_a_shift_of or 0
    days = list(errors.rolling)
    series = [Points(LABELS[errors.way], days, [*map(_gbp, errors.rolling.values())])]
    for shift in sorted(sorted(rule.SHIFTS_PERCENT, key=lambda n: abs(n - size))[:2]):
        # Both signs are one series, parted by a gap, so that they share a style.
        upper = [abs(_gbp(pence * shift / 100)) for pence in errors.rolling_latest.values()]
        both: list[float | None] = [*upper, None, *(-gbp for gbp in upper)]
        series.append(Points(f"Latest volumes ±{shift}%", [*days, days[-1], *days], both))
    kind = f", {rule.SUPPLIER_GROUPS[errors.group]}" if errors.group else ""
    title = f"{rules.indebtedness_days}-day error: {errors.party.party}{kind}"
    return Plot("line", title, "Settlement day", "Latest less II volumes, at SBP (£)", series)


def _gbp(pence: Fraction) -> float:
    return rounded(pence) / PENCE
