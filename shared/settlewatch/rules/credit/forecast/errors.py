"""Many ways in which a projection may turn out wrong [ours].

Every party and every half hour uses the same draws, scaled to its own history. So the same facts
give the same odds, and the odds move only when the facts do.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import accumulate

import numpy as np

from settlewatch.rules.credit.book import Floats
from settlewatch.rules.credit.forecast import fitted
from settlewatch.rules.credit.forecast.daily import Daily
from settlewatch.rules.credit.forecast.prices import dearness
from settlewatch.rules.credit.project import Projection
from settlewatch.rules.exact import Mask

PATHS = 400
_LEADS = 128
_POSITION, _IMBALANCE, _OTHER, _BALANCING, _EVENING, _REST, _FOLLOWED, _SHARES = range(8)

# Of the errors that each history suggests, the part that the backtest's fitting data bore out.
_BORNE_OUT = {_POSITION: 0.93, _IMBALANCE: 0.9, _OTHER: 0.9, _BALANCING: 0.85}


@dataclass(frozen=True)
class Errors:
    """What to add to a projection: a row for each day of its Book, a column for each path."""

    charges_gbp: Floats
    metered_mwh: Floats
    assessed_mwh: Floats
    """On a day that rests on Elexon's figure, the error in its share."""
    first: int = 0
    """The rows before this one are all zeros."""


def likely_errors(projection: Projection) -> Errors:
    book, contracts, volumes = projection.book, projection.contracts, projection.volumes
    prices, days = projection.prices, len(book.days)
    unsettled = np.flatnonzero(projection.unsettled)

    # Only unsettled days can be wrong, so until the end the arrays have only their rows.
    def straying(learnt: Daily, figure: int) -> Floats | float:
        if not (unknown := tuple(learnt.unknown.tolist())):
            return 0
        errors = learnt.errors(unsettled, *_drawn(figure, unknown, projection.today, days))
        if book.supposed:  # a larger business strays further
            errors *= book.supposed.volume_factor[unsettled, None]
        return errors

    def total(grid: Floats | Mask) -> Floats:
        each: Floats = grid[unsettled].sum(axis=1, keepdims=True)
        return each

    lengths, cost, dearer = total(book.real), *np.zeros((2, len(unsettled), PATHS))
    scale = prices.scale * (book.supposed.price_factor[:, None] if book.supposed else 1)
    unpriced = np.maximum(unsettled - prices.last_priced - 1, 0)
    unpriced = np.minimum(unpriced, _LEADS // 2 + unpriced % (_LEADS // 2))
    for hours, each in zip((prices.evening, ~prices.evening), _price_errors(), strict=True):
        error = each[unpriced]
        at_stake = scale * prices.unpublished * hours
        cost += total((contracts.mwh - volumes.mwh) * at_stake) * error
        dearer += total(at_stake) / lengths * error

    sold = straying(contracts.position, _POSITION) * (total(contracts.to_come) / lengths)
    short = volumes.short_when_dear_mwh * dearness(dearer / prices.usual.scale)
    short += straying(volumes.short, _IMBALANCE)
    short += sold - volumes.follows * sold.clip(-volumes.weather_mwh, volumes.weather_mwh)
    # On three paths in five, volume follows a doubtful change in contracts, in part or in full.
    short -= volumes.doubt_mwh[unsettled, None] * np.clip(2.5 * _chances(_FOLLOWED)[0] - 1, 0, 1)
    cost += short * (total(prices.sbp * book.real) / lengths + dearer)
    cost += straying(projection.other, _OTHER) + straying(projection.balancing, _BALANCING)
    errors = np.zeros((3, days, PATHS))
    errors[0, unsettled], errors[2, unsettled] = cost, sold
    errors[1, unsettled] = sold + straying(projection.metering, _IMBALANCE)
    return Errors(errors[0], errors[1], errors[2], int(unsettled.min(initial=days)))


def misplaced_shares(errors: Errors, shares_mwh: dict[int, float]) -> Errors:
    """Elexon's figure says what the unknown days add up to, but not which of them owes it.

    Each path divides it otherwise, from evenly to nearly all on one day. `shares_mwh` is by row.
    """
    if not shares_mwh:
        return errors
    rows, even = list(shares_mwh), np.array([*shares_mwh.values()])[:, None]
    unevenly = _lasting(_draws()[0][_SHARES], 0.5, 0) * 4 * _chances(_SHARES)[-1]
    weights = np.exp(unevenly[np.arange(len(rows)) % _LEADS])
    assessed = errors.assessed_mwh.copy()
    assessed[rows] = even.sum() * weights / weights.sum(axis=0) - even
    return replace(errors, assessed_mwh=assessed, first=min(errors.first, *rows))


def get_ready() -> None:
    """Draw now what the first forecast would otherwise wait for."""
    _price_errors()
    for figure in _BORNE_OUT:
        _chances(figure)


@cache
def _draws() -> Floats:
    """Twice for each figure, day and path: a normal shock. The second of them gives `_chances`."""
    random = np.random.RandomState(0)  # the one generator whose stream NumPy will never change
    half = random.standard_normal((2, _SHARES + 1, _LEADS, PATHS // 2))
    return np.concatenate([half, -half], axis=-1)  # so that the sample has no bias


@lru_cache(maxsize=8)  # most parties lack the same days
def _drawn(figure: int, unknown: tuple[int, ...], today: int, days: int) -> tuple[Floats, Floats]:
    """The shocks and chances of the `unknown` among a Book's days."""
    rows = np.array(unknown)
    leads = (rows - today) % _LEADS
    shocks = _BORNE_OUT[figure] * _draws()[0][figure, leads]
    # A Book that outruns the draws uses them again, each on another path.
    for lap in range(_LEADS, days, _LEADS):
        shocks[rows >= lap] = np.roll(shocks[rows >= lap], 1, axis=1)
    return shocks, _chances(figure)[leads]


@cache
def _chances(figure: int) -> Floats:
    """For each day and path, from 0 to 1."""
    return _ranks(_draws()[1, figure])


@cache
def _price_errors() -> list[Floats]:
    """In units of `scale`, for the evening and the rest of each day after the last priced."""
    shocks, together = _draws()[0], fitted.EVENING_WITH_REST
    evening = together * shocks[_REST] + np.sqrt(1 - together**2) * shocks[_EVENING]
    errors = []
    for scores, quantiles in (evening, fitted.EVENING_ERRORS), (shocks[_REST], fitted.PRICE_ERRORS):
        tables = [np.interp(range(_LEADS), fitted.LEADS, row) for row in np.transpose(quantiles)]
        leads = zip(
            _ranks(_lasting(scores, *fitted.PRICE_MEMORY)), np.transpose(tables), strict=True
        )
        errors.append(np.array([np.interp(ranks, fitted.LEVELS, table) for ranks, table in leads]))
    return errors


def _lasting(shocks: Floats, fading: float, shared: float) -> Floats:
    """Of unit variance: a part that fades from day to day, and one that all days share."""
    faded = accumulate(shocks, lambda last, new: fading * last + np.sqrt(1 - fading**2) * new)
    both: Floats = np.sqrt(1 - shared) * np.array([*faded]) + np.sqrt(shared) * shocks[-1]
    return both


def _ranks(scores: Floats) -> Floats:
    ranks = np.empty(scores.shape)
    np.put_along_axis(ranks, scores.argsort(), (np.arange(PATHS) + 0.5) / PATHS, -1)
    return ranks
