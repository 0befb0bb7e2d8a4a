"""The volume that a party is expected to be credited with on days not yet settled [ours].

It is learnt from the party's settled days. Capability, which is paperwork, stands in only while
there are none.
"""

from dataclasses import dataclass, replace

import numpy as np

from settlewatch.rules.credit.book import Book, Floats
from settlewatch.rules.credit.forecast.clock_time import SLOTS, layout
from settlewatch.rules.credit.forecast.contracts import (
    ExpectedContracts,
    learning_rows,
    wholly_contracted,
)
from settlewatch.rules.credit.forecast.habit import by_kind
from settlewatch.rules.credit.forecast.prices import ExpectedPrices
from settlewatch.rules.credit.forecast.trend import Trend, trend
from settlewatch.rules.exact import PENCE, Ints

# Contracts are trusted to have followed a change in demand only as far as demand is seen to vary.
_DEVIATIONS = 4
# How far credited volume can differ from metered through transmission losses alone.
_LOSS_RATIOS = 0.95, 1.05
# Below this mean price, in pounds per MWh, a day's charges say little of its imbalance.
_TELLING_PRICE = 5


@dataclass(frozen=True)
class ExpectedVolumes:
    mwh: Floats
    """A grid with a figure in every period."""
    doubt_mwh: Floats
    """For each day, a change in contracts that volume is not expected to follow, but may."""
    follows: float = 0
    """How far volume has moved with contracts."""
    weather_mwh: float = 0
    """The greatest change in a day's volume that is put down to the weather."""
    trend: Trend | None = None
    """Of the daily imbalance that contracts do not account for. None with nothing to learn from."""
    other_gbp: float = 0
    """What a day usually costs beyond its imbalance: residuals, other charges, and its shape."""
    other_spread: float = 0
    """The standard deviation of that, for each unit of `unevenness`."""


def unevenness(book: Book, prices: ExpectedPrices) -> Floats:
    """For each day, how much is at stake in the shape of an imbalance, in pounds per MWh."""
    spread: Floats = (prices.sbp * book.real)[:, :SLOTS].std(axis=1) + prices.usual.scale
    return spread


def expected_volumes(
    book: Book, today: int, contracts: ExpectedContracts, prices: ExpectedPrices
) -> ExpectedVolumes:
    charges = np.array([d.settled.first.charges_pence if d.settled else np.nan for d in book.days])
    imbalance = _settled_imbalance(book, charges / PENCE, prices)
    usable = wholly_contracted(book) & ~np.isnan(imbalance[:, 0])
    firm = usable & [bool(d.settled and not d.settled.first.estimated) for d in book.days]
    rows = learning_rows(book, firm if firm.any() else usable)
    has_units = np.array([day.has_units for day in book.days])
    if not has_units.any():
        return ExpectedVolumes(np.zeros_like(contracts.mwh), np.zeros(len(book.days)))
    if not len(rows):
        assumed = (book.grids.capability_mwh + contracts.notified_mwh) / book.lengths
        mwh = assumed[:, None] * book.real
        return ExpectedVolumes(mwh, (contracts.mwh - mwh).sum(axis=1))
    memory = book.rules(book.dates[today]).forecast_hedge_days
    stated = _stated(book, contracts, rows)
    learnt = _learn(book, contracts.mwh - stated, np.nan_to_num(imbalance), rows, memory)
    learnt = replace(learnt, mwh=learnt.mwh + stated)
    # Charges as the forecast would have put them, had it known each day's total imbalance.
    smooth = learnt.mwh - contracts.mwh
    smooth += ((np.nan_to_num(imbalance) - smooth).sum(axis=1) / book.lengths)[:, None] * book.real
    other = (charges / PENCE - prices.cashflow_gbp(smooth))[rows]
    usual = float(np.sort(other)[[len(other) // 2, (len(other) - 1) // 2]].mean())
    spread = _rms((other - usual) / unevenness(book, prices)[rows])
    return replace(
        learnt, mwh=learnt.mwh * has_units[:, None], other_gbp=usual, other_spread=spread
    )


def given_volumes(book: Book, contracts: Floats) -> Floats:
    """The user's own forecast, with the losses seen on settled days. NaN where there is none."""
    credited = (contracts + np.nan_to_num(book.grids.imbalance_mwh)).sum(axis=1)
    seen = ~np.isnan(book.grids.metered_mwh + book.grids.imbalance_mwh[:, 0])
    metered = book.grids.metered_mwh[seen].sum()
    losses = float(np.clip(credited[seen].sum() / metered, *_LOSS_RATIOS)) if metered else 1.0
    return book.grids.expected_mwh * losses


def _stated(book: Book, contracts: ExpectedContracts, rows: Ints) -> Floats:
    """Changes in volume that need not be learnt: those that physical notifications announce, and
    those of units and shares gained or lost."""
    daily = book.grids.portfolio_mwh
    if contracts.notified_mwh[rows].any():
        daily = book.grids.capability_mwh + contracts.notified_mwh
    each = np.zeros(len(book.days)) if daily is None else daily / book.lengths
    return np.where(book.real, each[:, None], 0)


def _settled_imbalance(book: Book, charges_gbp: Floats, prices: ExpectedPrices) -> Floats:
    """Where only a day's charges are held, the even imbalance that would have cost as much."""
    day_price = (prices.sbp * book.real).sum(axis=1)
    telling = (abs(day_price) > _TELLING_PRICE * book.lengths) & ~prices.unpublished.any(axis=1)
    implied = np.where(telling, -charges_gbp, np.nan) / np.where(telling, day_price, 1)
    own = book.grids.imbalance_mwh
    lacking = np.isnan(own).all(axis=1, keepdims=True)
    return np.where(lacking, implied[:, None], np.nan_to_num(own)) * book.real


def _learn(
    book: Book, contracts: Floats, imbalance: Floats, rows: Ints, memory: int
) -> ExpectedVolumes:
    """The usual volume of each kind of day, moved by as much of a change in contracts as it has
    followed before. A party that buys more on a cold day is then not taken to be long."""
    kinds, slots = layout(book.dates[0], len(book.days))

    def usual(grid: Floats) -> Floats:
        means: Floats = by_kind(grid[rows, :SLOTS], rows, kinds, memory)[kinds[:, None], slots]
        return means * book.real

    volumes = contracts + imbalance
    usual_volumes, bought = usual(volumes), contracts - usual(contracts)
    used = (volumes - usual_volumes)[rows]
    cause, effect = bought[rows].sum(axis=1), used.sum(axis=1)
    # Contracts that have hardly moved are no evidence, and are then not expected to be followed.
    moved, varied = float(cause @ cause), float(effect @ effect) + 1e-9
    follows = (cause @ effect + 0.2 * min(moved, varied)) / (moved + 0.2 * varied)
    follows = float(np.clip(follows, 0, 1.2))

    weather = _DEVIATIONS * _rms(effect)
    shape = _DEVIATIONS * np.sqrt(((used - effect[:, None] / SLOTS) ** 2).mean(axis=0))
    # The median, so that a change in a few hours is not taken for one in the whole day's level.
    level = np.sort(bought[:, :SLOTS], axis=1)[:, SLOTS // 2, None]
    believed = np.clip(level, -weather / SLOTS, weather / SLOTS)
    believed = (believed + np.clip(bought - level, -shape[slots], shape[slots])) * book.real
    unexplained = effect - follows * believed[rows].sum(axis=1)
    rest = trend(unexplained.tolist(), rows.tolist(), memory / 2)
    drift = rest.expected(np.arange(len(kinds)))[:, None] / SLOTS * book.real
    return ExpectedVolumes(
        mwh=usual_volumes + follows * believed + drift,
        doubt_mwh=(bought - believed).sum(axis=1),
        follows=follows,
        weather_mwh=weather,
        trend=rest,
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt((values * values).mean()))
