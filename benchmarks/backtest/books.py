"""A party's Book on any morning, made directly: the services take ten times as long.

A test checks that it gives the forecast that the services publish from `facts`.
"""

from datetime import date, datetime
from functools import lru_cache, partial

import numpy as np

from benchmarks.backtest.hedges import STYLES
from benchmarks.backtest.market import PRICE_DELAY, Floats, Market
from benchmarks.backtest.party import Party
from benchmarks.backtest.truth import owed_gbp
from settlewatch.rules.calendar import FIRST_DAY, period_at, periods_in
from settlewatch.rules.credit.book import (
    COLUMNS,
    Book,
    CreditDay,
    HalfHours,
    Periods,
    span,
)
from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.indebtedness import RunCharges, SettledDay
from settlewatch.rules.exact import PENCE
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch_studies.backtest.past import Past

Settings = tuple[tuple[str, str], ...]
"""Parameters for all dates, as names and values."""


def past_of(party: Party, settings: Settings = ()) -> Past:
    market = party.market
    rules = _parameters(market, settings, 0).on(market.days[0])
    most_mwh = np.full(len(market.days), abs(party.contract_mwh).max())
    full_day_gbp = 48 * most_mwh * market.cap if party.style not in STYLES else None
    book = lru_cache(maxsize=1)(partial(book_at, party, settings))
    return Past(market.days[0], owed_gbp(party), rules, book, full_day_gbp)


def book_at(party: Party, settings: Settings, now: datetime) -> Book:
    """It reaches some weeks each way from `now`, and the market must too."""
    market, (today, period) = party.market, period_at(now)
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

    def totals(values: Floats) -> Floats:
        sums: Floats = np.nansum(values, axis=1)
        return sums

    published = np.arange(periods.start, periods.stop) + PRICE_DELAY <= moment
    prices = grid(np.where(published, market.price[periods], np.nan))
    contracts = grid(party.contracts_known(periods, moment))
    settled = party.metered_from[days] <= moment
    metered = np.where(settled, market.daily_sum(party.metered_mwh)[days], np.nan)
    capability = _capability_mw(party, days, today) * lengths / 2
    notified = grid(party.notified.known(periods, moment)) if party.notified else None
    assumed = capability if notified is None else totals(notified)
    entries = map(
        partial(_entry, party),
        market.days[days],
        ((~np.isnan(contracts)).sum(axis=1) / lengths).tolist(),
        (totals(contracts) - assumed).tolist(),
        (totals(contracts) - np.where(settled & bool(party.notified), metered, assumed)).tolist(),
        np.where(settled, party.charges_gbp[days], np.nan).tolist(),
    )
    balancing = None
    if party.accepted:
        balancing = grid(np.where(published, -party.accepted.earned_gbp[periods], np.nan))
    half_hours = HalfHours(
        contract_mwh=contracts,
        imbalance_mwh=np.where(settled[:, None], grid(party.imbalance_mwh[periods]), np.nan),
        expected_mwh=prices * np.nan,
        ssp=prices,
        sbp=prices,
        capability_mwh=capability,
        metered_mwh=metered,
        notified_mwh=notified,
        balancing_gbp=balancing,
        day_ahead_price=grid(
            np.where(market.auctioned[periods] <= moment, market.day_ahead[periods], np.nan)
        ),
    )
    by_period = {}
    if notified is not None:
        so_far = np.nan_to_num(contracts) - np.nan_to_num(notified)
        index, count = (today - first).days, periods_in(today)
        grains = np.array([*map(_grains, so_far[index, :count].tolist())], object)
        by_period[today] = Periods(grains, ~np.isnan(contracts[index, :count]))
    return Book(party.name, list(entries), [], parameters, periods=by_period, half_hours=half_hours)


def _entry(
    party: Party,
    day: date,
    share_contracted: float,
    assessed_mwh: float,
    metered_mwh: float,
    charges_gbp: float,
) -> CreditDay:
    settled, has_units = None, bool(party.capabilities)
    if not np.isnan(charges_gbp):
        run = RunCharges("II", round(charges_gbp * PENCE), None, None)
        settled = SettledDay(run, run)
    return CreditDay(
        day,
        has_units=has_units,
        has_contracts=share_contracted > 0,
        assessed_grains=_grains(assessed_mwh),
        metered_grains=_grains(metered_mwh),
        assessment_missing=("contracts",) if has_units and share_contracted < 1 else (),
        settled=settled,
        accounts="C" if share_contracted else "",
    )


def _grains(mwh: float) -> int:
    return round(mwh * 10**6) * (GRAINS_IN_MWH // 10**6)


def _capability_mw(party: Party, days: slice, today: date) -> Floats:
    """For each of the days, as declared by today."""
    market, daily = party.market, np.zeros(days.stop - days.start)
    for each in party.capabilities:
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
