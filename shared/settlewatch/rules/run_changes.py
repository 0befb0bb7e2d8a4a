"""Why a party's charges for a day changed from one run to the next, by BM Unit and cause [ours].

The earlier run is turned into the later one a step at a time: the volume before GSP Group
Correction, then the correction, then the loss multiplier. Each step is valued at the system price
that the account paid at the earlier run.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from settlewatch.rules.exact import Ints, Series, divide, product, rounded, total
from settlewatch.rules.imbalance import (
    PRICED_KWH_IN_A_PENNY,
    credit_volumes,
    system_price,
    worth,
)
from settlewatch.rules.register import Registration
from settlewatch.rules.settlement import SettledRun, SettlementDay, stacked


class UnitCauses(NamedTuple):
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
    """These sum exactly to the change in cashflow. Positive means that the party owes more."""

    party: str
    units: list[UnitCauses]
    price_pence: int
    """From imbalance that moved between SSP, SBP and the neutral price."""
    rounding_pence: int
    """Cashflows are rounded in each period, and the causes once for the day."""


def causes(
    day: SettlementDay, old: SettledRun, new: SettledRun, parties: Iterable[str]
) -> Iterator[Causes]:
    """For parties whose charges are complete at both runs."""
    price = system_price(old.imbalance_kwh, day.prices)
    units = _units(old, new, price[new.accounts.account_of_unit])
    if day.rules.band_in_force:
        band_kwh, cashflow = day.band_kwh, new.band_cashflow_pence - old.band_cashflow_pence
    else:
        band_kwh, cashflow = 0, new.cashflow_pence - old.cashflow_pence
    was, now = worth(np.array([old.imbalance_kwh, new.imbalance_kwh]), band_kwh, day.prices)
    at_old_price = product(new.imbalance_kwh - old.imbalance_kwh, price)
    repriced, cashflows = (total(each, 1).tolist() for each in (was - now + at_old_price, cashflow))
    for party in parties:
        rows = new.accounts.rows_of[party]
        own = [units[row] for row in new.accounts.unit_rows_of[party] if units[row].periods]
        price_pence = rounded(sum(repriced[row] for row in rows), PRICED_KWH_IN_A_PENNY)
        explained = price_pence + sum(sum(unit.pence) for unit in own)
        yield Causes(party, own, price_pence, sum(cashflows[row] for row in rows) - explained)


def _units(old: SettledRun, new: SettledRun, price: Ints) -> list[UnitCauses]:
    kwh, old_tlm = new.volumes.kwh, stacked(old.accounts, old.volumes).tlm
    later = stacked(new.accounts, new.volumes)
    same_tlm = np.array_equal(old_tlm, later.tlm)
    later = replace(later, tlm=old_tlm)
    uncorrected = corrected = new.position_kwh if same_tlm else credit_volumes(later).position_kwh
    was, now = (each.volumes.detail("correction") for each in (old, new))
    if (added := np.where(was.known & now.known, now.values - was.values, 0)).any():
        as_before = replace(later, kwh=Series(kwh.values - added, kwh.known))
        uncorrected = credit_volumes(as_before).position_kwh

    steps = np.diff([old.position_kwh, uncorrected, corrected, new.position_kwh], axis=0)
    pence = divide(-total(product(steps, price), axis=2), PRICED_KWH_IN_A_PENNY)
    columns = (
        old.volumes.kwh.values.sum(axis=1),
        kwh.values.sum(axis=1),
        steps.any(axis=0).sum(axis=1),
        abs(new.position_kwh - old.position_kwh).argmax(axis=1) + 1,
        steps.sum(axis=2).T,
        pence.T,
    )
    return list(map(UnitCauses, new.accounts.units, *(column.tolist() for column in columns)))
