"""Why a party's charges for a day changed from one run to the next, by BM Unit and cause [ours].

The earlier run is turned into the later one a step at a time: the volume before GSP Group
Correction, then the correction, then the loss multiplier. Each step is valued at the system price
that the account paid at the earlier run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from settlewatch.rules.exact import Ints, Series, divide, product, rounded, total
from settlewatch.rules.imbalance import (
    PRICED_KWH_IN_A_PENNY,
    account_volumes,
    system_price,
    worth,
)
from settlewatch.rules.register import Registration
from settlewatch.rules.settlement import AccountDay, PartyRun, SettlementDay, stacked


@dataclass(frozen=True, slots=True)
class UnitCauses:
    unit: Registration
    before_kwh: int
    after_kwh: int
    """The whole unit's volume for the day, at each run."""
    periods: int
    """In how many periods its part of the imbalance changed."""
    largest_period: int
    kwh: list[int]
    """The change in the party's imbalance by volume, correction and loss multiplier."""
    pence: list[int]
    """The change in its charges, by the same three."""


@dataclass(frozen=True, slots=True)
class Causes:
    """These sum exactly to the change in charges. Positive means that the party owes more."""

    units: list[UnitCauses]
    price_pence: int
    """From imbalance that moved between SSP, SBP and the neutral price."""
    residual_pence: int
    rounding_pence: int
    """Cashflows are rounded in each period, and the causes once for the day."""


def causes(
    day: SettlementDay, before: PartyRun, after: PartyRun, residual_change_pence: int
) -> Causes:
    """For two complete runs of one party, given how much more residual it is paid at the later."""
    units: list[UnitCauses] = []
    band_kwh, repriced, cashflow = day.band_kwh if day.rules.band_in_force else 0, 0, 0
    for old, new in zip(before.accounts, after.accounts, strict=True):
        price = system_price(old.imbalance_kwh, day.prices)
        units += _units(day, after.party, old, new, price)
        was, now = worth(np.array([old.imbalance_kwh, new.imbalance_kwh]), band_kwh, day.prices)
        repriced += int(total(was - now + product(new.imbalance_kwh - old.imbalance_kwh, price)))
        if day.rules.band_in_force:
            cashflow += int(total(new.band_cashflow_pence - old.band_cashflow_pence))
        else:
            cashflow += int(total(new.cashflow_pence - old.cashflow_pence))
    price_pence = rounded(repriced, PRICED_KWH_IN_A_PENNY)
    rounding = cashflow - price_pence - sum(sum(unit.pence) for unit in units)
    return Causes(units, price_pence, -residual_change_pence, rounding)


def _units(
    day: SettlementDay, party: str, old: AccountDay, new: AccountDay, price: Ints
) -> Iterator[UnitCauses]:
    if old is new or not new.units:
        return
    kwh, old_tlm = new.volumes.kwh, stacked(day, old.units, old.volumes).tlm
    later = stacked(day, new.units, new.volumes)
    same_tlm = np.array_equal(old_tlm, later.tlm)
    later = replace(later, tlm=old_tlm)
    corrected = new.unit_kwh if same_tlm else account_volumes(party, later).unit_kwh
    uncorrected = corrected
    was, now = (each.volumes.detail("correction") for each in (old, new))
    if (added := np.where(was.known & now.known, now.values - was.values, 0)).any():
        as_before = replace(later, kwh=Series(kwh.values - added, kwh.known))
        uncorrected = account_volumes(party, as_before).unit_kwh

    steps = np.diff([old.unit_kwh, uncorrected, corrected, new.unit_kwh], axis=0)
    pence = divide(-total(product(steps, price), axis=2), PRICED_KWH_IN_A_PENNY)
    change = new.unit_kwh - old.unit_kwh
    columns = (
        old.volumes.kwh.values.sum(axis=1),
        kwh.values.sum(axis=1),
        steps.any(axis=0).sum(axis=1),
        abs(change).argmax(axis=1) + 1,
        steps.sum(axis=2).T,
        pence.T,
    )
    rows = map(UnitCauses, new.units, *(column.tolist() for column in columns))
    yield from (row for row in rows if row.periods)
