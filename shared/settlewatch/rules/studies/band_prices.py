"""The other neutral prices that P26 weighed, and how each lies against the system prices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from settlewatch.rules.calendar import DAY, LONDON, period_start, periods_in
from settlewatch.rules.exact import Series, product
from settlewatch.rules.neutral_price import market_index_price


@dataclass(frozen=True)
class BlockExchange:
    """An exchange that publishes one volume a day and a price for each four hours."""

    daily_kwh: Mapping[date, int]
    prices: Mapping[tuple[date, int], int]


class Deal(NamedTuple):
    traded_at: datetime
    kwh: int
    price: int
    period: int


class Outside(NamedTuple):
    """Counts of periods. With SBP at or below SSP, one period can be on both sides."""

    periods: int
    at_or_above_sbp: int
    at_or_below_ssp: int
    either: int


def block_of(day: date, period: int) -> tuple[date, int]:
    """Block 1 of a day runs from 23:00 the evening before until 03:00, by London's clocks."""
    hours = period_start(day, period).astimezone(LONDON).hour + 1
    return day + DAY * (hours // 24), hours % 24 // 4 + 1


def two_exchange_price(
    day: date, by_period: Sequence[tuple[Series, Series]], by_block: Sequence[BlockExchange]
) -> Series:
    """The mean by volume, with each daily volume spread evenly over its day [P26 section 11].

    `by_period` are (volume, price). A period needs a figure from both kinds of exchange.
    """
    periods = periods_in(day)
    trading = [exchange for exchange in by_block if day in exchange.daily_kwh]
    if not trading or not by_period:
        return Series.unknown(periods)
    known = np.any([kwh.known & (price.known | (kwh.values == 0)) for kwh, price in by_period], 0)
    # Multiplying the other volumes by the periods spreads the daily one without rounding it.
    providers = [(Series(product(kwh.values, periods), kwh.known), p) for kwh, p in by_period]
    blocks = [block_of(day, period + 1) for period in range(periods)]
    for exchange in trading:
        priced = np.array([block in exchange.prices for block in blocks])
        prices = Series(np.array([exchange.prices.get(block, 0) for block in blocks]), priced)
        providers.append((Series(np.full(periods, exchange.daily_kwh[day]), priced), prices))
        known &= priced
    mean = market_index_price(providers, periods)
    return Series.where(known & mean.known, mean.values)


def last_trade_price(deals: Iterable[Deal], minimum_kwh: int, periods: int) -> Series:
    """The last trade above a size, so that a token one cannot set the price.

    Of trades made together the larger counts, then the dearer [ours].
    """
    last = Series.unknown(periods)
    for deal in sorted(deals):
        if deal.kwh > minimum_kwh:
            last.values[deal.period - 1], last.known[deal.period - 1] = deal.price, True
    return last


def outside(neutral: Series, ssp: Series, sbp: Series) -> Outside:
    """Where the band would not spare a party: the neutral price is not between SSP and SBP."""
    known = neutral.known & ssp.known & sbp.known
    above, below = known & (neutral.values >= sbp.values), known & (neutral.values <= ssp.values)
    return Outside(*(int(mask.sum()) for mask in (known, above, below, above | below)))
