"""A lead party's money from the Balancing Mechanism, which is part of its Trading Charges [Code].

BM Unit cashflow (CBM) is paid to it, and non-delivery charges (CND) are owed by it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from settlewatch.rules.accounts import Accounts
from settlewatch.rules.calendar import RUNS, Run
from settlewatch.rules.completeness import Gap
from settlewatch.rules.exact import Ints, Mask, Series
from settlewatch.rules.volumes import Volumes

Side = Literal["bid", "offer"]
_SIDES: tuple[Side | None, ...] = None, "bid", "offer"


class Stated(NamedTuple):
    """In pence for each period."""

    cashflow: Series
    non_delivery: Series


Statements = Mapping[tuple[Run | None, Side | None], Stated]
"""One unit's, for a day. No run means indicative, and no side means bids and offers together."""


@dataclass(frozen=True, slots=True)
class UnitCashflows:
    cashflow: Series
    non_delivery: Series
    has_bids: Mask
    has_offers: Mask
    """The periods in which `cashflow` covers that side."""

    def lacking(self, balancing_kwh: Ints) -> Mask:
        """The periods with a balancing volume, down or up, whose money is not stated [ours]."""
        return np.where(balancing_kwh < 0, ~self.has_bids, (balancing_kwh > 0) & ~self.has_offers)


@dataclass(slots=True)
class BalancingMoney:
    """For the units that a party leads. A sum is None if no unit has such a figure."""

    cashflow_pence: int | None = None
    non_delivery_pence: int | None = None
    gross_pence: int = 0
    gross_kwh: int = 0
    """The sizes of each period's cashflow and balancing volume, added up."""
    lacks_cashflows: bool = False
    """A period has a balancing volume but no cashflow."""
    gaps: list[Gap] = field(default_factory=list)
    """Periods with a cashflow but no balancing volume, in which the energy passes for imbalance."""

    def add(self, unit: UnitCashflows) -> None:
        self.cashflow_pence = _plus(self.cashflow_pence, unit.cashflow)
        self.non_delivery_pence = _plus(self.non_delivery_pence, unit.non_delivery)

    @property
    def owed_pence(self) -> int:
        return (self.non_delivery_pence or 0) - (self.cashflow_pence or 0)


def balancing_money(
    accounts: Accounts, counted: Volumes, held: Mapping[date, Mapping[str, Statements]]
) -> list[BalancingMoney]:
    """By party. A subsidiary party has no share of it."""
    money = [BalancingMoney() for _ in accounts.parties]
    if not held and "balancing_mwh" not in counted.details:
        return money
    balancing = counted.detail("balancing_mwh")
    balancing_kwh = balancing.values * counted.kwh.known
    rows = set(np.flatnonzero(balancing_kwh.any(axis=1)).tolist())
    for own, (day, _, run, units, secondary) in zip(money, accounts.parties, strict=True):
        if stated := held.get(day.date):
            listed = enumerate(accounts.units[units], units.start)
            rows.update(row for row, unit in listed if unit.bm_unit in stated)
            for name in stated.keys() & secondary:
                own.add(_at_run(stated[name], run, accounts.periods))
    for row in (row for row in sorted(rows) if accounts.leads[row]):
        party, name = accounts.party_of(row), accounts.units[row].bm_unit
        unit = _at_run(held.get(party.day.date, {}).get(name, {}), party.run, accounts.periods)
        own = money[accounts.party_of_unit[row]]
        own.add(unit)
        own.gross_pence += int(abs(unit.cashflow.values).sum())
        own.gross_kwh += int(abs(balancing_kwh[row]).sum())
        own.lacks_cashflows |= bool(unit.lacking(balancing_kwh[row]).any())
        unmatched = (unit.cashflow.values != 0) & counted.kwh.known[row] & ~balancing.known[row]
        if unmatched.any():
            own.gaps.append(Gap(row, name, unmatched, "balancing"))
    return money


def owed_pence(statements: Statements, run: Run, periods: int) -> Series:
    """For each period, what a unit's lead party owes. It is unknown where nothing is stated."""
    held = _at_run(statements, run, periods)
    owed = held.non_delivery.values - held.cashflow.values
    return Series(owed, held.non_delivery.known | held.cashflow.known)


def _at_run(statements: Statements, run: Run, periods: int) -> UnitCashflows:
    """Each period's figure is that of the latest run so far, or else the indicative one [ours].

    Within a run, a figure for bids and offers together beats the sum of the two.
    """
    unknown = Series.unknown(periods)
    nothing = Stated(unknown, unknown)
    held = UnitCashflows(unknown, unknown, unknown.known, unknown.known)
    for each in (None, *RUNS[: RUNS.index(run) + 1]):
        if not any((each, side) in statements for side in _SIDES):
            continue
        both, bids, offers = (statements.get((each, side), nothing) for side in _SIDES)
        cashflow, non_delivery = map(_together, both, bids, offers)
        held = UnitCashflows(
            cashflow.otherwise(held.cashflow),
            non_delivery.otherwise(held.non_delivery),
            np.where(cashflow.known, both.cashflow.known | bids.cashflow.known, held.has_bids),
            np.where(cashflow.known, both.cashflow.known | offers.cashflow.known, held.has_offers),
        )
    return held


def _together(both: Series, bids: Series, offers: Series) -> Series:
    return both.otherwise(Series(bids.values + offers.values, bids.known | offers.known))


def _plus(pence: int | None, more: Series) -> int | None:
    return (pence or 0) + int(more.values.sum()) if more.known.any() else pence
