"""A Book whose units have other Demand Capacities. Capability moves in proportion [Code M1.6]."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np

from settlewatch.rules.calendar import is_working_day, periods_in
from settlewatch.rules.credit.book import Book, Floats, Periods
from settlewatch.rules.credit.capability import GRAINS_IN_MWH, DeclaredUnit, declared_on
from settlewatch.rules.credit.season import needed_dc_mw


def in_proportion(book: Book, start: date, ratio: float) -> Book:
    """Every capability from that day on, with those already declared for later."""
    return _changed(book, start, lambda unit: _scaled(unit, ratio), _undeclared(book) * (ratio - 1))


def with_dc(book: Book, start: date, bm_unit: str, dc_mw: float) -> Book:
    """It holds until the next that the unit has already declared."""

    def declared(unit: DeclaredUnit) -> DeclaredUnit:
        chosen = (unit.bm_unit, unit.effective_from) == (bm_unit, start)
        return _scaled(unit, dc_mw / unit.dc_mw) if chosen else unit

    return _changed(book, start, declared, np.zeros(len(book.days)))


def for_customers(book: Book, start: date, growth: float) -> Book:
    """Demand is `growth` times what it was. A Demand Capacity that no longer covers the season's
    peak must be raised [Code K3.4.2], and none need be lowered. Where it or the peak is not held,
    nothing shows that there is room, so capability rises with demand."""

    def declared(unit: DeclaredUnit) -> DeclaredUnit:
        if unit.working_day_mw >= 0 or not unit.dc_mw:
            return unit
        grown = replace(unit, peak_import_mw=unit.peak_import_mw and unit.peak_import_mw * growth)
        needed = needed_dc_mw(book, grown, unit.effective_from) or np.inf
        return _scaled(grown, max(min(needed / unit.dc_mw, growth), 1))

    return _changed(book, start, declared, np.minimum(_undeclared(book), 0) * max(growth - 1, 0))


def _scaled(unit: DeclaredUnit, ratio: float) -> DeclaredUnit:
    return replace(
        unit,
        dc_mw=unit.dc_mw * ratio,
        working_day_mw=unit.working_day_mw * ratio,
        non_working_day_mw=unit.non_working_day_mw * ratio,
    )


def _declared(book: Book) -> Floats:
    """For each day, the capability in MWh of the units that have a Demand Capacity."""
    working, mw = [is_working_day(day) for day in book.dates], np.zeros(len(book.days))
    for start in sorted({unit.effective_from for unit in book.units}):
        units, first = declared_on(book.units, start).values(), max(book.index(start), 0)
        each = sum(u.working_day_mw for u in units), sum(u.non_working_day_mw for u in units)
        mw[first:] = np.where(working, *each)[first:]
    mwh: Floats = mw * book.lengths / 2
    return mwh


def _undeclared(book: Book) -> Floats:
    return book.grids.capability_mwh - _declared(book)


def _changed(
    book: Book, start: date, declared: Callable[[DeclaredUnit], DeclaredUnit], others_mwh: Floats
) -> Book:
    """`others_mwh` is the change in each day's capability that is not that of a declared unit."""
    in_force = (replace(u, effective_from=start) for u in declared_on(book.units, start).values())
    later = (unit for unit in book.units if unit.effective_from > start)
    units = [u for u in book.units if u.effective_from < start]
    units += map(declared, (*in_force, *later))
    more_mwh = _declared(replace(book, units=units)) - _declared(book) + others_mwh
    more_mwh[: book.index(start)] = 0
    days, periods = list(book.days), dict(book.periods)
    for index in np.flatnonzero(more_mwh).tolist():
        day, count = days[index], periods_in(days[index].date)
        each = round(more_mwh[index] / count * GRAINS_IN_MWH)
        days[index] = replace(
            day,
            assessed_grains=day.assessed_grains - each * count,
            metered_grains=day.metered_grains - each * count,
        )
        if known := periods.get(day.date):
            periods[day.date] = Periods(known.grains - each, known.contracted)
    grids = replace(book.grids, capability_mwh=book.grids.capability_mwh + more_mwh)
    return replace(book, days=days, periods=periods, half_hours=grids, units=units)
