"""An account's residual: its share of the whole market's cashflows, or at the published rate."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from settlewatch.rules.exact import Mask, Series
from settlewatch.rules.residual import at_published_rate_pence, residual_weight_kwh, share_out_pence
from settlewatch.runtime.cells import Day
from settlewatch.runtime.state import State
from settlewatch_imbalance import tables
from settlewatch_imbalance.accounts import AccountDay, PartyRun, Settlement


class Residuals(NamedTuple):
    plain_pence: Series
    banded_pence: Series
    market_lacks_volumes: Mask
    """Another party's absent volumes distort the sum that is shared, and so every share."""


def share_out(state: State, settlement: Settlement) -> list[str]:
    """Store every party's shares for the day, and name the parties whose shares changed."""
    shares = _shares(settlement) if settlement.rules.whole_market else {}
    stored = tables.RESIDUALS.open(state, settlement.day)
    days = {party: Day.holding(settlement.periods, columns) for party, columns in shares.items()}
    return [party for party in {*days, *stored.members()} if stored.put(party, days.get(party))]


def residuals(
    state: State, settlement: Settlement, figures: PartyRun, account: AccountDay
) -> Residuals:
    held = Day(settlement.periods, {})
    if settlement.rules.whole_market:
        held = tables.RESIDUALS.open(state, settlement.day).get(figures.party) or held
        plain, banded = (held[_column(figures, account, band)] for band in (False, True))
    else:
        rates = tables.RESIDUAL_RATES.open(state, settlement.day).get(figures.run) or held
        plain = banded = at_published_rate_pence(account.gross_kwh, rates["residual_rate"])
    return Residuals(
        Series.where(plain.known & account.settled, plain.values),
        Series.where(banded.known & account.settled, banded.values),
        held[figures.run].known,
    )


def _shares(settlement: Settlement) -> dict[str, dict[str, Series]]:
    by_run: dict[str, list[tuple[PartyRun, AccountDay]]] = defaultdict(list)
    for party in settlement.parties():
        for figures in settlement.of(party):
            by_run[figures.run] += [(figures, a) for a in figures.accounts if a.settled.any()]
    shares: dict[str, dict[str, Series]] = defaultdict(dict)
    for accounts in filter(None, by_run.values()):
        if gaps := [a.lacking["volumes"] for _, a in accounts if "volumes" in a.lacking]:
            marker = Series(np.zeros(settlement.periods, np.int64), np.logical_or.reduce(gaps))
            for figures, _ in accounts:
                shares[figures.party][figures.run] = marker
        gross = np.array([a.gross_kwh for _, a in accounts])
        imbalance = np.array([a.imbalance_kwh for _, a in accounts])
        for band in (False, True):
            cashflows = [a.band_cashflow_pence if band else a.cashflow_pence for _, a in accounts]
            weights = residual_weight_kwh(gross, imbalance, settlement.band_kwh * band)
            pence, known = share_out_pence(np.array(cashflows), weights)
            # Weights that all but cancel can give shares too large to be money.
            known &= (abs(pence) < 2**53).all(axis=0)
            for (figures, account), row in zip(accounts, pence * known, strict=True):
                column = _column(figures, account, band)
                shares[figures.party][column] = Series(row.astype(np.int64), known)
    return shares


def _column(figures: PartyRun, account: AccountDay, band: bool) -> str:
    return f"{figures.run}{account.account}{'+' * band}"
