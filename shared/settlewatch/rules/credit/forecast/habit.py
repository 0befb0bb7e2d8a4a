"""A party's usual day, by half hour and kind of day, learnt from its own history [ours]."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from statistics import median

import numpy as np

from settlewatch.rules.credit.book import Book, Floats
from settlewatch.rules.credit.forecast import fitted
from settlewatch.rules.credit.forecast.clock_time import SATURDAY, SLOTS, SUNDAY, WORKING, layout
from settlewatch.rules.credit.forecast.daily import Daily, Prior, learn
from settlewatch.rules.exact import Ints, Mask

_KINDS, _NONE = np.array([WORKING, SATURDAY, SUNDAY]), Prior()


@dataclass(frozen=True, eq=False)
class History:
    """Some whole days of a Book, to learn from."""

    book: Book
    rows: Ints
    memory_days: int

    @classmethod
    def of(cls, book: Book, wanted: Mask, today: int) -> "History":
        """Without the days on which the clocks change, if there are others."""
        ordinary = wanted & (book.lengths == SLOTS)
        rows = np.flatnonzero(ordinary if ordinary.any() else wanted)
        return cls(book, rows, book.rules(book.dates[today]).forecast_hedge_days)

    def daily(self, values: Floats, prior: Prior = _NONE, causes: Floats | None = None) -> Daily:
        kinds = layout(self.book.dates[0], len(self.book.days))[0]
        return learn(values, self.rows, kinds, prior, causes)

    def usual(self, grid: Floats) -> Floats:
        """For each day, the mean of the days of its kind, recent ones counting for more. A kind
        that has not been seen takes the other kind of rest day, or else every day."""
        book, rows = self.book, tuple(self.rows.tolist())
        weights, cells = _by_kind(book.dates[0], len(book.days), rows, self.memory_days)
        means: Floats = np.einsum("kd,dp->kp", weights, grid[self.rows, :SLOTS])
        return means.take(cells) * book.real

    def slope(self, cause: Floats, effect: Floats, otherwise: float) -> float:
        """How much of a move in `cause` has shown in `effect`, from 0 to 1."""
        cause, effect = ((each - self.usual(each))[self.rows] for each in (cause, effect))
        moved = float((cause * cause).sum())
        return min(max(float((cause * effect).sum()) / moved, 0), 1) if moved > 1e-6 else otherwise

    def habit(self, mwh: Floats, today: int, prior: Prior) -> tuple[Floats, Daily]:
        """A grid of what is expected in every period, and how its daily total may stray. A buyer
        whose total moves with the weather also follows the time of year."""
        book, totals = self.book, mwh[self.rows].sum(axis=1)
        by_season = time_of_year(totals, book.dates[0], len(mwh), today)[:, None]
        mwh, prior = mwh / by_season, prior._replace(unannounced=abs(totals.mean()))
        total, shape = self.daily(mwh.sum(axis=1), prior), self.usual(uneven(book, mwh))
        return (shape + total.expected[:, None] / SLOTS * book.real) * by_season, total


@lru_cache(maxsize=32)  # most parties know the same days
def _by_kind(first: date, count: int, rows: tuple[int, ...], memory: int) -> tuple[Floats, Ints]:
    """Each row's weight in the mean for each kind, and each period's place among those means."""
    (kinds, slots), known = layout(first, count), np.array(rows)
    own = kinds[known] == _KINDS[:, None]
    resting = (kinds[known] != WORKING) & (_KINDS[:, None] != WORKING)
    weights = (own + 1e-9 * resting + 1e-18) * 0.5 ** ((known[-1] - known) / memory)
    return weights / weights.sum(axis=1, keepdims=True), kinds[:, None] * SLOTS + slots


def time_of_year(totals: Floats, first: date, count: int, base: int | None = None) -> Floats:
    """For a party with these daily totals, a factor for each of some consecutive days. It is 1 on
    the day whose index is `base`, or else on an ordinary day."""
    if len(totals) <= 2 or totals.max() >= 0:
        return np.ones(count)
    moves = median(abs(totals[1:] - totals[:-1]).tolist()) / -totals.mean() / fitted.USUAL_MOVE
    season = season_terms(first, count) @ fitted.SEASON
    factors: Floats = np.exp(min(moves, 1) * (season - (0 if base is None else season[base])))
    return factors


def uneven(book: Book, grid: Floats) -> Floats:
    """Each day less its mean."""
    return grid - book.evenly(grid.sum(axis=1))


@lru_cache(maxsize=16)
def season_terms(first: date, count: int) -> Floats:
    """For consecutive days: three harmonics of the year, and whether it is Christmas week."""
    days = [date.fromordinal(first.toordinal() + n) for n in range(count)]
    turn = 2 * np.pi * np.array([day.timetuple().tm_yday for day in days]) / 365.25
    waves = [wave(k * turn) for k in (1, 2, 3) for wave in (np.cos, np.sin)]
    christmas = [(day.month, day.day) >= (12, 23) or (day.month, day.day) <= (1, 2) for day in days]
    return np.column_stack([*waves, christmas])
