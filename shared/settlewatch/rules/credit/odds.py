"""The odds on each day's highest CCP, from the paths of a course [ours]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from settlewatch.rules.credit.book import COLUMNS, Floats
from settlewatch.rules.credit.course import Course
from settlewatch.rules.exact import Ints

HALF_A_PENNY = 0.005


def at_confidence(ordered: Floats, percent: float) -> Floats:
    """Along the last axis, which is sorted: the least value that this share does not exceed."""
    rank = int(np.ceil(ordered.shape[-1] * percent / 100 - 1e-9)) - 1
    return ordered[..., max(rank, 0)]


@dataclass(frozen=True, eq=False)
class Odds:
    """Paths differ from the central one by a straight line through each day. So each is judged
    in three periods of a day: the first, the last, and the worst on the central path."""

    course: Course

    @cached_property
    def central(self) -> Floats:
        """CCP on the central path, and minus infinity before the clock."""
        course = self.course
        return np.where(course.ahead, course.ccp(course.owed_gbp, course.cover_gbp), -np.inf)

    @cached_property
    def cells(self) -> Ints:
        """Three for each day."""
        course = self.course
        line = course.each_day("level_1_ccp")[:, None] / 100
        excess = np.where(course.ahead, course.owed_gbp / line - course.cover_gbp, -np.inf)
        first, last = course.ahead.argmax(axis=1), course.real.sum(axis=1) - 1
        periods = np.column_stack([first, excess.argmax(axis=1), last])
        cells: Ints = (periods + COLUMNS * np.arange(len(periods))[:, None]).ravel()
        return cells

    def shortfall(self, cells: Ints, line: str = "level_1_ccp") -> Floats:
        """For each cell and path, the further cover that would put CCP on a line."""
        course = self.course
        known = np.array_equal(cells, self.cells[: len(cells)])
        owed = self.owed[: len(cells)] if known else course.owed(cells)
        needed: Floats = owed * (100 / course.each_day(line))[cells // COLUMNS, None]
        return needed - course.cover_gbp.ravel()[cells, None]

    @cached_property
    def daily_shortfall(self) -> Floats:
        """For each day and path, the most that is lacking to stay at `level_1_ccp`."""
        return self._worst(self.shortfall(self.cells))

    @cached_property
    def breached(self) -> Floats:
        """For each day, the share of paths that have passed `level_1_ccp` by its end."""
        passed = np.logical_or.accumulate(self.daily_shortfall > HALF_A_PENNY)
        share: Floats = np.count_nonzero(passed, axis=1) / passed.shape[1]
        return share

    @cached_property
    def peaks(self) -> Floats:
        """For each day, the highest CCP of every path, in order."""
        cover = self.course.cover_gbp.ravel()[self.cells, None]
        return np.sort(self._worst(self.course.ccp(self.owed, cover)), axis=1)

    @cached_property
    def owed(self) -> Floats:
        """For each of `cells` and each path."""
        return self.course.owed(self.cells)

    def _worst(self, by_cell: Floats) -> Floats:
        worst: Floats = by_cell.reshape(len(self.course.dates), 3, -1).max(axis=1)
        return worst
