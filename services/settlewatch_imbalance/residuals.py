"""An account's residual: its share of the whole market's cashflows, or at the published rate."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from settlewatch.rules.exact import Mask, Series
from settlewatch.rules.residual import at_published_rate_pence, residual_weight_kwh, share_out_pence
from settlewatch.rules.settlement import AccountDay, PartyRun, SettlementDay
from settlewatch.runtime import day_inputs
from settlewatch.runtime.cells import Day
from settlewatch.runtime.state import State
from settlewatch_imbalance import tables


class Residuals(NamedTuple):
    plain_pence: Series
    banded_pence: Series
    market_lacks_volumes: Mask
    """Another party's absent volumes distort the sum that is shared, and so every share."""


def share_out(
    state: State, settlement: SettlementDay, market: Sequence[Sequence[PartyRun]]
) -> list[str]:
    """Store every party's shares for the day, and name the parties whose shares changed."""
    shares = _shares(settlement, market)
    stored = tables.RESIDUALS.open(state, settlement.day)
    days = {party: Day.holding(settlement.periods, columns) for party, columns in shares.items()}
    return [party for party in {*days, *stored.members()} if stored.put(party, days.get(party))]


def residuals(
    state: State, settlement: SettlementDay, figures: PartyRun, account: AccountDay
) -> Residuals:
    held = Day(settlement.periods, {})
    if settlement.rules.whole_market:
        held = tables.RESIDUALS.open(state, settlement.day).get(figures.party) or held
        plain, banded = (held[_column(figures, account, band)] for band in (False, True))
    else:
        rate = day_inputs.residual_rate(state, settlement.day, figures.run)
        plain = banded = at_published_rate_pence(account.gross_kwh, rate)
    return Residuals(
        Series.where(plain.known & account.settled, plain.values),
        Series.where(banded.known & account.settled, banded.values),
        held[figures.run].known,
    )


def _shares(
    settlement: SettlementDay, market: Sequence[Sequence[PartyRun]]
) -> dict[str, dict[str, Series]]:
    by_run: dict[str, list[tuple[PartyRun, AccountDay]]] = defaultdict(list)
    gaps_by_run: dict[str, list[Mask]] = defaultdict(list)
    for runs in market:
        for figures in runs:
            gaps_by_run[figures.run] += [gap.periods for gap in figures.gaps]
            by_run[figures.run] += [(figures, a) for a in figures.accounts if a.settled.any()]
    shares: dict[str, dict[str, Series]] = defaultdict(dict)
    for run, accounts in by_run.items():
        if not accounts:
            continue
        if gaps := gaps_by_run[run]:
            marker = Series(np.zeros(settlement.periods, np.int64), np.logical_or.reduce(gaps))
            for figures, _ in accounts:
                shares[figures.party][figures.run] = marker
        gross = np.array([a.gross_kwh for _, a in accounts])
        imbalance = np.array([a.imbalance_kwh for _, a in accounts])
        for band in (False, True):
            cashflows = [a.band_cashflow_pence if band else a.cashflow_pence for _, a in accounts]
            weights = residual_weight_kwh(gross, imbalance, settlement.band_kwh if band else 0)
            pence, known = share_out_pence(np.array(cashflows), weights)
            # Weights that all but cancel can give shares too large to be money.
            known &= (abs(pence) < 2**53).all(axis=0)
            for (figures, account), row in zip(accounts, pence * known, strict=True):
                column = _column(figures, account, band)
                shares[figures.party][column] = Series(row.astype(np.int64), known)
    return shares


def _column(figures: PartyRun, account: AccountDay, band: bool) -> str:
    return f"{figures.run}{account.account}{'+' if band else ''}"
