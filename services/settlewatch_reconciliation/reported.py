"""What Elexon reported, merged like any other fact."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

from settlewatch.events.facts import (
    PublishedFactor,
    ReportedCharges,
    ReportedCredit,
    ReportedImbalance,
)
from settlewatch.events.results.reconciliation import Figure
from settlewatch.rules.calendar import RUNS, Run
from settlewatch.rules.exact import PENCE, scaled
from settlewatch.rules.register import Account
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import DayTable, RecordTable, live, month_of
from settlewatch.runtime.state import State, Table, join

ReportedRow = ReportedCredit | ReportedImbalance | ReportedCharges | PublishedFactor

_CREDIT = DayTable(ReportedCredit, by=("date",))
_IMBALANCE = DayTable(ReportedImbalance, by=("date",))
_FACTORS = DayTable(PublishedFactor, by=("date",))
DAY_TABLES = _CREDIT, _IMBALANCE, _FACTORS
_CHARGES = RecordTable(ReportedCharges, member=("party",), by=("date",))
_SUBJECTS = Table.of("reported_subjects", bool)  # by day
_DAYS = Table.of("reported_days", bool)  # by month
_MONTHS = Table.of("reported_months", bool)

_FACTOR_FIGURES: dict[str, Figure] = {
    "legacy_gcf": "gcf",
    "mhhs_import_gcf": "import_gcf",
    "mhhs_export_gcf": "export_gcf",
}


@dataclass(frozen=True)
class Statement:
    """One figure of a subject's day, scaled, with at least one value stated."""

    figure: Figure
    run: Run | Literal[""]
    account: Account | Literal[""]
    values: list[int | None]


def keep(state: State, subject: str, row: ReportedRow) -> bool:
    """Says whether any value changed. A day fact has, and is already stored."""
    if _SUBJECTS.open(state, row.date).put(subject, True):
        _DAYS.open(state, month_of(row.date)).put(str(row.date), True)
        _MONTHS.open(state).put(month_of(row.date), True)
    return not isinstance(row, ReportedCharges) or _CHARGES.merge(state, row)


def covers(state: State, subject: str, day: date) -> bool:
    return subject in _SUBJECTS.open(state, day)


def covered_since(state: State, first: date) -> Iterator[tuple[str, str]]:
    """Each day and subject with a report, from a day onwards."""
    for month in _MONTHS.open(state).members():
        for day in _DAYS.open(state, month).members() if month >= month_of(first) else ():
            if day >= str(first):
                yield from ((day, subject) for subject in _SUBJECTS.open(state, day).members())


def charges_pence(state: State, party: str, day: date) -> dict[Run, int]:
    rows = live(_CHARGES.open(state, day), party)
    return {row.run: scaled(row.charges_gbp, PENCE) for row in rows}


def of_party(state: State, party: str, day: date) -> Iterator[Statement]:
    figure: Figure
    credit = _CREDIT.open(state, day).get(party)
    for figure in ("ccp", "indebtedness_mwh"):
        yield from _stated(credit, figure, figure, "", "")
    for run in RUNS:
        for account in get_args(Account):
            held = _IMBALANCE.open(state, day).get(join(party, account, run))
            for figure in ("imbalance_mwh", "cashflow_gbp", "residual_gbp"):
                yield from _stated(held, figure, figure, run, account)
    for run, pence in charges_pence(state, party, day).items():
        yield Statement("charges_gbp", run, "", [pence])


def of_group(state: State, gsp_group: str, day: date) -> Iterator[Statement]:
    for run in RUNS:
        for kind, figure in _FACTOR_FIGURES.items():
            held = _FACTORS.open(state, day).get(join(gsp_group, run, kind))
            yield from _stated(held, "gcf", figure, run, "")


def _stated(
    held: Day | None,
    column: str,
    figure: Figure,
    run: Run | Literal[""],
    account: Account | Literal[""],
) -> Iterator[Statement]:
    if held and (series := held[column]).known.any():
        yield Statement(figure, run, account, series.listed())
