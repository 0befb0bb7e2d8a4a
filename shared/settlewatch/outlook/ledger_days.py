"""A Book's days and grids as the days of a ledger, and back."""

from dataclasses import fields
from datetime import date
from math import isnan
from typing import Any

import numpy as np

from settlewatch.events.results.outlook import Ledger, LedgerDay, LedgerPeriods
from settlewatch.rules.calendar import periods_in
from settlewatch.rules.credit.book import (
    GRAINS_IN_MWH,
    Book,
    CreditDay,
    HalfHours,
    Periods,
    Reported,
    grid,
    if_any,
)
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


def published(book: Book, today: date) -> list[dict[str, object]]:
    """The fields of each `LedgerDay`."""
    series: list[dict[str, Figures]] = [{} for _ in book.days]
    lengths = book.lengths.tolist()
    for name in _GRIDS:
        if (figures := getattr(book.grids, name)) is not None:
            counts = np.count_nonzero(~np.isnan(figures), axis=1)
            for index in np.flatnonzero(counts).tolist():
                values = figures[index, : lengths[index]].tolist()
                series[index][name] = values if counts[index] == len(values) else stated(values)
    totals = book.grids.capability_mwh.tolist(), stated(book.grids.metered_mwh.tolist())
    return [_day(book, today, *each) for each in zip(book.days, series, *totals, strict=True)]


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


def _day(
    book: Book,
    today: date,
    day: CreditDay,
    series: dict[str, Figures],
    capability_mwh: float,
    metered_mwh: float | None,
) -> dict[str, object]:
    """Without contracts a day adds nothing, whatever else it holds."""
    row = {name: getattr(day, name) for name in _OF_A_DAY}
    row["capability_mwh"] = capability_mwh
    row["ii_due"] = book.timetable.published.get((day.date, "II"))
    if contract := series.get("contract_mwh"):
        row["contract_mwh"] = _total(contract)
        row["assessed_mwh"] = day.assessed_grains / GRAINS_IN_MWH
        row["metered_mwh"] = day.metered_grains / GRAINS_IN_MWH
        row["assessment_missing"], row["understated_by"] = (
            day.assessment_missing,
            day.understated_by,
        )
    if day.settled:
        first = day.settled.first
        row["charges"] = {name: getattr(first, name) for name in _OF_CHARGES} | {
            "charges_gbp": first.charges_pence / PENCE,
            "imbalance_mwh": _total(series.get("imbalance_mwh")),
            "volume_mwh": metered_mwh,
            "missing": first.missing,
        }
    elif day.date < today:
        row["charges_missing"] = day.unsettled_missing
    if (ssp := series.get("ssp")) and (sbp := series.get("sbp")):
        row["prices"] = _mean_prices(ssp, sbp)
        series["sbp"] = [] if sbp == ssp else sbp
    if expected := series.get("expected_mwh"):
        row["expected_mwh"] = _total(expected)
        row["expected_periods"] = len(expected) - expected.count(None)
    if exact := book.periods.get(day.date):
        row["assessed_periods_mwh"] = (exact.grains / GRAINS_IN_MWH).tolist()
        row["uncontracted_periods"] = (np.flatnonzero(~exact.contracted) + 1).tolist()
    if reported := book.reported.get(day.date):
        series["reported_mwh"] = reported.indebtedness_kwh.natural(KWH)
        series["reported_ccp"] = reported.ccp_hundredths.natural(100)
    return row | {"periods": series or None}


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


def _mean_prices(ssp: Figures, sbp: Figures) -> dict[str, float]:
    counts = [len(each) - each.count(None) for each in (ssp, sbp)]
    sell, buy = (sum(filter(None, each)) / n for each, n in zip((ssp, sbp), counts, strict=True))
    return {"ssp": round(sell, 5), "sbp": round(buy, 5), "periods": min(counts)}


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
