"""The price at which imbalance inside the Trading Neutrality Band is settled [P26 T1.8.5]."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from settlewatch.rules.exact import Mask, Series, divide, product, total

NeutralSource = Literal["supplied", "market_index", "system_prices"]
_SOURCES = np.array(get_args(NeutralSource), object)


@dataclass(frozen=True)
class DayPrices:
    """Of one day, or of several with a row each."""

    ssp: Series
    sbp: Series
    neutral: Series
    neutral_source: NDArray[np.object_]

    @property
    def known(self) -> Mask:
        return self.ssp.known & self.sbp.known

    def at(self, rows: Any) -> "DayPrices":
        prices = self.ssp.at(rows), self.sbp.at(rows), self.neutral.at(rows)
        return DayPrices(*prices, self.neutral_source[rows])


def market_index_price(
    providers: Sequence[tuple[Series, Series]], periods: int | tuple[int, ...]
) -> Series:
    """The mean of (volume, price) pairs by volume. A provider that traded nothing has no say."""
    if not providers:
        return Series.unknown(periods)
    kwh = np.array([volume.values * price.known for volume, price in providers])
    prices = np.array([price.values for _, price in providers])
    traded = total(kwh)
    return Series.where(traded > 0, divide(total(product(kwh, prices)), np.maximum(traded, 1)))


def mean_system_price(ssp: Series, sbp: Series) -> Series:
    return Series.where(ssp.known & sbp.known, divide(ssp.values + sbp.values, 2))


def day_prices(
    ssp: Series, sbp: Series, supplied: Series, providers: Sequence[tuple[Series, Series]] = ()
) -> DayPrices:
    """The neutral price is the first there is of: one supplied, the market index, the mean."""
    index = market_index_price(providers, ssp.values.shape)
    sources = _SOURCES[np.select([supplied.known, index.known], [0, 1], 2)]
    neutral = supplied.otherwise(index).otherwise(mean_system_price(ssp, sbp))
    return DayPrices(ssp, sbp, neutral, sources)
