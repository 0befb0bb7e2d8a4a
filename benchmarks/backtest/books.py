"""A made-up supplier's Book on any morning, made directly: the services take ten times as long.

A test checks that it gives the forecast that the services publish from `facts`.
"""

from datetime import date, datetime
from functools import lru_cache, partial

import numpy as np

from benchmarks.backtest.market import PRICE_DELAY, Floats, Market
from benchmarks.backtest.suppliers import Supplier
from benchmarks.backtest.truth import owed_gbp
from settlewatch.rules.calendar import FIRST_DAY, period_at
from settlewatch.rules.credit.book import COLUMNS, GRAINS_IN_MWH, Book, CreditDay, HalfHours, span
from settlewatch.rules.credit.indebtedness import RunCharges, SettledDay
from settlewatch.rules.exact import PENCE
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch_studies.backtest.past import Past

Settings = tuple[tuple[str, str], ...]
"""Parameters for all dates, as names and values."""


def past_of(supplier: Supplier, settings: Settings = ()) -> Past:
    market = supplier.market
    rules = _parameters(market, settings, 0).on(market.days[0])
    return Past(market.days[0], owed_gbp(supplier), rules, partial(book_at, supplier, settings))


def book_at(supplier: Supplier, settings: Settings, now: datetime) -> Book:
    """It reaches some weeks each way from `now`, and the market must too."""
    market, (today, period) = supplier.market, period_at(now)
    moment = market.moment(today) + period - 1
    announced = sum(change.announced <= today for change in market.cap_changes)
    parameters = _parameters(market, settings, announced)
    first, last = span(parameters, today)
    days = slice(market.number(first), market.number(last) + 1)
    periods = slice(market.starts[days.start], market.starts[days.stop])
    lengths = np.diff(market.starts[days.start : days.stop + 1])

    def grid(values: Floats) -> Floats:
        cells = np.full((len(lengths), COLUMNS), np.nan)
        cells[np.arange(COLUMNS) < lengths[:, None]] = values
        return cells

    published = np.arange(periods.start, periods.stop) + PRICE_DELAY <= moment
    prices = grid(np.where(published, market.price[periods], np.nan))
    contracts = grid(supplier.contracts_known(periods, moment))
    settled = supplier.metered_from[days] <= moment
    metered = np.where(settled[:, None], grid(supplier.metered_mwh[periods]), np.nan)
    capability = _capability_mw(supplier, days, today) * lengths / 2
    imbalance = (metered - contracts).round(3)
    entries = map(
        _entry,
        market.days[days],
        ((~np.isnan(contracts)).sum(axis=1) / lengths).tolist(),
        (np.nansum(contracts, axis=1) - capability).tolist(),
        np.where(settled, supplier.charges_gbp[days], np.nan).tolist(),
    )
    volumes = np.where(settled, np.nansum(metered, axis=1), np.nan)
    half_hours = HalfHours(
        contracts, imbalance, prices * np.nan, prices, prices, capability, volumes
    )
    return Book(supplier.name, list(entries), [], parameters, half_hours=half_hours)


def _entry(
    day: date, share_contracted: float, assessed_mwh: float, charges_gbp: float
) -> CreditDay:
    grains, settled = round(assessed_mwh * 10**6) * (GRAINS_IN_MWH // 10**6), None
    if not np.isnan(charges_gbp):
        run = RunCharges("II", round(charges_gbp * PENCE), None, None)
        settled = SettledDay(run, run)
    return CreditDay(
        day,
        has_units=True,
        has_contracts=share_contracted > 0,
        assessed_grains=grains,
        metered_grains=grains,
        assessment_missing=("contracts",) if share_contracted < 1 else (),
        settled=settled,
        accounts="C" if share_contracted else "",
    )


def _capability_mw(supplier: Supplier, days: slice, today: date) -> Floats:
    """For each of the days, as declared by today."""
    market, daily = supplier.market, np.empty(days.stop - days.start)
    for each in supplier.capabilities:
        if each.announced <= today:
            onwards = slice(max(market.number(each.effective) - days.start, 0), None)
            working = market.working[days][onwards]
            daily[onwards] = np.where(working, each.working_day_mw, each.non_working_day_mw)
    return daily


@lru_cache(maxsize=256)
def _parameters(market: Market, settings: Settings, caps: int) -> ParameterHistory:
    """With the first so many changes of CAP."""
    announced = [(c.effective, "cap", str(c.gbp_per_mwh)) for c in market.cap_changes[:caps]]
    return ParameterHistory([*announced, *((FIRST_DAY, *setting) for setting in settings)])
