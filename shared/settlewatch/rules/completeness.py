"""Which of a party's volumes are absent, and whether its day is complete without them [ours]."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from settlewatch.rules.accounts import Accounts
from settlewatch.rules.exact import Mask
from settlewatch.rules.volumes import Volumes

GapKind = Literal["required", "possible", "estimated", "carried", "balancing"]


@dataclass(frozen=True, slots=True)
class Gap:
    """Periods in which a unit has no metered or corrected volume at a run.

    A `required` volume makes the day incomplete. A `possible` one counts as zero, an `estimated`
    one as its estimate, and a `carried` one as it was at an earlier run. A `balancing` gap is in
    the balancing volume alone. All are named in `missing`.
    """

    row: int
    bm_unit: str
    periods: Mask
    kind: GapKind


def volume_gaps(accounts: Accounts, counted: Volumes) -> Iterator[Gap]:
    """The periods without a volume, among those that count at a run.

    A unit must have a volume in every period if it has any that day, or if a registration in
    force gives it a capability other than zero. It may be idle if its capability is not stated,
    or comes from a registration that begins later. With a capability of zero it is taken to be.
    """
    absent = ~counted.kwh.known
    has_any = np.any(counted.kwh.known, 1)[accounts.at_last_run]
    for row in _rows_with(absent):
        unit, capability = accounts.units[row], accounts.capability_watts[row]
        if has_any[row] or (capability and unit.effective_from <= accounts.party_of(row).day.date):
            yield Gap(row, unit.bm_unit, absent[row], "required")
        elif capability != 0:
            yield Gap(row, unit.bm_unit, absent[row], "possible")


def estimated_gaps(accounts: Accounts, counted: Volumes) -> Iterator[Gap]:
    """Estimates are no gap while the II run is awaited."""
    estimated = counted.detail("estimate").known
    for row in _rows_with(estimated):
        party = accounts.party_of(row)
        if party.run != "II" or not party.day.coverage.awaits_ii:
            yield Gap(row, accounts.units[row].bm_unit, estimated[row], "estimated")


def carried_gaps(accounts: Accounts, stated: Volumes, counted: Volumes) -> Iterator[Gap]:
    """Periods that a run does not state, and so takes from an earlier run.

    A run that states none of a party's volumes is another party's run, and carries nothing.
    """
    carried = counted.kwh.known & ~stated.kwh.known & ~counted.detail("estimate").known
    stating = np.any(accounts.any(np.any(stated.kwh.known, 1)), 1)
    for row in _rows_with(carried & accounts.for_units(stating)[:, None]):
        yield Gap(row, accounts.units[row].bm_unit, carried[row], "carried")


def withheld_estimates(
    accounts: Accounts, counted: Volumes, rests_on_estimates: Sequence[bool]
) -> Iterator[Gap]:
    """Units that were not idle on the reference day, but whose estimates were not passed on.

    Beside other units' estimates they would count as zero, and make the party look long.
    """
    empty = ~counted.kwh.known.any(axis=1)
    for row in np.flatnonzero(empty * accounts.for_units(rests_on_estimates)).tolist():
        if (name := accounts.units[row].bm_unit) in accounts.party_of(row).day.estimated_units:
            yield Gap(row, name, ~counted.kwh.known[row], "required")


def estimates_suffice(estimated: bool, market_lacks_volumes: bool) -> bool:
    """With the whole market loaded, estimates serve only while no party's volumes have a gap.

    Otherwise they would hide the loss of a day's volumes, and leave the party with a share of the
    huge cashflows of those who have no estimates.
    """
    return not (estimated and market_lacks_volumes)


def may_own_unregistered_volumes(has_units: bool, is_only_party_with_contracts: bool) -> bool:
    """Whether a volume of an unregistered unit is likely enough to be this party's.

    Then its day is incomplete. Any other party's day only names `units` in `missing`.
    """
    return not has_units or is_only_party_with_contracts


def _rows_with(periods: Mask) -> list[int]:
    rows: list[int] = np.flatnonzero(periods.any(axis=1)).tolist()
    return rows
