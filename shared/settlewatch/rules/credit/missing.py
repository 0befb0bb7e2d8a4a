"""The tables that a CCP lacks, whether or not that could hide a debt [ours]."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.doubt import Doubt
from settlewatch.rules.credit.window import charges_due


@dataclass(frozen=True)
class Missing:
    tables: list[str]
    estimated: bool


def missing(now: Assessment, doubts: Iterable[Doubt]) -> Missing:
    tables = set[str]().union(*[names for _, names in _lacking(now)])
    tables.update(*(doubt.tables for doubt in doubts if doubt.kind == "gap"))
    ours = (day.settled for day in now.counted_as["actual"] if not day.reported)
    estimated = any(settled and settled.first.estimated for settled in ours)
    return Missing(sorted(tables), estimated or bool(now.shares))


def missing_by_day(now: Assessment, doubts: Iterable[Doubt]) -> dict[date, set[str]]:
    """For the days of the window that lack any."""
    by_day = {day: set(tables) for day, tables in _lacking(now)}
    for gap in (doubt for doubt in doubts if doubt.kind == "gap"):
        for day in {day.date for day in now.window}.intersection(gap.days):
            by_day.setdefault(day, set()).update(gap.tables)
    return by_day


def _lacking(now: Assessment) -> list[tuple[date, Iterable[str]]]:
    lacking: list[tuple[date, Iterable[str]]] = [
        (day.date, day.settled.first.missing)
        for day in now.counted_as["actual"]
        if day.settled and day.settled.first.missing
    ]
    lacking += [(day.date, ["contracts"]) for day in now.counted_as["unknown"]]
    for day in (*now.counted_as["metered"], *now.counted_as["assessed"]):
        names = {*day.assessment_missing}
        if day.date == now.date:
            if names and now.book.periods_on(day.date).contracted[: now.period].all():
                names.discard("contracts")
        elif (day.has_units or day.has_contracts) and charges_due(now.book, day.date) < now.date:
            names.update(day.awaits)
        if names:
            lacking.append((day.date, names))
    return lacking
