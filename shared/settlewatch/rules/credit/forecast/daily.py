"""What a party's own history says of a daily figure on the days that lack it [ours].

A figure is a level, a difference on rest days, and two kinds of move: one that fades, as weather
does, and one that stays. Each kind of party has them in its own proportions, so each of a few
mixtures counts by how well it explains the known days: a Gaussian process, averaged over kernels.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise, product
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from settlewatch.rules.credit.book import Floats
from settlewatch.rules.credit.forecast.clock_time import WORKING
from settlewatch.rules.exact import Ints

# The mixtures: the share of a day's move that stays, how much of the rest is left the next day,
# and the variance of the difference on rest days. Each has its weight before the history speaks.
_STAYS = {0.001: 5, 0.05: 0.5, 0.6: 0.05}
_LINGERS = {0.05: 1, 0.35: 1, 0.6: 0.3}
_REST_DAYS = {0.01: 1, 4: 1, 1000: 0.005}
# A day that stands this many usual moves from those around it is an upset, such as a trip.
_UPSET = 7
# With no history a day moves by this share of its volume, which halves with each so many days.
PRIOR_MOVE, _PRIOR_DAYS = 0.05, 4
# A business changes in steps that a few weeks may not show: each day, by this share of its volume
# but by no more than this share of its own usual move.
_DRIFT, _MOST_DRIFT = 0.017, 0.43


class Prior(NamedTuple):
    """What is known of a figure apart from its history."""

    volume: float = 0
    unannounced: float = 0
    """The part of a day's volume that physical notifications do not announce."""
    level: float = 0
    give_or_take: float = np.inf


@dataclass(frozen=True)
class Daily:
    expected: Floats
    """For each day. One that is known has its own figure, less any upset."""
    unknown: Ints
    """The days on which that may be wrong."""
    root: Floats
    """It turns independent shocks, one for each of those days, into their errors."""
    upsets: Floats
    """That of each known day, in order of size. Most are zero."""
    effects: Floats
    """Of each of the causes."""
    at_stake: Floats
    """What each day's error is multiplied by."""

    @classmethod
    def certain(cls, values: Floats) -> "Daily":
        none = np.zeros(0, np.int64)
        return cls(values, none, np.zeros((0, 0)), np.zeros(0), np.zeros(2), np.ones(len(values)))

    def scaled(self, at_stake: Floats, held: Floats | float = 0) -> "Daily":
        return replace(self, expected=held + at_stake * self.expected, at_stake=at_stake)

    def errors(self, days: Ints, shocks: Floats, chances: Floats) -> Floats:
        """A row for each of `days` and a column for each path.

        `shocks` and `chances`, which are from 0 to 1, have a row for each unknown day.
        """
        weights = (days[:, None] == self.unknown) * self.at_stake[days, None]
        errors: Floats = weights @ self.root @ shocks
        if self.upsets.any():
            errors += weights @ self.upsets[(chances * len(self.upsets)).astype(np.int64)]
        return errors


def learn(values: Floats, rows: Ints, kinds: Ints, before: Prior, causes: Floats | None) -> Daily:
    """From one or more `rows` of a figure for each day. `causes` has a column for each thing that
    may move it, in units in which an effect of 1 would be no surprise."""
    count, prior = len(kinds), PRIOR_MOVE * before.volume * 0.5 ** (len(rows) / _PRIOR_DAYS)
    upsets = _upsets(values[rows], kinds[rows] == WORKING)
    seen = values[rows] - upsets
    expected = np.full(count, mean := seen.sum() / len(seen))
    if not (prior or upsets.any() or np.ptp(seen) > 1e-9):
        return Daily.certain(expected)
    mixtures = _mixtures if count <= _USUAL_DAYS else _long_mixtures
    others, odds, whiten, carry, doubt = mixtures(tuple(rows.tolist()), tuple(kinds.tolist()))
    freedom = max(len(rows) - 1, 1)

    def variance(surprises: Floats) -> Floats:
        each: Floats = (surprises**2).sum(axis=1) / freedom + prior**2 + 1e-18
        return each

    surprises, effects = whiten @ (seen - mean), np.zeros((len(odds), 0, 1))
    means: Any = 0
    if causes is not None:
        # For each mixture: their effects, by ridge regression, and what they leave unexplained.
        causes = causes - causes[rows].mean(axis=0)
        white = whiten @ causes[rows]
        weighed = white.mT / variance(surprises)[:, None, None]
        unsure = np.linalg.inv(weighed @ white + np.eye(causes.shape[1]))
        effects = unsure @ weighed @ surprises[..., None]
        surprises, means = surprises - (white @ effects)[..., 0], causes[others] @ effects
    means = (means + carry @ surprises[..., None])[..., 0]
    unexplained = variance(surprises)
    odds = odds - freedom / 2 * np.log(unexplained)
    weights = np.exp(odds - odds.max())
    weights /= weights.sum()
    expected[others] += (usual := weights @ means)
    expected[rows], apart = seen, means - usual
    covariance = (weights * unexplained @ doubt).reshape(len(others), len(others))
    covariance += (apart.T * weights) @ apart
    if causes is not None:
        leverage = causes[others] - carry[best := weights.argmax()] @ white[best]
        covariance += leverage @ unsure[best] @ leverage.T
    later = np.maximum(others - rows[-1], 0)
    step = min(_DRIFT * before.unannounced, _MOST_DRIFT * np.sqrt(weights @ unexplained))
    covariance += step**2 * np.minimum.outer(later, later)
    if before.give_or_take < np.inf:
        # The days ahead are drawn to the level expected, but less the further they are from it.
        ahead = (later > 0) / max(np.count_nonzero(later), 1)
        gap, pull = before.level - ahead @ expected[others], covariance @ ahead
        gain = pull / (ahead @ pull + before.give_or_take**2 + gap**2 / 2 + 1e-18)
        expected[others] += gain * gap
        covariance -= gain[:, None] * pull
    covariance.flat[:: len(others) + 1] *= 1 + 1e-9  # so that rounding cannot make it singular
    root = np.linalg.cholesky(covariance)
    return Daily(expected, others, root, np.sort(upsets), weights @ effects[..., 0], np.ones(count))


def _upsets(seen: Floats, working: Ints) -> Floats:
    """How far each day stands from the median of the five around it, where that is far. A step
    that has lasted two days is no upset, but one odd day at the end is not yet believed."""
    if len(seen) < 5:
        return np.zeros(len(seen))
    days = seen.tolist()
    if 2 < np.count_nonzero(working) < len(days) - 2:
        usual = median(seen[~working].tolist()), median(seen[working].tolist())
        days = [each - usual[works] for each, works in zip(days, working.tolist(), strict=True)]
    padded = [days[3], days[2], *days, days[-2], days[-3]]
    odd = [each - sorted(padded[n : n + 5])[2] for n, each in enumerate(days)]
    far = _UPSET * median([abs(after - before) for before, after in pairwise(days)]) + 1e-6
    return np.array([each * (abs(each) > far) for each in odd])


class _Mixtures(NamedTuple):
    """All but the first have a row for each mixture."""

    others: Ints
    """The days that are not known."""
    log_odds: Floats
    whiten: Floats
    """It turns the known figures into independent surprises."""
    carry: Floats
    """It carries those to the other days."""
    doubt: Floats
    """The covariance that then remains of those days, laid flat."""


@lru_cache(maxsize=32)  # most parties know the same days
def _mixtures(rows: tuple[int, ...], kinds: tuple[int, ...]) -> _Mixtures:
    days, known = np.array([*rows, *sorted({*range(len(kinds))} - {*rows})]), len(rows)
    apart, kind = abs(days - days[:, None]), np.array(kinds)[days]
    resting = np.outer(kind != WORKING, kind != WORKING) * (1 + (kind == kind[:, None]) / 4)
    level, staying = 10**4, (len(days) - apart) / 2
    covariances = [
        level + stays * staying + (1 - stays) * lingers**apart / (2 - 2 * lingers) + rest * resting
        for stays, lingers, rest in product(_STAYS, _LINGERS, _REST_DAYS)
    ]
    roots = np.linalg.cholesky(covariances)
    before = np.prod([*product(_STAYS.values(), _LINGERS.values(), _REST_DAYS.values())], axis=1)
    first, left = roots[:, :known, :known], roots[:, known:, known:]
    odds = np.log(before) - np.log(first.diagonal(axis1=1, axis2=2)).sum(axis=1)
    carry, doubt = roots[:, known:, :known].copy(), (left @ left.mT).reshape(len(roots), -1)
    return _Mixtures(days[known:], odds, np.linalg.inv(first), carry, doubt)


# A scenario's Book may be a year long, and its matrices then take 30 MB.
_USUAL_DAYS = 128
_long_mixtures = lru_cache(maxsize=4)(_mixtures.__wrapped__)
