"""An account's residual: its share of the whole market's cashflows, or at the published rate."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from settlewatch.events.results.faults import FoundFault
from settlewatch.rules.accounts import ACCOUNTS, SettlementDay
from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.exact import Mask, Series
from settlewatch.rules.market_balance import unbalanced
from settlewatch.rules.residual import at_published_rate_pence, residual_weight_kwh, share_out_pence
from settlewatch.rules.settlement import Settled
from settlewatch.runtime import day_inputs
from settlewatch.runtime.cells import Day
from settlewatch.runtime.state import State
from settlewatch_imbalance import tables


class Residuals(NamedTuple):
    """By account."""

    plain_pence: Series
    banded_pence: Series
    market_lacks_volumes: Mask
    """Another party's absent volumes distort the sum that is shared, and so every share."""
    lacking: dict[str, Mask]
    """For each input, the settled periods whose cashflow or residual lacks it."""


def share_out(state: State, day: SettlementDay, market: Settled | None) -> list[str]:
    """Store every party's shares for the day, and name the parties whose shares changed."""
    shares: dict[str, dict[str, Series]] = defaultdict(dict)
    for run in day.runs:
        for party, column, series in _shares(market, run) if market else ():
            shares[party][column] = series
    stored = tables.RESIDUALS.open(state, day.date)
    days = {party: Day.holding(periods_in(day.date), columns) for party, columns in shares.items()}
    return [party for party in {*days, *stored.members()} if stored.put(party, days.get(party))]


def residuals(state: State, settled: Settled) -> Residuals:
    accounts, shape = settled.accounts, settled.settled.shape
    market_gaps = np.zeros(shape, np.bool_)
    if accounts.rules.whole_market:
        plain, banded = Series.unknown(shape), Series.unknown(shape)
        for row, (day, party, run, *_) in enumerate(accounts.parties):
            if held := tables.RESIDUALS.open(state, day.date).get(party):
                market_gaps[row] = held[run].known
                for band, shares in enumerate((plain, banded)):
                    own = Series.stacked([held[_column(run, each, band)] for each in ACCOUNTS])
                    shares.values[row], shares.known[row] = own.values, own.known
    else:
        rates = day_inputs.residual_rates(state, accounts)
        plain = banded = at_published_rate_pence(settled.gross_kwh, rates)
    lacking = {**settled.lacking, "residual_rates": ~(plain.known & banded.known)}
    lacking["volumes"] = lacking.get("volumes", market_gaps) | market_gaps
    return Residuals(
        Series.where(plain.known & settled.settled, plain.values),
        Series.where(banded.known & settled.settled, banded.values),
        market_gaps,
        {name: periods & settled.settled for name, periods in lacking.items()},
    )


def balance_faults(day: SettlementDay, market: Settled) -> Iterator[FoundFault]:
    """Every party reads the words, so they have no figure. Nor a date: many days make one doubt."""
    for table in unbalanced(day, market):
        yield FoundFault(
            id=f"unbalanced:{table}:{day.date}",
            kind="implausible",
            about=table,
            first_day=day.date,
            last_day=day.date,
            cause=f"The whole market's {table} do not sum to zero, which distorts every party's "
            "residual.",
            remedy=f"Look for {table} that are absent, or of the wrong size or sign. If they are "
            "not the whole market's, set whole_market to false.",
        )


def _shares(market: Settled, run: Run) -> Iterator[tuple[str, str, Series]]:
    """Each party, and the name and values of each of its columns in `RESIDUALS`."""
    rows = market.accounts.rows_at(run)
    sharing = market.settled[rows].any(axis=2)
    parties = (market.accounts.parties[row].party for row in rows)
    if not (names := list(compress(product(parties, ACCOUNTS), sharing.flat))):
        return
    if gaps := [gap.periods for gap in market.gaps_in(rows)]:
        marker = Series(np.zeros(market.accounts.periods, np.int64), np.logical_or.reduce(gaps))
        yield from ((party, run, marker) for party, _ in names)
    gross_kwh, imbalance_kwh = market.gross_kwh[rows][sharing], market.imbalance_kwh[rows][sharing]
    for band, cashflows in enumerate((market.cashflow_pence, market.band_cashflow_pence)):
        weights = residual_weight_kwh(gross_kwh, imbalance_kwh, band * market.accounts.band_kwh)
        pence, known = share_out_pence(cashflows[rows][sharing], weights)
        # Weights that all but cancel can give shares too large to be money.
        known &= (abs(pence) < 2**53).all(axis=0)
        for (party, account), row in zip(names, (pence * known).astype(np.int64), strict=True):
            yield party, _column(run, account, band), Series(row, known)


def _column(run: str, account: str, band: int) -> str:
    return f"{run}{account}{'+' * band}"
