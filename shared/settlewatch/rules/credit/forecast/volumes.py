"""The volume that a party is expected to be credited with on days not yet settled [ours].

It is learnt from the imbalance of the party's settled days. Capability, which is paperwork, stands
in only while there are none.
"""

from dataclasses import dataclass
from statistics import median

import numpy as np

from settlewatch.rules.credit.book import Book, Floats, or_zero
from settlewatch.rules.credit.forecast.contracts import (
    IMBALANCE,
    ExpectedContracts,
    wholly_contracted,
)
from settlewatch.rules.credit.forecast.daily import Daily, Prior
from settlewatch.rules.credit.forecast.habit import History, uneven
from settlewatch.rules.credit.forecast.prices import ExpectedPrices
from settlewatch.rules.exact import PENCE

# A move in contracts is taken for one in volume only as far as both are seen to vary.
_DEVIATIONS = 4
# Before the history speaks: the share of such a move that may be left as imbalance, and how much
# shorter than usual, in standard deviations, a party is on a day of high prices.
_LEFT_OPEN, _SHORT_WHEN_DEAR, _SHORT_WHEN_DEAR_DOUBT = 0.3, 0.4, 0.2
# Below this mean price, in pounds per MWh, a day's charges say little of its imbalance.
TELLING_PRICE = 5


@dataclass(frozen=True)
class ExpectedVolumes:
    mwh: Floats
    """A grid with a figure in every period."""
    history: History
    """The settled days that it is learnt from. There may be none."""
    short: Daily
    """Of the imbalance that contracts and prices do not account for."""
    doubt_mwh: Floats
    """For each day, a change in contracts that volume is not expected to follow, but may."""
    follows: float = 0
    """How far volume has moved with contracts."""
    weather_mwh: float = 0
    """The greatest change in a day's volume that is put down to the weather."""
    short_when_dear_mwh: float = 0
    """For each unit of a day's `dearness`."""


def expected_volumes(
    book: Book, today: int, contracts: ExpectedContracts, prices: ExpectedPrices, settled: Floats
) -> ExpectedVolumes:
    """`settled` is the Book's `settled_imbalance`."""
    short = -settled
    usable = wholly_contracted(book) & ~np.isnan(short[:, 0]) & book.charged
    if book.grids.notified_mwh is not None:
        told = usable & ~(np.isnan(book.grids.notified_mwh) & book.real).any(axis=1)
        usable = told if told.any() else usable
    firm = usable & [bool(d.settled and not d.settled.first.estimated) for d in book.days]
    history = History.of(book, firm if firm.any() else usable, today)
    has_units = book.with_units[:, None]
    if not len(rows := history.rows) or not has_units.any():
        mwh = (book.evenly(book.grids.capability_mwh) + contracts.notified_mwh) * has_units
        most = np.maximum(abs(mwh), abs(contracts.mwh))[today:].sum(axis=1).mean() * has_units.any()
        last_week = History(book, np.array([max(today - 7, 0)]), history.memory_days)
        guess = last_week.daily(np.zeros(len(mwh)), Prior(most))
        return ExpectedVolumes(mwh, history, guess, ((contracts.mwh - mwh) * has_units).sum(axis=1))

    # What notifications announce, and units or shares gained or lost, need not be learnt.
    position, short = contracts.mwh - contracts.notified_mwh, or_zero(short)
    if book.grids.portfolio_mwh is not None:
        position = position - book.evenly(book.grids.portfolio_mwh)
    moved, varied = (each - history.usual(each) for each in (position, position - short))
    weather = min(_reach(each[rows].sum(axis=1)) for each in (moved, varied))
    reach = min(_reach(each[rows]) for each in (moved, varied))
    ordinary = moved.clip(-reach, reach)
    ordinary *= np.minimum(weather / (abs(ordinary.sum(axis=1, keepdims=True)) + 1e-12), 1)

    # A move beyond that is imbalance in full. So is an ordinary one, as far as notifications
    # announce the volume. History says how much more or less of it is.
    beyond = moved - ordinary
    position, short = position - beyond, short - beyond
    totals, volumes = short.sum(axis=1), (contracts.mwh - contracts.notified_mwh - short)[rows]
    size, given = (abs(each[rows]).sum() + 1e-9 for each in (contracts.mwh, contracts.notified_mwh))
    announced, size = min(given / size, 1), size / len(rows)
    middle = median(totals[rows].tolist())
    dear = prices.dearness * (spread := 1.25 * abs(totals[rows] - middle).mean())
    causes = np.column_stack([_LEFT_OPEN * position.sum(axis=1), _SHORT_WHEN_DEAR_DOUBT * dear])
    before = _SHORT_WHEN_DEAR * dear + announced * position.sum(axis=1)
    level, unannounced = -before[today:].mean(), abs(volumes.sum()) / len(rows)
    prior = Prior(size, unannounced, level, IMBALANCE * size / announced)
    daily = history.daily(totals - before, prior, causes)
    shapes = uneven(book, position), uneven(book, short)
    shape = history.usual(shapes[1]) + history.slope(*shapes, otherwise=0) * uneven(book, ordinary)
    expected = beyond + shape + book.evenly(daily.expected + before)
    return ExpectedVolumes(
        mwh=(contracts.mwh - expected) * has_units,
        history=history,
        short=daily,
        doubt_mwh=(beyond * has_units).sum(axis=1) * (1 - announced),
        follows=1 - announced - _LEFT_OPEN * daily.effects[0],
        weather_mwh=weather,
        short_when_dear_mwh=spread * (_SHORT_WHEN_DEAR + _SHORT_WHEN_DEAR_DOUBT * daily.effects[1]),
    )


def trading_gbp(book: Book) -> Floats:
    """Each day's first charges, without any Balancing Mechanism cashflows held. NaN if none."""
    pounds, balancing = book.charges_pence / PENCE, book.grids.balancing_gbp
    return pounds if balancing is None else pounds - np.nansum(balancing, axis=1)


def settled_imbalance(book: Book, prices: ExpectedPrices) -> Floats:
    """Where only a day's charges are held, the even imbalance that would have cost as much."""
    day_price = (prices.sbp * book.real).sum(axis=1)
    telling = (abs(day_price) > TELLING_PRICE * book.lengths) & ~prices.unpublished.any(axis=1)
    implied = np.where(telling, -trading_gbp(book), np.nan) / np.where(telling, day_price, 1)
    own = book.grids.imbalance_mwh
    lacking = np.isnan(own).all(axis=1, keepdims=True)
    return np.where(lacking, implied[:, None], or_zero(own)) * book.real


def _reach(moves: Floats) -> float:
    return float(max(_DEVIATIONS * np.sqrt((moves * moves).mean()), abs(moves).max()))
