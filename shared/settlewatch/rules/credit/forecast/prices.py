"""The system prices expected in the periods for which none is published [ours].

The level is the median of recent daily means: no simple model was found to beat it.
"""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from statistics import median

import numpy as np

from settlewatch.rules.credit.book import COLUMNS, Book, Floats, periods_of
from settlewatch.rules.credit.forecast.clock_time import SLOTS, layout
from settlewatch.rules.exact import Mask

EVENING = (np.arange(SLOTS) >= 32) & (np.arange(SLOTS) < 40)
"""16:00 to 20:00, when spikes are highest. Its errors are fitted apart from the rest."""

_LEAST_DAYS = 5
# A day-ahead price leaves this share of the usual error, and more the further it is from usual.
_AUCTIONED, _SURPRISE = 0.7, 0.2


@dataclass(frozen=True)
class UsualPrices:
    by_slot: Floats
    """For each half hour of the clock."""
    level: float
    scale: float
    """The unit in which errors are measured: larger when prices are high or have been unsteady."""


def usual_prices(recent: Floats, fallback: float) -> UsualPrices:
    """From a row of 48 prices for each recent day. With none, every price is `fallback`."""
    means = recent.mean(axis=1).tolist()
    level = median(means) if means else fallback
    ordered = np.sort(recent - np.c_[means], axis=0) if means else np.zeros((1, SLOTS))
    shape = (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2  # their median
    # One spike must not pass for a fortnight of wild prices, nor a few days for a calm market.
    moves = [min(abs(mean - level), abs(level) + 20) for mean in means]
    moves += [0.5 * abs(level)] * (_LEAST_DAYS - len(moves))
    scale = 2 + 0.1 * abs(level) + 0.5 * sum(moves) / len(moves)
    return UsualPrices(level + shape - shape.mean(), level, scale)


def dearness(above_usual: Floats) -> Floats:
    """How tight the system is on a day whose mean price is so many `scale`s above the usual."""
    return np.arcsinh(above_usual)


@dataclass(frozen=True)
class ExpectedPrices:
    """Grids with a price in every period."""

    ssp: Floats
    sbp: Floats
    scale: Floats
    """The unit of each price's error."""
    unpublished: Mask
    evening: Mask
    dearness: Floats
    """One for each day."""
    unevenness: Floats
    """For each day, how much is at stake in the shape of an imbalance, in pounds per MWh."""
    usual: UsualPrices
    days_priced: int
    """How many days `usual` comes from."""
    last_priced: int
    """The index of the last of them."""

    def cashflow_gbp(self, imbalance_mwh: Floats) -> Floats:
        """For each day, at SSP where long and SBP where short [Code T4.7]."""
        priced = imbalance_mwh * np.where(imbalance_mwh > 0, self.ssp, self.sbp)
        owed: Floats = -priced.sum(axis=1)
        return owed


def expected_prices(book: Book, today: int) -> ExpectedPrices:
    """Published prices; failing those, day-ahead ones; and the usual ones in the rest."""
    rules, grids = book.rules(book.dates[today]), book.grids
    held = (
        each.tobytes() for each in (grids.ssp, grids.sbp, grids.day_ahead_price) if each is not None
    )
    return _expected(book.dates[0], today, rules.forecast_price_days, float(rules.cap or 0), *held)


@lru_cache(maxsize=4)  # every party has the same prices
def _expected(first: date, today: int, days: int, cap: float, *held: bytes) -> ExpectedPrices:
    ssp, sbp, *auctions = (np.frombuffer(each).reshape(-1, COLUMNS) for each in held)
    slots, unpublished = layout(first, len(ssp))[1], np.isnan(ssp + sbp)
    whole = np.flatnonzero(~unpublished[: today + 1, :SLOTS].any(axis=1))[-days:]
    usual = usual_prices((ssp + sbp)[whole, :SLOTS] / 2, cap)
    expected, scale = usual.by_slot[slots], np.full(slots.shape, usual.scale)
    for day_ahead in auctions:
        auctioned = ~np.isnan(day_ahead)
        narrower = _AUCTIONED * (usual.scale + _SURPRISE * abs(day_ahead - expected))
        expected = np.where(auctioned, day_ahead, expected)
        scale = np.where(auctioned, narrower, scale)
    ssp, sbp = (np.where(unpublished, expected, each) for each in (ssp, sbp))
    spread, unpublished = sbp[:, :SLOTS].std(axis=1), unpublished & periods_of(first, len(ssp))[1]
    if len(whole):  # expected prices are smoother than real ones will be
        spread = np.maximum(spread, median(spread[whole].tolist()) * unpublished.any(axis=1))
    return ExpectedPrices(
        ssp=ssp,
        sbp=sbp,
        scale=scale,
        unpublished=unpublished,
        evening=EVENING[slots],
        dearness=dearness((sbp[:, :SLOTS].mean(axis=1) - usual.level) / usual.scale),
        unevenness=spread + usual.scale,
        usual=usual,
        days_priced=len(whole),
        last_priced=int(whole[-1]) if len(whole) else today - 1,
    )
