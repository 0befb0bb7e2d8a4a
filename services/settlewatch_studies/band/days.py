"""The accounts that the band study settles again, at each day's latest run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import compress, product

import numpy as np

from settlewatch.rules.accounts import ACCOUNTS, PartyDay, SettlementDay
from settlewatch.rules.exact import Mask
from settlewatch.rules.settlement import PartyFigures
from settlewatch.rules.studies.band import MarketDay
from settlewatch.runtime import day_inputs
from settlewatch.runtime.day_volumes import DayVolumes
from settlewatch.runtime.factset import FactSet
from settlewatch.runtime.service import Service
from settlewatch.runtime.state import State
from settlewatch_studies.replay import settlement_inputs


@dataclass
class Settled:
    """The days that could be settled, and for each absent input the days that lack it."""

    days: list[MarketDay] = field(default_factory=list)
    gaps: dict[str, set[date]] = field(default_factory=dict)


def settled_days(facts: FactSet, services: Sequence[Service]) -> Settled:
    state, days = settlement_inputs(facts, services)
    settled = Settled()
    for day in days:
        if runs := (volumes := DayVolumes(state, day)).runs_held():
            inputs = day_inputs.settlement_day(
                state, day, runs, day_inputs.coverage(state, volumes)
            )
            parties = day_inputs.parties(state, volumes)
            if not inputs.rules.whole_market:
                parties = list(filter(inputs.rules.reports_on, parties))
            gaps = _add(settled.days, inputs, parties, state) if parties else set()
            if inputs.coverage.unregistered:
                gaps.add("units")
            if not inputs.priced.all():
                gaps.add("prices")
            for name in gaps:
                settled.gaps.setdefault(name, set()).add(day)
    return settled


def _add(days: list[MarketDay], day: SettlementDay, parties: list[str], state: State) -> set[str]:
    """Add the day if any of it can be settled, and name the inputs that its accounts lack."""
    figures = day_inputs.settled(state, [PartyDay(day, party, day.runs) for party in parties])
    accounts, last = figures.accounts, figures.accounts.rows_at(day.runs[-1])
    by_party = ([figures.parties[row] for row in rows] for rows in accounts.by_party_day())
    held = np.array([[_periods_held(runs, accounts.periods)] * len(ACCOUNTS) for runs in by_party])
    gaps, whole_market = set(), day.rules.whole_market
    if (spoilt := np.any(figures.active[last] & ~held, axis=2)).any():
        gaps.add("incomplete_market" if whole_market else "incomplete")
    if whole_market:
        held &= held[spoilt].all(axis=0)
    kept = figures.settled[last] & held
    gaps.update(name for name, periods in figures.lacking.items() if (periods[last] & kept).any())
    if (rows := kept.any(axis=2)).any():
        rate = day_inputs.residual_rates(state, accounts).at((last[0], 0))
        days.append(
            MarketDay(
                day=day.date,
                run=day.runs[-1],
                accounts=list(compress(product(parties, ACCOUNTS), rows.flat)),
                settled=kept[rows],
                imbalance_kwh=(figures.imbalance_kwh[last] * kept)[rows],
                credited_kwh=(figures.credited_kwh[last] * kept)[rows],
                gross_kwh=(figures.gross_kwh[last] * kept)[rows],
                prices=figures.inputs.prices.at((0, 0)),
                residual_rate=None if whole_market else rate,
            )
        )
    return gaps


def _periods_held(runs: list[PartyFigures], periods: int) -> Mask:
    """Those with all of a party's volumes. In the rest, its contracts would pass for imbalance."""
    if any(each.volumes_complete for each in runs):
        return np.ones(periods, np.bool_)
    absent = [gap.periods for gap in runs[-1].gaps if gap.kind == "required"]
    if not absent or "units" in runs[-1].obstacles:
        return np.zeros(periods, np.bool_)
    held: Mask = ~np.any(absent, axis=0)
    return held
