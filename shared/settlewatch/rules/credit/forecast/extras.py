"""What a day adds to indebtedness beyond its contracts and its total imbalance [ours]."""

import numpy as np

from settlewatch.rules.credit.book import Book, Floats, or_zero
from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.forecast.daily import Daily
from settlewatch.rules.credit.forecast.habit import History
from settlewatch.rules.credit.forecast.prices import ExpectedPrices
from settlewatch.rules.credit.forecast.volumes import trading_gbp


def other_charges(
    book: Book, history: History, imbalance: Floats, prices: ExpectedPrices, settled: Floats
) -> Daily:
    """In pounds: residuals, other charges, and being short or long in other hours than expected.
    They stray further on a day of uneven prices."""
    if not len(history.rows):
        return Daily.certain(np.zeros(len(book.days)))
    # Charges as the forecast would have put them, had it known each day's total imbalance.
    unforeseen = (or_zero(settled) - imbalance).sum(axis=1)
    other = trading_gbp(book) - prices.cashflow_gbp(imbalance + book.evenly(unforeseen))
    return history.daily(other / prices.unevenness).scaled(prices.unevenness)


def balancing(book: Book, today: int) -> Daily:
    """In pounds: Balancing Mechanism cashflows as held, and as they have run for the time after.

    A period without one, up to the last that has one or is settled, had nothing accepted.
    """
    if (held := book.grids.balancing_gbp) is None:
        return Daily.certain(np.zeros(len(book.days)))
    settled = book.charged[:, None]
    cells = np.arange(held.size).reshape(held.shape)
    to_come = (cells > cells[~np.isnan(held) | settled].max(initial=0)) & book.real
    totals, share = np.nansum(held, axis=1), to_come.sum(axis=1) / book.lengths
    if not (over := np.logical_or.accumulate(~np.isnan(held).all(axis=1)) & (share == 0)).any():
        return Daily.certain(totals)
    return History.of(book, over, today).daily(totals).scaled(share, totals)


def metering(book: Book, history: History) -> Daily:
    """In MWh: what a day adds once credit-qualifying units count at their metered volumes, and no
    longer at their notifications."""
    held = np.array([(d.metered_grains - d.assessed_grains) / GRAINS_IN_MWH for d in book.days])
    if not held[history.rows].any():
        return Daily.certain(held)
    unmetered = (held == 0) & ~book.charged
    return history.daily(held).scaled(1.0 * unmetered, held)
