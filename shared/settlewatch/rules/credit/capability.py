"""Energy indebtedness for a day that has no charges yet: CEI and MEI [Code Section M]."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from settlewatch.rules.calendar import periods_in
from settlewatch.rules.exact import Ints, Series
from settlewatch.rules.register import WHOLE, Register

# Capabilities and their reallocated shares are not rounded. A grain is small enough for any of
# them to be a whole number of grains: one watt for half an hour, times the finest share.
_HALF_WATT_HOURS = 2000  # in a kWh
GRAINS = _HALF_WATT_HOURS * WHOLE  # in a kWh


@dataclass(frozen=True)
class Expected:
    """The volume that the credit check expects of a party's units."""

    grains: Ints
    """For each period, export positive, as Python integers."""
    doubtful: bool
    """A unit has no capability, or its registration is dated after the day."""


def expected_volume(
    party: str, day: date, register: Register, stated: Mapping[str, Series]
) -> Expected:
    """Half an hour at each unit's capability, except where `stated` has its volume in kWh."""
    flat_watts, doubtful = 0, False
    varying, reallocated = np.zeros(periods_in(day), np.int64), np.zeros(periods_in(day), object)
    for unit in register.units_of(party, day):
        watts, volume = unit.capability_watts(day), stated.get(unit.bm_unit)
        if watts is None or unit.effective_from > day:
            doubtful |= volume is None or not volume.known.all()
        shares = register.shares(unit.bm_unit, day)
        if volume is None and not shares:
            flat_watts += watts or 0
            continue
        volume = volume or Series.unknown(len(varying))
        whole = np.where(volume.known, volume.values * _HALF_WATT_HOURS, watts or 0)
        if unit.party == party:
            varying += whole
        for subsidiary, share in shares.items():
            taken = whole.astype(object) * share.percent + share.fixed_kwh.astype(object) * GRAINS
            reallocated += ((subsidiary == party) - (unit.party == party)) * taken
    return Expected((varying + flat_watts).astype(object) * WHOLE + reallocated, doubtful)


def energy_indebtedness_grains(contract_kwh: Ints, expected: Expected) -> Ints:
    """For each period, what the party has sold beyond what its units are expected to deliver."""
    owed: Ints = contract_kwh.astype(object) * GRAINS - expected.grains
    return owed
