"""Doubts about system prices and CAP [ours]."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from statistics import median

import numpy as np

from settlewatch.presentation.amounts import price
from settlewatch.presentation.words import day_spans
from settlewatch.rules.calendar import DAY
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.book import Floats
from settlewatch.rules.credit.doubt import Doubt

PRICES_DUE_PERIODS = 4
"""For this long after midnight, yesterday's last prices may still be on their way."""

# Any of these can be a real price, but seldom for so much of a day.
_PLACEHOLDERS = [999, 999.99, 9999, 9999.99, 99999]
_PLACEHOLDER_PERIODS, _NEAR_ZERO_GBP = 12, 0.5
_LOWEST_MEAN_GBP = -30
_TIMES_APART, _TIMES_TOO_LOW, _LEAST_DAYS = 3, 7, 5


@dataclass(frozen=True, slots=True)
class PricedDay:
    mean_gbp: float
    implausible: bool


def placeholder_periods(prices: Floats) -> list[int]:
    """Of a day's sell and buy prices, in two rows. None unless there are too many to be real."""
    sizes = abs(prices)
    filled = (sizes < _NEAR_ZERO_GBP) | np.isin(sizes, _PLACEHOLDERS)
    if filled.sum(axis=1).max() < _PLACEHOLDER_PERIODS:
        return []
    return [int(index) + 1 for index in np.flatnonzero(filled.any(axis=0))]


def priced_day(ssp: Floats, sbp: Floats) -> PricedDay | None:
    """None until every period has both prices."""
    if np.isnan(ssp + sbp).any():
        return None
    mean = round(float(sbp.mean()), 2)
    filled = placeholder_periods(np.array([ssp, sbp]))
    return PricedDay(mean, bool(filled) or mean < _LOWEST_MEAN_GBP)


def _far_too_low(prices: Mapping[date, PricedDay]) -> set[date]:
    """A windy day or two may be. Five in a month are pence per kWh, or a filler."""
    means = sorted([each.mean_gbp for each in prices.values()])
    least = means[3 * (len(means) - 1) // 4] / _TIMES_TOO_LOW if means else 0
    low = {day for day, each in prices.items() if abs(each.mean_gbp) < least}
    return low if len(low) >= _LEAST_DAYS else set()


def price_doubts(now: Assessment, prices: Mapping[date, PricedDay]) -> Iterator[Doubt]:
    """A price matters on a day when the party trades, unless Elexon has reported its charges."""
    past = now.window[:-1]
    ours = [day.date for day in past if day.has_contracts and not day.reported]
    last = now.date - DAY * (1 + (now.period <= PRICES_DUE_PERIODS))
    if days := [day for day in ours if day not in prices and day <= last]:
        cause = (
            f"There are no system prices for some or all of {day_spans(days)}. The CCP and the "
            "advice could be hiding a spike."
        )
        yield Doubt("gap.prices", "gap", ("prices",), cause, "Send the system prices.", (*days,))
    held = {d.date: prices[d.date] for d in past if d.date in prices}
    odd = {day for day, each in held.items() if each.implausible} | _far_too_low(held)
    if days := [day for day in ours if day in odd]:
        cause = (
            f"The system prices for {day_spans(days)} are zeros or nines for hours, or far too "
            "low all day."
        )
        remedy = "Send the real prices, in £ per MWh. Leave one that is not yet published empty."
        yield Doubt("implausible.prices", "implausible", ("prices",), cause, remedy, (*days,))
    means = {day: each.mean_gbp for day, each in held.items() if day not in odd}
    if now.rules.cap and len(means) >= _LEAST_DAYS:
        cap, usual = float(now.rules.cap), median(means.values())
        if not cap / _TIMES_APART <= usual <= cap * _TIMES_APART:
            cause = f"CAP is {price(cap)}, but the usual system price has been {price(usual)}."
            remedy = "Check that CAP is the one in force, and that both are in £ per MWh."
            yield Doubt("implausible.cap", "implausible", ("cap", "prices"), cause, remedy)
