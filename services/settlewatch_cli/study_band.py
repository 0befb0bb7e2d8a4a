"""The accounts that the band study settles again, as the imbalance service itself finds them."""

from dataclasses import replace
from datetime import date

import numpy as np

from settlewatch.events.facts import ResidualRate
from settlewatch.rules.exact import Mask, Series
from settlewatch.rules.studies.band import MarketDay
from settlewatch.runtime.factset import FactSet
from settlewatch_cli.catalogue import service
from settlewatch_imbalance import tables
from settlewatch_imbalance.accounts import AccountDay, PartyRun, Settlement
from settlewatch_studies.band import Settled, study
from settlewatch_studies.replay import hosted
from settlewatch_studies.report import Report


def band_report(facts: FactSet) -> Report:
    # Without estimation: the error of an estimate is not an imbalance.
    host = hosted(facts, [service("correction"), service("imbalance")])
    host.drain()
    (engine,) = host.engines["imbalance"]
    settled = Settled()
    for text, runs in tables.DAYS.open(engine.state).items():
        if runs:
            _add(settled, Settlement(engine.state, date.fromisoformat(text)), facts)
    return study(facts, settled)


def _add(settled: Settled, settlement: Settlement, facts: FactSet) -> None:
    day, run, whole_market = settlement.day, settlement.runs[-1], settlement.rules.whole_market
    gaps: set[str] = set()
    accounts: list[tuple[str, AccountDay]] = []
    everyone, held_by_all = settlement.parties(), np.ones(settlement.periods, np.bool_)
    for party in everyone if whole_market else filter(settlement.rules.reports_on, everyone):
        runs = list(settlement.of(party))
        held = _periods_held(runs, settlement.periods)
        if any((each.active & ~held).any() for each in runs[-1].accounts):
            gaps.add("incomplete_market" if whole_market else "incomplete")
            held_by_all &= held
        accounts += [(party, _only_in(held, each)) for each in runs[-1].accounts]
    if whole_market:
        accounts = [(party, _only_in(held_by_all, each)) for party, each in accounts]
    accounts = [(party, each) for party, each in accounts if each.settled.any()]
    gaps.update(n for _, a in accounts for n, mask in a.lacking.items() if (mask & a.settled).any())
    if any(map(settlement.volumes.holds, settlement.volumes.units() - settlement.register.units)):
        gaps.add("units")
    if not settlement.prices.known.all():
        gaps.add("prices")
    for name in gaps:
        settled.gaps.setdefault(name, set()).add(day)
    if not accounts:
        return
    rates = facts.day(ResidualRate, day, run)
    rate = rates["residual_rate"] if rates else Series.unknown(settlement.periods)
    settled.days.append(
        MarketDay(
            day=day,
            run=run,
            accounts=[(party, each.account) for party, each in accounts],
            settled=np.array([each.settled for _, each in accounts]),
            imbalance_kwh=np.array([each.imbalance_kwh for _, each in accounts]),
            credited_kwh=np.array([each.credited_kwh for _, each in accounts]),
            gross_kwh=np.array([each.gross_kwh for _, each in accounts]),
            prices=settlement.prices,
            residual_rate=None if whole_market else rate,
        )
    )


def _periods_held(runs: list[PartyRun], periods: int) -> Mask:
    """Those with all of a party's volumes. In the rest, its contracts would pass for imbalance."""
    if any(each.volumes_complete for each in runs):
        return np.ones(periods, np.bool_)
    accounts = runs[-1].accounts
    if not any(each.partial for each in accounts):
        return np.zeros(periods, np.bool_)
    gaps: Mask = np.any([each.lacking["volumes"] for each in accounts if each.partial], axis=0)
    return ~gaps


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
