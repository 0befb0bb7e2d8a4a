"""Where a party's daily figure has lately stood, and how far it tends to stray [ours]."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import sqrt
from statistics import median

import numpy as np

from settlewatch.rules.credit.book import Floats
from settlewatch.rules.credit.forecast import fitted
from settlewatch.rules.exact import Ints

# A move of this many usual moves, which then lasts, is a change of business and not weather.
_JUMP = 7
# What is assumed of the part of the day-to-day variance that lingers, before the data speaks.
_LINGERING = 0.6
FAR = 5
"""Days apart at which the lingering part is measured."""


@dataclass(frozen=True)
class Trend:
    level: float
    latest: float
    """How far the last day was from the level, of which some part will linger."""
    last_day: int
    lingering: float
    """The standard deviation of the day's move that lingers, as weather does."""
    passing: float
    """That of the noise that is gone the next day."""
    days: int

    def expected(self, days: Ints) -> Floats:
        fading: Floats = fitted.FADING ** np.maximum(days - self.last_day, 0)
        return self.level + self.latest * fading


def trend(values: Sequence[float], days: Sequence[int], half_life: float) -> Trend:
    """From one or more figures in order, and the numbers of their days."""
    moves = [later - earlier for earlier, later in pairwise(values)]
    jump = _JUMP * median(map(abs, moves)) + 1e-6 if moves else 0
    first, last = 0, len(values)
    for index in range(1, len(values) - 1):
        step, held = moves[index - 1], values[index + 1] - values[index - 1]
        if abs(step) > jump and abs(held) > jump and step * held > 0:
            first = index
    # One odd day at the end may be a slip or an outage, and is not yet believed.
    if last - first > 1 and len(moves) > 1 and abs(moves[-1]) > jump:
        last -= 1
    weights = [0.5 ** ((days[-1] - day) / half_life) for day in days[first:last]]
    level = sum(w * v for w, v in zip(weights, values[first:last], strict=True)) / sum(weights)

    # Nor must one jump pass for a party whose every day is wild, though weekly steps do count.
    most = max(jump, 2 * sorted(map(abs, moves))[len(moves) * 9 // 10]) if moves else 0
    near = _mean_square(moves, most)
    far = _mean_square([b - a for a, b in zip(values, values[FAR:], strict=False)], 2 * most)
    measured = (far / near - 1) / (fitted.FAR_OVER_NEAR - 1) if near and far else _LINGERING
    share = (min(max(measured, 0), 1) + _LINGERING) / 2
    return Trend(
        level=level,
        latest=sqrt(share) * (values[last - 1] - level),
        last_day=days[last - 1],
        lingering=sqrt(share * near),
        passing=sqrt((1 - share) * near / 2),
        days=len(values),
    )


def _mean_square(values: list[float], most: float) -> float:
    return sum(min(value * value, most * most) for value in values) / len(values) if values else 0.0
