"""A Book's days and grids as the days of a ledger, and back."""

from dataclasses import fields
from datetime import date
from functools import lru_cache
from math import isnan
from typing import Any

import numpy as np

from settlewatch.events.base import unchecked
from settlewatch.events.results.outlook import Charges, DayPrices, Ledger, LedgerDay, LedgerPeriods
from settlewatch.rules.calendar import periods_in
from settlewatch.rules.credit.book import (
    COLUMNS,
    Book,
    CreditDay,
    Floats,
    HalfHours,
    Periods,
    Reported,
    grid,
    if_any,
)
from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.indebtedness import RunCharges, SettledDay
from settlewatch.rules.exact import KWH, PENCE, Series, scaled

Figures = list[float | None]

_OF_A_DAY = "date", "has_units", "accounts", "incomplete", "run_passed_over"
_OF_CHARGES = "run", "reported", "estimated"
# For each grid, whether a Book may be without it.
_GRIDS = {
    field.name: field.default is None
    for field in fields(HalfHours)
    if field.name in LedgerPeriods.model_fields
}


def published(book: Book, today: date) -> list[LedgerDay]:
    grids, lengths = book.grids, tuple(book.lengths.tolist())
    prices = _prices(grids.ssp.tobytes(), grids.sbp.tobytes(), lengths)
    series = [dict(each) for _, each in prices]
    for name in _GRIDS.keys() - {"ssp", "sbp"}:
        if (figures := getattr(grids, name)) is not None:
            for index, values in _listed(figures, lengths).items():
                series[index][name] = values
    totals = grids.capability_mwh.tolist(), stated(grids.metered_mwh.tolist())
    days = zip(book.days, series, (means for means, _ in prices), *totals, strict=True)
    return [_day(book, today, *each) for each in days]


def opened(ledger: Ledger) -> dict[str, Any]:
    """The fields of a Book that come from a ledger's days."""
    days = ledger.days
    periods = [day.periods or _spread_evenly(day) for day in days]
    held = {name: grid(getattr(each, name) for each in periods) for name in _GRIDS}
    grids: dict[str, Any] = {name: if_any(g) if _GRIDS[name] else g for name, g in held.items()}
    grids["sbp"] = grid(each.sbp or each.ssp for each in periods)
    grids["notified_mwh"] = held["notified_mwh"] if ledger.notifies else None
    return {
        "days": [_credit_day(day) for day in days],
        "periods": {day.date: _periods(day) for day in days if day.assessed_periods_mwh},
        "reported": {
            day.date: Reported(Series.parse(p.reported_mwh, KWH), Series.parse(p.reported_ccp, 100))
            for day, p in zip(days, periods, strict=True)
            if p.reported_mwh
        },
        "half_hours": HalfHours(
            **grids,
            portfolio_mwh=np.array(ledger.portfolio_mwh) if ledger.portfolio_mwh else None,
            capability_mwh=np.array([day.capability_mwh for day in days]),
            metered_mwh=np.array([day.charges and day.charges.volume_mwh for day in days], float),
        ),
    }


def stated(figures: list[float]) -> Figures:
    return [None if isnan(each) else each for each in figures]


def _listed(figures: Floats, lengths: tuple[int, ...]) -> dict[int, Figures]:
    """The rows of a grid that state anything."""
    counts = np.count_nonzero(~np.isnan(figures), axis=1).tolist()
    rows = {n: figures[n, : lengths[n]].tolist() for n, count in enumerate(counts) if count}
    return {n: row if counts[n] == len(row) else stated(row) for n, row in rows.items()}


@lru_cache(maxsize=2)  # every party has the same prices
def _prices(
    ssp: bytes, sbp: bytes, lengths: tuple[int, ...]
) -> list[tuple[DayPrices | None, dict[str, Figures]]]:
    """For each day, their means and their series."""
    sell, buy = (_listed(np.frombuffer(each).reshape(-1, COLUMNS), lengths) for each in (ssp, sbp))
    days: list[tuple[DayPrices | None, dict[str, Figures]]] = []
    for index in range(len(lengths)):
        series = {name: own[index] for name, own in (("ssp", sell), ("sbp", buy)) if index in own}
        means = _mean_prices(**series) if len(series) == 2 else None
        if means and series["sbp"] == series["ssp"]:
            del series["sbp"]
        days.append((means, series))
    return days


def _day(
    book: Book,
    today: date,
    day: CreditDay,
    series: dict[str, Figures],
    prices: DayPrices | None,
    capability_mwh: float,
    metered_mwh: float | None,
) -> LedgerDay:
    """Without contracts a day adds nothing, whatever else it holds."""
    row = {name: getattr(day, name) for name in _OF_A_DAY}
    row["capability_mwh"], row["prices"] = capability_mwh, prices
    row["ii_due"] = book.timetable.published.get((day.date, "II"))
    if contract := series.get("contract_mwh"):
        row["contract_mwh"] = _total(contract)
        row["assessed_mwh"] = day.assessed_grains / GRAINS_IN_MWH
        row["metered_mwh"] = day.metered_grains / GRAINS_IN_MWH
        row["assessment_missing"] = list(day.assessment_missing)
        row["understated_by"] = list(day.understated_by)
    if day.settled:
        first = day.settled.first
        row["charges"] = unchecked(Charges)(
            **{name: getattr(first, name) for name in _OF_CHARGES},
            charges_gbp=first.charges_pence / PENCE,
            imbalance_mwh=_total(series.get("imbalance_mwh")),
            volume_mwh=metered_mwh,
            missing=list(first.missing),
        )
    elif day.date < today:
        row["charges_missing"] = list(day.unsettled_missing)
    if expected := series.get("expected_mwh"):
        row["expected_mwh"] = _total(expected)
        row["expected_periods"] = len(expected) - expected.count(None)
    if exact := book.periods.get(day.date):
        row["assessed_periods_mwh"] = (exact.grains / GRAINS_IN_MWH).tolist()
        row["uncontracted_periods"] = (np.flatnonzero(~exact.contracted) + 1).tolist()
    if reported := book.reported.get(day.date):
        series["reported_mwh"] = reported.indebtedness_kwh.natural(KWH)
        series["reported_ccp"] = reported.ccp_hundredths.natural(100)
    return unchecked(LedgerDay)(
        **row, periods=unchecked(LedgerPeriods)(**series) if series else None
    )


def _credit_day(day: LedgerDay) -> CreditDay:
    settled = None
    if held := day.charges:
        first = RunCharges(
            **{name: getattr(held, name) for name in _OF_CHARGES},
            charges_pence=scaled(held.charges_gbp, PENCE),
            volume_parts=None,
            value_pence=None,
            missing=tuple(held.missing),
        )
        settled = SettledDay(first, first)
    return CreditDay(
        **{name: getattr(day, name) for name in _OF_A_DAY},
        has_contracts=day.contract_mwh is not None,
        assessed_grains=_grains(day.assessed_mwh),
        metered_grains=_grains(day.metered_mwh),
        assessment_missing=tuple(day.assessment_missing),
        understated_by=tuple(day.understated_by),
        settled=settled,
        unsettled_missing=tuple(day.charges_missing),
    )


def _periods(day: LedgerDay) -> Periods:
    contracted = np.ones(len(day.assessed_periods_mwh), np.bool_)
    contracted[[period - 1 for period in day.uncontracted_periods]] = False
    return Periods(np.array([*map(_grains, day.assessed_periods_mwh)], object), contracted)


def _grains(mwh: float) -> int:
    return scaled(mwh, GRAINS_IN_MWH) if mwh else 0


def _total(mwh: Figures | None) -> float | None:
    return round(sum(filter(None, mwh)), 3) + 0.0 if mwh else None


def _mean_prices(ssp: Figures, sbp: Figures) -> DayPrices:
    counts = [len(each) - each.count(None) for each in (ssp, sbp)]
    sell, buy = (sum(filter(None, each)) / n for each, n in zip((ssp, sbp), counts, strict=True))
    return DayPrices(ssp=round(sell, 5), sbp=round(buy, 5), periods=min(counts))


def _spread_evenly(day: LedgerDay) -> LedgerPeriods:
    """Ledgers of the first release hold only each day's totals."""
    count, periods = periods_in(day.date), LedgerPeriods()
    if day.contract_mwh is not None:
        each = day.contract_mwh / (count - len(day.uncontracted_periods))
        absent = set(day.uncontracted_periods)
        periods.contract_mwh = [None if n + 1 in absent else each for n in range(count)]
    if day.expected_mwh is not None:
        periods.expected_mwh = [day.expected_mwh / day.expected_periods] * day.expected_periods
    if day.prices:
        periods.ssp = [day.prices.ssp] * day.prices.periods
        periods.sbp = [day.prices.sbp] * day.prices.periods
    return periods
