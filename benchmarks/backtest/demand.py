"""What a made-up supplier's customers use, and what its traders expect them to."""

from dataclasses import dataclass

import numpy as np

from benchmarks.backtest.market import Floats, Market, wander

# Each kind of customer's use through the day, beside the nation's: (hour, width in hours, extra).
_CUSTOMERS = (
    ((7.5, 1.2, 0.10), (18.5, 2.0, 0.35)),  # homes
    ((12.5, 3.5, 0.45),),  # offices and shops
    ((2.5, 2.0, 0.50), (18.5, 2.0, 0.15)),  # storage heaters and cars
    (),  # a cross-section
)


@dataclass(frozen=True, eq=False)
class Demand:
    """Net import in MWh for each half hour."""

    actual: Floats
    day_ahead: Floats
    """The traders' forecast on the day before."""
    weeks_ahead: Floats
    """Their forecast three weeks before, which knows nothing of the weather."""
    per_customer: Floats
    """`actual` without the noise and the changes in the number of customers."""
    customers: Floats
    """For each day, the number of customers, as a multiple of the usual."""


def demand_of(market: Market, random: np.random.Generator) -> Demand:
    days, day_of = len(market.days), market.day_of
    size_mwh = np.exp(random.uniform(np.log(10), np.log(400)))
    national = market.demand_mw + market.wind_mw + market.solar_mw
    use = (national / 30_000) ** random.uniform(0.6, 1.5) * _shape(market, random)
    wind, solar = random.uniform(0, 2, 2) * (random.random(2) < 0.7)
    embedded = (wind * market.wind_mw + solar * market.solar_mw) / 30_000
    per_customer = size_mwh * (use - embedded)

    customers = _customers(random, days)
    drift = wander(random, days, random.uniform(0.005, 0.025), random.uniform(1, 8))
    jitter = wander(random, len(use), random.uniform(0.005, 0.03), 4)
    actual = customers[day_of] * (per_customer + size_mwh * use * (drift[day_of] + jitter))

    # Traders foresee only part of the weather, so they are short when it is cold and still. They
    # learn of a change in their customers late.
    usual, foreseen = _usual(market, per_customer, 2), random.uniform(0.5, 0.92)
    late = int(random.integers(2, 15))
    slip = wander(random, days, random.uniform(0.005, 0.02), 1)[day_of]
    day_ahead = (usual + foreseen * (per_customer - usual)) * _lagged(customers, late)[day_of]
    weeks_ahead = _usual(market, per_customer, 22) * _lagged(customers, late + 21)[day_of]
    return Demand(actual, day_ahead * (1 + slip), weeks_ahead, per_customer, customers)


def _shape(market: Market, random: np.random.Generator) -> Floats:
    hours, shape = market.slot / 2, np.ones(len(market.slot))
    for hour, width, extra in _CUSTOMERS[random.integers(len(_CUSTOMERS))]:
        shape += extra * random.uniform(0.5, 1.5) * np.exp(-0.5 * ((hours - hour) / width) ** 2)
    return shape * np.where(market.working[market.day_of], 1, random.uniform(0.8, 1.12))


def _customers(random: np.random.Generator, days: int) -> Floats:
    """Growth that comes and goes, and about once a year a block of customers won or lost."""
    yearly_growth = random.normal(0.05, 0.1) + wander(random, days, 0.2, 120)
    jumps = random.normal(0.02, 0.08, days) * (random.random(days) < 1 / 365)
    grown: Floats = np.exp(np.cumsum(yearly_growth / 365 + jumps))
    return grown


def _lagged(daily: Floats, days: int) -> Floats:
    return daily[np.maximum(np.arange(len(daily)) - days, 0)]


def _usual(market: Market, values: Floats, days_before: int) -> Floats:
    """The mean at that time of day over the last six days of the kind, as seen some days before."""
    by_day = np.repeat(market.daily_mean(values)[:, None], 48, axis=1)
    by_day[market.day_of, market.slot] = values
    usual = np.empty_like(by_day)
    for kind in (market.working, ~market.working):
        alike = np.flatnonzero(kind)
        latest = np.searchsorted(alike, alike - days_before, side="right") - 1
        usual[alike] = by_day[alike[np.maximum(latest[:, None] - np.arange(6), 0)]].mean(axis=1)
    return usual[market.day_of, market.slot]
