"""The accounts that the band study settles again, at each day's latest run."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from settlewatch.rules.exact import Mask
from settlewatch.rules.settlement import AccountDay, PartyRun, SettlementDay, settle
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
    day, run, whole_market = inputs.day, inputs.runs[-1], inputs.rules.whole_market
    gaps: set[str] = set()
    accounts: list[tuple[str, AccountDay]] = []
    everyone, held_by_all = day_inputs.parties(state, day), np.ones(inputs.periods, np.bool_)
    for party in everyone if whole_market else filter(inputs.rules.reports_on, everyone):
        runs = settle(inputs, party)
        held = _periods_held(runs, inputs.periods)
        if any((each.active & ~held).any() for each in runs[-1].accounts):
            gaps.add("incomplete_market" if whole_market else "incomplete")
            held_by_all &= held
        accounts += [(party, _only_in(held, each)) for each in runs[-1].accounts]
    if whole_market:
        accounts = [(party, _only_in(held_by_all, each)) for party, each in accounts]
    accounts = [(party, each) for party, each in accounts if each.settled.any()]
    gaps.update(n for _, a in accounts for n, mask in a.lacking.items() if (mask & a.settled).any())
    if inputs.coverage.unregistered:
        gaps.add("units")
    if not inputs.prices.known.all():
        gaps.add("prices")
    for name in gaps:
        settled.gaps.setdefault(name, set()).add(day)
    if not accounts:
        return
    settled.days.append(
        MarketDay(
            day=day,
            run=run,
            accounts=[(party, each.account) for party, each in accounts],
            settled=np.array([each.settled for _, each in accounts]),
            imbalance_kwh=np.array([each.imbalance_kwh for _, each in accounts]),
            credited_kwh=np.array([each.credited_kwh for _, each in accounts]),
            gross_kwh=np.array([each.gross_kwh for _, each in accounts]),
            prices=inputs.prices,
            residual_rate=None if whole_market else day_inputs.residual_rate(state, day, run),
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


def _only_in(periods: Mask, account: AccountDay) -> AccountDay:
    if periods.all():
        return account
    return replace(
        account,
        settled=account.settled & periods,
        imbalance_kwh=account.imbalance_kwh * periods,
        credited_kwh=account.credited_kwh * periods,
        gross_kwh=account.gross_kwh * periods,
    )
