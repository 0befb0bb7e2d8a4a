"""A made-up supplier as the facts that its analyst would hold at one moment."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from benchmarks.backtest.market import PRICE_DELAY, Floats, Market
from benchmarks.backtest.suppliers import Supplier
from settlewatch.events import facts
from settlewatch.events.base import Fact
from settlewatch.rules.calendar import DAY, days_from, period_at

HISTORY_DAYS = 45
PRICE_DAYS = 365


def market_facts(market: Market, moment: int, price_days: int = PRICE_DAYS) -> Iterator[Fact]:
    """The clock, prices, and each CAP announced."""
    now = market.time(moment)
    today = period_at(now)[0]
    yield facts.Clock(time=now, issued_at=now)
    yield facts.Parameter(
        name="synthetic", effective_from=market.days[0], value="true", issued_at=now
    )
    for change in market.cap_changes:
        if market.moment(change.announced) <= moment:
            cap = str(change.gbp_per_mwh)
            yield facts.Parameter(
                name="cap", effective_from=change.effective, value=cap, issued_at=now
            )
    published = np.where(np.arange(len(market.price)) + PRICE_DELAY <= moment, market.price, np.nan)
    for day in _days(market, today - price_days * DAY, today):
        if prices := _stated(published[market.periods(day)]):
            yield facts.Prices(date=day, ssp=prices, sbp=prices, issued_at=now)


def supplier_facts(
    supplier: Supplier, moment: int, cover_gbp: float, history_days: int = HISTORY_DAYS
) -> Iterator[Fact]:
    """Capabilities, contracts and II volumes, and cover that is lodged from the moment's day."""
    market, party, unit = supplier.market, supplier.name, f"2__{supplier.name}"
    now = market.time(moment)
    today = period_at(now)[0]
    lodged = market.time(market.moment(today))
    yield facts.Cover(party=party, effective_from=lodged, cover_gbp=cover_gbp, issued_at=now)
    for each in supplier.capabilities:
        if market.moment(each.announced) <= moment:
            yield facts.Unit(
                bm_unit=unit,
                party=party,
                account="C",
                effective_from=each.effective,
                working_day_mw=each.working_day_mw,
                non_working_day_mw=each.non_working_day_mw,
                issued_at=now,
            )
    for day in _days(market, today - history_days * DAY, today + 29 * DAY):
        periods = market.periods(day)
        if bought := _stated(supplier.contracts_known(periods, moment)):
            yield facts.Contract(party=party, account="C", date=day, mwh=bought, issued_at=now)
        if supplier.metered_from[market.number(day)] <= moment:
            used = _stated(supplier.metered_mwh[periods])
            yield facts.MeteredVolume(bm_unit=unit, date=day, run="II", mwh=used, issued_at=now)
            yield facts.SettlementRun(date=day, run="II", issued_at=now)


def _days(market: Market, first: date, last: date) -> Iterator[date]:
    return days_from(max(first, market.days[0]), min(last, market.days[-1]))


def _stated(values: Floats) -> list[float | None]:
    """The values with None for NaN, or an empty list if none is stated."""
    stated = [None if np.isnan(value) else value for value in values.tolist()]
    return stated if np.isfinite(values).any() else []
