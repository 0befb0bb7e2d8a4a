"""What a day lacks: volumes, registrations and prices.

A partition here holds only some days, so the credit service gathers them into alerts.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from settlewatch.events.results.absences import Absences, Absent
from settlewatch.events.results.alerts import MARKET
from settlewatch.rules.accounts import PartyDay, SettlementDay
from settlewatch.rules.calendar import Run
from settlewatch.rules.completeness import Gap
from settlewatch.rules.exact import Mask
from settlewatch.rules.settlement import PartyFigures, Settled
from settlewatch.runtime.day_volumes import DayVolumes


def party_absences(settled: Settled) -> Iterator[Absences]:
    for about, runs in _with_gaps(settled):
        if _has_own_alert(about, runs) and (absent := _absent_volumes(about, runs)):
            yield Absences(subject=about.party, date=about.day.date, absent=absent)


def _absent_volumes(about: PartyDay, runs: Sequence[PartyFigures]) -> list[Absent]:
    """A unit is named at the first run that lacks it, and at each that carries it forward."""
    found: dict[tuple[str, str], Absent] = {}
    for run, gap in _announced_gaps(about, runs):
        # The whole market now has a gap, so by `estimates_suffice` estimates do not serve.
        kind = "required" if gap.kind == "estimated" and about.day.rules.whole_market else gap.kind
        first = Absent(kind=kind, bm_unit=gap.bm_unit, run=run, periods=_some_periods(gap.periods))
        absent = found.setdefault((gap.bm_unit, run * (kind == "carried")), first)
        absent.serious = kind in ("required", "balancing") and run == about.runs[-1]
    return list(found.values())


def market_absences(
    day: SettlementDay, volumes: DayVolumes, whole_market: Settled | None
) -> Iterator[Absences]:
    """`whole_market` is every party's day, if residuals are shared out between them."""
    unregistered = sorted(filter(volumes.holds, volumes.units - day.register.units))
    absent = [Absent(kind="unregistered", bm_unit=unit) for unit in unregistered]
    if not day.priced.all() and not day.announced.isdisjoint(day.runs):
        absent.append(Absent(kind="unpriced", periods=_some_periods(~day.priced)))
    if whole_market:
        untold = (each for each in _with_gaps(whole_market) if not _has_own_alert(*each))
        gaps = {gap.bm_unit: gap for each in untold for _, gap in _announced_gaps(*each)}
        absent += (
            Absent(kind="market", bm_unit=unit, periods=_some_periods(gap.periods))
            for unit, gap in gaps.items()
        )
    if absent:
        yield Absences(subject=MARKET, date=day.date, absent=absent)


def _some_periods(absent: Mask) -> list[int]:
    return [] if absent.all() else (np.flatnonzero(absent) + 1).tolist()


def _with_gaps(settled: Settled) -> Iterator[tuple[PartyDay, list[PartyFigures]]]:
    """Each party's day that has a gap at any run, with its figures at every run."""
    for about, rows in zip(
        settled.accounts.party_days, settled.accounts.by_party_day(), strict=True
    ):
        if any(settled.parties[row].gaps for row in rows):
            yield about, [settled.parties[row] for row in rows]


def _has_own_alert(about: PartyDay, runs: Sequence[PartyFigures]) -> bool:
    """Public files hold other companies' volumes. The user's parties are those with contracts."""
    rules = about.day.rules
    if not (rules.reports_on(about.party) and runs[-1].active):
        return False
    everyone = rules.whole_market or not about.day.coverage.parties_with_contracts
    return everyone or rules.parties is not None or runs[0].has_contracts


def _announced_gaps(about: PartyDay, runs: Sequence[PartyFigures]) -> Iterator[tuple[Run, Gap]]:
    """An II run that never came is forgotten once SF is whole."""
    superseded = about.day.coverage.awaits_ii and not runs[-1].gaps
    for run, figures in zip(about.runs, runs, strict=True):
        if run in about.day.announced and not (run == "II" and superseded):
            yield from ((run, gap) for gap in figures.gaps)
