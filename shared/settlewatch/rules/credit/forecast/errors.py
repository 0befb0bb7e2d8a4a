"""Many ways in which a projection may turn out wrong [ours].

Every party and every half hour uses the same draws, scaled to its own history. So the same facts
give the same odds, and the odds move only when the facts do.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from settlewatch.rules.credit.book import Floats
from settlewatch.rules.credit.forecast import fitted
from settlewatch.rules.credit.forecast.trend import Trend
from settlewatch.rules.credit.forecast.volumes import unevenness
from settlewatch.rules.credit.project import Projection
from settlewatch.rules.exact import Mask

PATHS = 400
_LEADS = 64

# With no history, a day's contracts and imbalance are taken to move by this share of its volume.
# Each prior has the weight of the evidence after `_PRIOR_DAYS` days, and soon fades.
PRIOR_MOVE, _PRIOR_DAYS = 0.05, 3
# A few weeks understate how far a party strays, and leave the size of that in doubt. These widen
# its own errors, and vary them from path to path, as was right in the backtest's fitting years.
_WIDER_CONTRACTS, _WIDER_IMBALANCE, _UNSURE = 1.05, 1.35, 0.45


@dataclass(frozen=True)
class Errors:
    """What to add to a projection: a row for each day of its Book, a column for each path."""

    charges_gbp: Floats
    assessed_mwh: Floats
    """On a day that rests on Elexon's figure, the error in its share."""


@dataclass(frozen=True)
class _Draws:
    """A row for each day since the last that is known, and a column for each path."""

    demand: Floats
    """More of it, in units of one day's move. It lingers."""
    shortness: Floats
    contract_noise: Floats
    imbalance_noise: Floats
    other_noise: Floats
    evening_price: Floats
    """In units of `UsualPrices.scale`."""
    other_price: Floats
    unevenly: Floats
    followed: Floats
    """One for each path: how much of a doubtful change in contracts is one in demand."""


def likely_errors(projection: Projection) -> Errors:
    book, contracts, volumes = projection.book, projection.contracts, projection.volumes
    prices, draws = projection.prices, _draws()
    errors = Errors(*np.zeros((2, len(book.days), PATHS)))
    rows = np.flatnonzero(projection.unsettled)
    if not len(rows):
        return errors

    def since(last: int, each: Floats) -> Floats:
        chosen: Floats = each[np.clip(rows - last - 1, 0, _LEADS - 1)]
        return chosen

    def by_day(grid: Floats | Mask) -> Floats:
        means: Floats = (grid.sum(axis=1) / book.lengths)[rows, None]
        return means

    size = float(np.maximum(abs(volumes.mwh), abs(contracts.mwh)).sum(axis=1)[rows].mean())

    def straying(trend: Trend, lingering: Floats, passing: Floats, wider: float) -> Floats:
        prior = PRIOR_MOVE * size * _PRIOR_DAYS / np.hypot(_PRIOR_DAYS, trend.days)
        lasting = np.hypot(wider * trend.lingering, prior) * since(trend.last_day, lingering)
        moves: Floats = lasting + wider * trend.passing * since(rows[0] - 1, passing)
        return moves

    # More demand, and so more bought, is a negative volume.
    noises = draws.demand, draws.contract_noise, _WIDER_CONTRACTS
    bought, to_make = -straying(contracts.trend, *noises), by_day(contracts.to_make)
    seen = bought
    if contracts.assessed_trend is not contracts.trend:
        seen = -straying(contracts.assessed_trend, *noises)
    errors.assessed_mwh[rows] = seen * to_make

    # Contracts that are final cannot follow the weather, and the imbalance then takes all of it.
    ahead = rows[:, None] > contracts.trend.last_day
    short = bought * (to_make - volumes.follows * np.maximum(ahead, to_make))
    short -= volumes.doubt_mwh[rows, None] * draws.followed
    if book.days[projection.today].has_units:
        history = volumes.trend or Trend(0, 0, rows[0] - 1, 0, 0, 0)
        short += straying(history, draws.shortness, draws.imbalance_noise, _WIDER_IMBALANCE)

    price, expected_short = by_day(prices.sbp * book.real), contracts.mwh - volumes.mwh
    cost = volumes.other_spread * unevenness(book, prices)[rows, None]
    cost = cost * since(rows[0] - 1, draws.other_noise)
    scale = prices.usual.scale * (book.supposed.price_factor[rows, None] if book.supposed else 1)
    for hours, each in (prices.evening, draws.evening_price), (~prices.evening, draws.other_price):
        dearer, unpublished = scale * since(prices.last_priced, each), prices.unpublished & hours
        cost += (expected_short * unpublished).sum(axis=1)[rows, None] * dearer
        price = price + by_day(unpublished) * dearer
    errors.charges_gbp[rows] = cost + short * price
    return errors


def misplaced_shares(errors: Errors, shares_mwh: dict[int, float]) -> Errors:
    """Elexon's figure says what the unknown days add up to, but not which of them owes it.

    Each path divides it otherwise, from evenly to nearly all on one day. `shares_mwh` is by row.
    """
    if not shares_mwh:
        return errors
    rows, even = list(shares_mwh), np.array([*shares_mwh.values()])[:, None]
    weights = np.exp(_draws().unevenly[np.arange(len(rows)) % _LEADS])
    assessed = errors.assessed_mwh.copy()
    assessed[rows] = even.sum() * weights / weights.sum(axis=0) - even
    return Errors(errors.charges_gbp, assessed)


def stress(projection: Projection) -> Errors:
    """The one `stressed` path: each unsettled day is further short, at worse unpublished prices."""
    book, prices = projection.book, projection.prices
    rules, contracts = book.rules(book.dates[projection.today]), projection.contracts
    has_units = np.array([[day.has_units] for day in book.days])
    size = np.maximum(abs(projection.volumes.mwh), abs(contracts.mwh)) * has_units
    further = size * float(rules.stress_volume_percent) / 100
    imbalance, worse = (
        projection.volumes.mwh - contracts.mwh,
        float(rules.stress_price_percent) / 100,
    )
    short = further - imbalance
    moved = np.where(short > 0, worse, 1 / (1 + worse) - 1) * abs(prices.sbp) * prices.unpublished
    cost = prices.cashflow_gbp(-short) + (short * moved).sum(axis=1)
    charges = np.maximum(cost - prices.cashflow_gbp(imbalance), 0) * projection.unsettled
    return Errors(charges[:, None], (further * contracts.made).sum(axis=1)[:, None])


@cache
def _draws() -> _Draws:
    random = np.random.RandomState(0)  # the one generator whose stream NumPy will never change

    def normal() -> Floats:
        """In opposite pairs, so that the sample has no bias."""
        half = random.standard_normal((_LEADS, PATHS // 2))
        return np.hstack([half, -half])

    def lasting(shocks: Floats, fading: float, shared: float) -> Floats:
        """Of unit variance: a part that fades from day to day, and one that all days share."""
        for lead in range(1, _LEADS - 1):
            shocks[lead] = fading * shocks[lead - 1] + np.sqrt(1 - fading**2) * shocks[lead]
        mixed: Floats = np.sqrt(1 - shared) * shocks + np.sqrt(shared) * shocks[-1]
        return mixed

    def mixed(first: Floats, correlation: float) -> Floats:
        both: Floats = correlation * first + np.sqrt(1 - correlation**2) * normal()
        return both

    def as_fitted(scores: Floats, quantiles: tuple[tuple[float, ...], ...]) -> Floats:
        """Each lead's draws, in the same order, with the distribution of real errors."""
        ranks = (scores.argsort(axis=1).argsort(axis=1) + 0.5) / PATHS
        tables = np.array(quantiles).T
        by_lead = np.array([np.interp(range(_LEADS), fitted.LEADS, row) for row in tables]).T
        pairs = zip(ranks, by_lead, strict=True)
        return np.array([np.interp(rank, fitted.LEVELS, table) for rank, table in pairs])

    def demand(prices: Floats) -> Floats:
        shocks = mixed(prices, fitted.DEMAND_WITH_PRICE)
        return as_fitted(lasting(shocks, *fitted.DEMAND_MEMORY), fitted.DEMAND_ERRORS)

    def noise() -> Floats:
        """Its mean is itself learnt with error, which every day shares."""
        return lasting(normal(), 0, 0.06)

    prices = normal()
    evening = mixed(prices, fitted.EVENING_WITH_REST)
    contracts, imbalance = np.exp(_UNSURE * normal()[:2])
    return _Draws(
        demand=demand(prices) * contracts,
        shortness=demand(prices) * imbalance,
        contract_noise=noise() * contracts,
        imbalance_noise=noise() * imbalance,
        other_noise=noise(),
        evening_price=as_fitted(lasting(evening, *fitted.PRICE_MEMORY), fitted.EVENING_ERRORS),
        other_price=as_fitted(lasting(prices, *fitted.PRICE_MEMORY), fitted.PRICE_ERRORS),
        followed=np.clip(random.uniform(-1, 1.5, PATHS), 0, 1),
        unevenly=lasting(normal(), 0.5, 0) * random.uniform(0, 4, PATHS),
    )
