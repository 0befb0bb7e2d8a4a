"""Seeded, made-up suppliers in the real market, with when each of their figures became known.

Nothing here may use or imitate the forecast: it has to be able to lose.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np

from benchmarks.backtest.demand import Demand, demand_of
from benchmarks.backtest.hedges import STYLES, Position, Style, hedges_of
from benchmarks.backtest.market import Floats, Ints, Market
from settlewatch.rules.calendar import DAY, add_working_days

II_WORKING_DAYS = 5


@dataclass(frozen=True)
class Capability:
    """A declared capability in MW, import negative."""

    announced: date
    effective: date
    working_day_mw: float
    non_working_day_mw: float


@dataclass(frozen=True, eq=False)
class Supplier:
    name: str
    style: Style
    market: Market
    metered_mwh: Floats
    """The II volume of each half hour, import negative."""
    positions: list[Position]
    capabilities: list[Capability]

    @property
    def contract_mwh(self) -> Floats:
        """The position that is settled, a purchase negative."""
        return self.positions[-1].mwh

    def contracts_known(self, periods: slice, moment: int) -> Floats:
        """The position as notified by a moment, NaN where there is none yet."""
        known = np.full(len(self.contract_mwh[periods]), np.nan)
        for position in self.positions:
            known = np.where(position.known_from[periods] <= moment, position.mwh[periods], known)
        return known

    @cached_property
    def metered_from(self) -> Ints:
        """For each day, the moment at which its volumes arrive: noon on the day II is due."""
        due = (add_working_days(day, II_WORKING_DAYS) for day in self.market.days)
        return np.array([self.market.moment(day, 12) for day in due])

    @cached_property
    def capability_mw(self) -> Floats:
        """For each day, the capability in force."""
        market, daily = self.market, np.empty(len(self.market.days))
        for each in self.capabilities:
            onwards = slice(market.number(each.effective), None)
            working = market.working[onwards]
            daily[onwards] = np.where(working, each.working_day_mw, each.non_working_day_mw)
        return daily

    @cached_property
    def charges_gbp(self) -> Floats:
        """For each day, the imbalance charges. Positive: the supplier owes."""
        owed = (self.contract_mwh - self.metered_mwh) * self.market.price
        return np.add.reduceat(owed, self.market.starts[:-1])


def suppliers(market: Market, count: int, seed: int) -> list[Supplier]:
    """Suppliers of each style in turn. Asking for more leaves the first ones as they were."""
    made = []
    for n in range(count):
        random, style = np.random.default_rng([seed, n]), STYLES[n % len(STYLES)]
        demand = demand_of(market, random)
        hedges = hedges_of(market, demand, style, random)
        capabilities = _capabilities(market, demand, random)
        metered = -np.round(demand.actual, 3)
        made.append(Supplier(f"SYN{n + 1:03}", style, market, metered, hedges, capabilities))
    return made


def _capabilities(market: Market, demand: Demand, random: np.random.Generator) -> list[Capability]:
    """A declaration for each season, near its mean demand, and in one season of three a second."""
    seasons = [n for n, day in enumerate(market.days) if n and day.day == 1 and day.month % 3 == 0]
    daily_mw, caution = 2 * market.daily_mean(demand.per_customer), random.uniform(0.97, 1.2)
    declared = []
    for first, end in pairwise([0, *seasons, len(market.days)]):
        season, working = daily_mw[first:end], market.working[first:end]
        means = [
            season[kind].mean() if kind.any() else season.mean() for kind in (working, ~working)
        ]
        changes = [(first, 14, random.normal(0, 0.04))]
        if random.random() < 1 / 3 and end - first > 20:
            changes.append((int(random.integers(first + 10, end - 5)), 3, random.normal(0, 0.1)))
        for n, notice_days, error in changes:
            scale = -caution * (1 + error) * demand.customers[max(n - notice_days, 0)]
            figures = (round(float(mean * scale), 3) for mean in means)
            declared.append(
                Capability(market.days[n] - notice_days * DAY, market.days[n], *figures)
            )
    return declared
