"""A day settled again under other Trading Neutrality Bands [P26 sections 10 and 12]."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from settlewatch.rules.calendar import Run
from settlewatch.rules.exact import KWH, Ints, Mask, Series, divide, product
from settlewatch.rules.imbalance import cashflow_pence
from settlewatch.rules.neutral_price import DayPrices
from settlewatch.rules.register import WHOLE, Account
from settlewatch.rules.residual import at_published_rate_pence, residual_weight_kwh, share_out_pence

BANDS_MWH = (0, 1, 2, 3, 4, 5, 10, 15, 20)

# The top of each bucket, which belongs to it. One more bucket holds everything above the last.
BUCKETS_MWH = (*range(1, 11), *range(15, 51, 5), *range(60, 201, 10), *range(300, 901, 100))


@dataclass(frozen=True)
class MarketDay:
    """Arrays have a row for each of `accounts`, in order, and a column for each period."""

    day: date
    run: Run
    accounts: Sequence[tuple[str, Account]]
    settled: Mask
    """Where the account has a volume or a contract, and there is a price. Elsewhere all is 0."""
    imbalance_kwh: Ints
    credited_kwh: Ints
    gross_kwh: Ints
    prices: DayPrices
    residual_rate: Series | None
    """As published. None when these accounts are the whole market, and so share the residual."""


def capped_band_kwh(band_kwh: int, credited_kwh: Ints, percent: int) -> Ints:
    """The band, but no more than a percentage of the account's credited volume, of either sign."""
    return np.asarray(np.minimum(band_kwh, divide(product(abs(credited_kwh), percent), WHOLE)))


def settle(market: MarketDay, band_kwh: Ints | int) -> tuple[Ints, Ints, Mask]:
    """Cashflows and residuals in pence, and the periods that have residuals."""
    cashflows = cashflow_pence(market.imbalance_kwh, band_kwh, market.prices)
    if market.residual_rate is not None:
        residuals = at_published_rate_pence(market.gross_kwh, market.residual_rate)
        return cashflows, residuals.values, residuals.known
    weights = residual_weight_kwh(market.gross_kwh, market.imbalance_kwh, band_kwh)
    return cashflows, *share_out_pence(cashflows, weights)


def bucket_counts(imbalance_kwh: Ints) -> Ints:
    """How many imbalances of each size. Zeros are left out, since they cost nothing."""
    sizes = abs(imbalance_kwh[imbalance_kwh != 0])
    buckets = np.searchsorted(np.array(BUCKETS_MWH) * KWH, sizes)
    return np.bincount(buckets, minlength=len(BUCKETS_MWH) + 1)
