"""The accounts that the band study settles again, at each day's latest run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from settlewatch.rules.exact import Mask
from settlewatch.rules.settlement import PartyRun, SettlementDay, settle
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
        if runs := DayVolumes(state, day).runs_held():
            inputs = day_inputs.settlement_day(state, day, runs, day_inputs.coverage(state, day))
            _add(settled, inputs, state)
    return settled


def _add(settled: Settled, inputs: SettlementDay, state: State) -> None:
    day, whole_market = inputs.day, inputs.rules.whole_market
    everyone = day_inputs.parties(state, day)
    runs = settle(inputs, everyone if whole_market else filter(inputs.rules.reports_on, everyone))
    last, names = runs[-1], runs[-1].accounts.names
    held = np.ones_like(last.active)
    for row, (party, _) in enumerate(names):
        held[row] = _periods_held([run.parties[party] for run in runs], inputs.periods)
    gaps = set()
    if (spoilt := np.any(last.active & ~held, axis=1)).any():
        gaps.add("incomplete_market" if whole_market else "incomplete")
    if whole_market:
        held &= held[spoilt].all(axis=0)
    kept = last.settled & held
    gaps.update(name for name, periods in last.lacking.items() if (periods & kept).any())
    if inputs.coverage.unregistered:
        gaps.add("units")
    if not inputs.prices.whole:
        gaps.add("prices")
    for name in gaps:
        settled.gaps.setdefault(name, set()).add(day)
    if not len(rows := np.flatnonzero(kept.any(axis=1))):
        return
    settled.days.append(
        MarketDay(
            day=day,
            run=last.run,
            accounts=[names[row] for row in rows],
            settled=kept[rows],
            imbalance_kwh=(last.imbalance_kwh * kept)[rows],
            credited_kwh=(last.credited_kwh * kept)[rows],
            gross_kwh=(last.gross_kwh * kept)[rows],
            prices=inputs.prices,
            residual_rate=None if whole_market else day_inputs.residual_rate(state, day, last.run),
        )
    )


def _periods_held(runs: list[PartyRun], periods: int) -> Mask:
    """Those with all of a party's volumes. In the rest, its contracts would pass for imbalance."""
    if any(each.volumes_complete for each in runs):
        return np.ones(periods, np.bool_)
    absent = [gap.periods for gap in runs[-1].gaps if gap.kind == "required"]
    if not absent or "units" in runs[-1].obstacles:
        return np.zeros(periods, np.bool_)
    held: Mask = ~np.any(absent, axis=0)
    return held
