"""Energy indebtedness for a day that has no charges yet: CEI and MEI [Code Section M]."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from settlewatch.rules.calendar import DAY, is_working_day, periods_in
from settlewatch.rules.declarations import may_lower_dc
from settlewatch.rules.exact import KWH, WATTS, Ints, Series, product, total
from settlewatch.rules.register import WHOLE, Register

# Capabilities and their reallocated shares are not rounded. A grain is small enough for any of
# them to be a whole number of grains: one watt for half an hour, times the finest share.
_HALF_WATT_HOURS = 2000  # in a kWh
GRAINS = _HALF_WATT_HOURS * WHOLE  # in a kWh
GRAINS_IN_MWH = GRAINS * KWH


@dataclass(frozen=True)
class Expected:
    """The volume that the credit check expects of a party's units."""

    grains: Ints
    """Export positive. It has a row for each day, or one that serves for all."""
    doubtful: bool
    """A unit's capability is lacking, or its registration is dated after the day."""
    lacking: bool
    """A unit has no capability, or has a declaration that could not be applied."""

    @cached_property
    def mwh(self) -> list[float]:
        """In each whole day."""
        return [grains / GRAINS_IN_MWH for grains in total(self.grains, 1).tolist()]


def expected_volume(
    party: str,
    day: date,
    register: Register,
    stated: Mapping[str, Series],
    as_on: date | None = None,
) -> Expected:
    """Half an hour at each unit's capability, except where `stated` has its volume in kWh.

    The capability is the day's own, or that in force on `as_on`. `stated` has a row for each of
    some days that are like `day`.
    """
    flat_watts, early, lacking, working = 0, False, False, is_working_day(day)
    varying, reallocated = np.zeros((1, periods_in(day)), np.int64), []
    for unit in register.units_of(party, day):
        declared = (as_on and register.on(unit.bm_unit, as_on)) or unit
        watts = declared.working_day_watts if working else declared.non_working_day_watts
        volume, shares = stated.get(unit.bm_unit), register.shares(unit.bm_unit, day)
        if volume is None or not volume.whole:
            early |= unit.effective_from > day
            lacking |= watts is None or unit.capability_in_doubt
        if volume is None and not shares:
            flat_watts += watts or 0
            continue
        volume = volume or Series.unknown(periods_in(day))
        whole = np.where(volume.known, volume.values * _HALF_WATT_HOURS, watts or 0)
        if unit.party == party:
            varying = varying + whole
        for subsidiary, share in shares.items():
            taken = whole.astype(object) * share.percent + share.fixed_kwh.astype(object) * GRAINS
            reallocated.append(((subsidiary == party) - (unit.party == party)) * taken)
    grains = sum(reallocated, product(varying + flat_watts, WHOLE))
    return Expected(grains, early or lacking, lacking)


def energy_indebtedness_grains(contract_kwh: Ints, expected: Expected) -> Ints:
    """For each period, what the party has sold beyond what its units are expected to deliver."""
    owed: Ints = product(contract_kwh, GRAINS) - expected.grains
    return owed


@dataclass(frozen=True)
class DeclaredUnit:
    """A unit that the party leads, with the capacities that it has declared."""

    bm_unit: str
    effective_from: date
    """The clock's day, or a later one on which its figures change."""
    dc_mw: float
    working_day_mw: float
    non_working_day_mw: float
    peak_import_mw: float | None = None
    """The highest metered in the Book's days."""
    may_lower_dc: bool = False
    gc_mw: float = 0
    peak_export_mw: float | None = None

    @property
    def exceeds_dc(self) -> bool:
        return (self.peak_import_mw or 0) > self.dc_mw


@dataclass(frozen=True)
class CapabilityChange:
    """By how much the party's whole capability changes on a day to come, export positive."""

    effective_from: date
    working_day_mw: float
    non_working_day_mw: float


def declared_units(
    party: str,
    today: date,
    register: Register,
    imports_mw: Mapping[str, float],
    exports_mw: Mapping[str, float],
) -> Iterator[DeclaredUnit]:
    """Each as it is today, and then from each later registration or declaration, with its metered
    peaks. One that is assessed on physical notifications has no capability that counts."""
    for day in [today, *register.changes_after(party, today)]:
        for unit in register.units_of(party, day):
            name, dc, gc = unit.bm_unit, unit.dc_watts, unit.capacity.gc_watts
            if unit.party != party or day not in (today, unit.effective_from):
                continue
            if not (gc or (dc is not None and (dc or imports_mw.get(name) or day > today))):
                continue
            counts = not (unit.credit_qualifying or unit.interconnector)
            yield DeclaredUnit(
                name,
                day,
                dc_mw=(dc or 0) / WATTS,
                working_day_mw=(unit.working_day_watts or 0) * counts / WATTS,
                non_working_day_mw=(unit.non_working_day_watts or 0) * counts / WATTS,
                peak_import_mw=imports_mw.get(name),
                may_lower_dc=may_lower_dc(unit, register.history(name), day),
                gc_mw=(gc or 0) / WATTS,
                peak_export_mw=exports_mw.get(name),
            )


def declared_on(units: Iterable[DeclaredUnit], day: date) -> dict[str, DeclaredUnit]:
    """`units` are in order of day."""
    return {unit.bm_unit: unit for unit in units if unit.effective_from <= day}


def capability_changes(party: str, today: date, register: Register) -> Iterator[CapabilityChange]:
    """Those of the units that the party leads, on each later day that has any."""

    def watts(day: date) -> tuple[int, int]:
        led = [unit for unit in register.units_of(party, day) if unit.party == party]
        working = sum(unit.working_day_watts or 0 for unit in led)
        return working, sum(unit.non_working_day_watts or 0 for unit in led)

    for day in register.changes_after(party, today):
        if (after := watts(day)) != (before := watts(day - DAY)):
            yield CapabilityChange(
                day, *((a - b) / WATTS for a, b in zip(after, before, strict=True))
            )
