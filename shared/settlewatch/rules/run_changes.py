"""Why a party's charges for a day changed from one run to the next, by BM Unit and cause [ours].

The earlier run is turned into the later one a step at a time: the volume before GSP Group
Correction, then the correction, then the loss multiplier. Each step is valued at the system price
that the account paid at the earlier run.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from settlewatch.rules.exact import Ints, Series, divide, product, total
from settlewatch.rules.imbalance import (
    PRICED_KWH_IN_A_PENNY,
    credit_volumes,
    system_price,
    worth,
)
from settlewatch.rules.register import Registration
from settlewatch.rules.settlement import Settled, stacked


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

    units: list[UnitCauses]
    pence: list[int]
    """The sums of the units' `pence`."""
    price_pence: int
    """From imbalance that moved between SSP, SBP and the neutral price."""
    rounding_pence: int
    """Cashflows are rounded in each period, and the causes once for the day."""


def causes(settled: Settled, pairs: Sequence[tuple[int, int]]) -> Iterator[Causes]:
    """For each pair of rows, which are one party's day at an earlier run and at a later one."""
    accounts, (olds, news) = settled.accounts, np.array(pairs).T
    banded, prices = accounts.rules.band_in_force, settled.inputs.prices.at(olds)
    before, after = settled.imbalance_kwh[olds], settled.imbalance_kwh[news]
    price = system_price(before, prices)
    was, now = (worth(kwh, accounts.band_kwh if banded else 0, prices) for kwh in (before, after))
    repriced = (was - now + product(after - before, price)).reshape(len(pairs), -1)
    price_pence = divide(total(repriced, 1), PRICED_KWH_IN_A_PENNY).tolist()
    paid = settled.band_cashflow_pence if banded else settled.cashflow_pence
    change_pence = total((paid[news] - paid[olds]).reshape(len(pairs), -1), 1).tolist()

    counts, rows = accounts.unit_counts[olds], np.arange(len(accounts.units))
    old_rows, new_rows = (
        np.concatenate([rows[accounts.parties[party].units] for party in parties])
        for parties in zip(*pairs, strict=True)
    )
    unit_price = price[np.arange(len(pairs)).repeat(counts), accounts.account_of_unit[old_rows]]
    units = _units(settled, old_rows, new_rows, unit_price)
    for count, repricing, change in zip(counts.tolist(), price_pence, change_pence, strict=True):
        own = [unit for unit in islice(units, count) if unit.periods]
        pence = list(map(sum, zip([0, 0, 0], *(unit.pence for unit in own), strict=True)))
        yield Causes(own, pence, repricing, change - repricing - sum(pence))


def _units(settled: Settled, olds: Ints, news: Ints, price: Ints) -> Iterator[UnitCauses]:
    every = stacked(settled.accounts, settled.volumes)
    before, after = settled.position_kwh[olds], settled.position_kwh[news]
    later = replace(every.at(news), tlm=every.tlm[olds])
    same_tlm = np.array_equal(later.tlm, every.tlm[news])
    uncorrected = corrected = after if same_tlm else credit_volumes(later).position_kwh
    if correction := settled.volumes.details.get("correction"):
        was, now = correction.at(olds), correction.at(news)
        added = np.where(was.known & now.known, now.values - was.values, 0)
        as_before = replace(later, kwh=Series(later.kwh.values - added, later.kwh.known))
        uncorrected = credit_volumes(as_before).position_kwh

    steps = np.array([uncorrected - before, corrected - uncorrected, after - corrected])
    pence = divide(-total(product(steps, price), axis=2), PRICED_KWH_IN_A_PENNY)
    day_kwh = every.kwh.values.sum(axis=1)
    columns = (
        day_kwh[olds],
        day_kwh[news],
        steps.any(axis=0).sum(axis=1),
        abs(after - before).argmax(axis=1) + 1,
        steps.sum(axis=2).T,
        pence.T,
    )
    return map(UnitCauses, later.registrations, *(column.tolist() for column in columns))
