"""Why a party's charges for a day changed from one run to the next, by BM Unit and cause [ours].

The earlier run is turned into the later one a step at a time: the volume before GSP Group
Correction, then the correction, then the loss multiplier. Each step is valued at the system price
that the account paid at the earlier run.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from settlewatch.rules.exact import Ints, Series, divide, product, total
from settlewatch.rules.imbalance import PRICED_KWH_IN_A_PENNY, credit_volumes, system_price, worth
from settlewatch.rules.settlement import Settled
from settlewatch.rules.volumes import Volumes


class UnitCauses(NamedTuple):
    """A row for each unit of each pair of runs."""

    pair: Ints
    unit: Ints
    """Its row in an array by unit."""
    before_kwh: Ints
    after_kwh: Ints
    """The whole unit's volume for the day, at each run."""
    periods: Ints
    """In how many periods its part of the imbalance changed."""
    largest_period: Ints
    kwh: Ints
    """The change in the party's imbalance: a column each for volume, correction and multiplier."""
    pence: Ints
    """The change in its charges, by the same three."""


class Causes(NamedTuple):
    """For each pair, these sum exactly to the change in cashflow. Positive: the party owes more."""

    pence: Ints
    """The sums of the units' `pence`."""
    price_pence: Ints
    """From imbalance that moved between SSP, SBP and the neutral price."""
    rounding_pence: Ints
    """Cashflows are rounded in each period, and the causes once for the day."""


def causes(settled: Settled, pairs: Sequence[tuple[int, int]]) -> tuple[Causes, UnitCauses]:
    """For each pair of rows, which are one party's day at an earlier run and at a later one."""
    accounts, (olds, news) = settled.accounts, np.array(pairs).T
    banded, prices = accounts.rules.band_in_force, settled.inputs.prices.at(olds)
    before, after = settled.imbalance_kwh[olds], settled.imbalance_kwh[news]
    price = system_price(before, prices)
    was, now = (worth(kwh, accounts.band_kwh if banded else 0, prices) for kwh in (before, after))
    repriced = (was - now + product(after - before, price)).reshape(len(pairs), -1)
    price_pence = divide(total(repriced, 1), PRICED_KWH_IN_A_PENNY)
    paid = settled.band_cashflow_pence if banded else settled.cashflow_pence
    change_pence = total((paid[news] - paid[olds]).reshape(len(pairs), -1), 1)

    units = _units(settled, pairs, price)
    pence = np.zeros((len(pairs), 3), units.pence.dtype)
    np.add.at(pence, units.pair, units.pence)
    return Causes(pence, price_pence, change_pence - price_pence - pence.sum(axis=1)), units


def _units(settled: Settled, pairs: Sequence[tuple[int, int]], price: Ints) -> UnitCauses:
    accounts, rows = settled.accounts, np.arange(len(settled.accounts.units))
    old_rows, new_rows = ([rows[accounts.parties[p[n]].units] for p in pairs] for n in (0, 1))
    pair = np.arange(len(pairs)).repeat(list(map(len, old_rows)))
    olds, news = np.concatenate(old_rows), np.concatenate(new_rows)
    later, held = settled.volumes.at(news), accounts.at(news.tolist())
    kwh, tlm = settled.volumes.kwh, settled.volumes.detail("tlm").at(olds)

    def at_earlier_tlm(volume: Series) -> Ints:
        return credit_volumes(held, Volumes(volume, {**later.details, "tlm": tlm})).position_kwh

    before, after = settled.position_kwh[olds], settled.position_kwh[news]
    same_tlm = np.array_equal(tlm.values, later.detail("tlm").values)
    uncorrected = corrected = after if same_tlm else at_earlier_tlm(later.kwh)
    if now := later.details.get("correction"):
        was = settled.volumes.detail("correction").at(olds)
        added = np.where(now.known & was.known, now.values - was.values, 0)
        uncorrected = at_earlier_tlm(Series(later.kwh.values - added, later.kwh.known))
    steps = np.array([uncorrected - before, corrected - uncorrected, after - corrected])
    worths = total(product(steps, price[pair, accounts.account_of_unit[olds]]), axis=2)
    day_kwh = kwh.values.sum(axis=1)
    return UnitCauses(
        pair=pair,
        unit=news,
        before_kwh=day_kwh[olds],
        after_kwh=day_kwh[news],
        periods=steps.any(axis=0).sum(axis=1),
        largest_period=abs(after - before).argmax(axis=1) + 1,
        kwh=steps.sum(axis=2).T,
        pence=divide(-worths, PRICED_KWH_IN_A_PENNY).T,
    )
