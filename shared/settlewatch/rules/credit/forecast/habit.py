"""A party's usual day, by half hour and kind of day, learnt from its own history [ours]."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from statistics import fmean, median

import numpy as np

from settlewatch.rules.credit.book import Floats
from settlewatch.rules.credit.forecast import fitted
from settlewatch.rules.credit.forecast.clock_time import SATURDAY, SLOTS, SUNDAY, WORKING
from settlewatch.rules.credit.forecast.trend import Trend, trend
from settlewatch.rules.exact import Ints

_KINDS = np.array([WORKING, SATURDAY, SUNDAY])


@dataclass(frozen=True)
class Habit:
    mwh: Floats
    """A grid of what is expected in every period."""
    trend: Trend
    """Of the daily total."""


def habit(
    mwh: Floats, rows: Ints, kinds: Ints, slots: Ints, memory: int, season: Floats | None = None
) -> Habit:
    """From some `rows` of a grid, which are whole days. `memory` is in days.

    The daily total follows its trend, with a steady difference between kinds of day. With
    `season`, a buyer whose total moves with the weather also follows the time of year.
    """
    seen = mwh[rows, :SLOTS]
    totals, by_season = seen.sum(axis=1), np.ones(len(kinds))
    if season is not None and totals.max() < 0 and len(rows) > 2:
        alike = np.diff(totals[kinds[rows] == WORKING])
        moves = median(abs(alike).tolist()) / -totals.mean() if len(alike) else 0
        by_season = np.exp(min(moves / fitted.USUAL_MOVE, 1) * season)
        seen, totals = seen / by_season[rows, None], totals / by_season[rows]
    offsets = _offsets(totals.tolist(), kinds[rows].tolist())
    daily = trend((totals - offsets[kinds[rows]]).tolist(), rows.tolist(), memory / 4)
    shapes = by_kind(seen - totals[:, None] / SLOTS, rows, kinds, memory)
    total = daily.expected(np.arange(len(kinds))) + offsets[kinds]
    expected = (shapes[kinds[:, None], slots] + total[:, None] / SLOTS) * by_season[:, None]
    return Habit(expected, daily)


def by_kind(seen: Floats, rows: Ints, kinds: Ints, memory: int) -> Floats:
    """For each kind of day, the mean of the rows of that kind, recent ones counting for more.

    A kind that has not been seen takes the other kind of rest day, or else every day.
    """
    own = kinds[rows] == _KINDS[:, None]
    resting = (kinds[rows] != WORKING) & (_KINDS[:, None] != WORKING)
    weights = (own + 1e-9 * resting + 1e-18) * 0.5 ** ((rows[-1] - rows) / memory)
    means: Floats = np.einsum("kd,dp->kp", weights / weights.sum(axis=1, keepdims=True), seen)
    return means


def _offsets(totals: list[float], kinds: list[int]) -> Floats:
    """How much each kind of day differs from the working days on either side of it."""
    working = [index for index, kind in enumerate(kinds) if kind == WORKING]
    gaps: dict[int, list[float]] = {WORKING: [0], SATURDAY: [], SUNDAY: []}
    for index, kind in enumerate(kinds):
        if kind != WORKING:
            beside = [n for n in working if n < index][-1:] + [n for n in working if n > index][:1]
            gaps[kind] += [totals[index] - totals[n] for n in beside]
    either = gaps[SATURDAY] + gaps[SUNDAY] or [0]
    return np.array([_middle(gaps[kind] or either) for kind in (WORKING, SATURDAY, SUNDAY)])


def _middle(values: list[float]) -> float:
    """The mean without the highest and lowest sixth, where a step or an outage would fall."""
    cut = (len(values) + 3) // 6
    return fmean(sorted(values)[cut : len(values) - cut])


def season_terms(first: date, count: int) -> Floats:
    """For consecutive days: three harmonics of the year, and whether it is Christmas week."""
    days = [date.fromordinal(first.toordinal() + n) for n in range(count)]
    turn = 2 * np.pi * np.array([day.timetuple().tm_yday for day in days]) / 365.25
    waves = [wave(k * turn) for k in (1, 2, 3) for wave in (np.cos, np.sin)]
    christmas = [(day.month, day.day) >= (12, 23) or (day.month, day.day) <= (1, 2) for day in days]
    return np.column_stack([*waves, christmas])


@lru_cache(maxsize=16)
def national_season(first: date, count: int, today: int) -> Floats:
    """The logarithm of national demand's usual level on each day, over that on today."""
    level: Floats = (season_terms(first, count) * fitted.SEASON).sum(axis=1)
    return level - float(level[today])
