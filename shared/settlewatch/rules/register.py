"""Whose each BM Unit is on a day, and who shares its volume."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from datetime import date
from functools import cache
from typing import Literal

import numpy as np

from settlewatch.rules.calendar import DAY, is_working_day, periods_in
from settlewatch.rules.exact import PERCENT, Ints

Account = Literal["P", "C"]

# A share of 100%, in the unit that `Share.percent` uses.
WHOLE = 100 * PERCENT


@dataclass(frozen=True, slots=True)
class Capacity:
    """What a unit has declared. Load factors (CALF) are in `FACTOR`s."""

    dc_watts: int | None = None
    """The size of its Demand Capacity, so never negative."""
    gc_watts: int | None = None
    working_day_calf: int | None = None
    non_working_day_calf: int | None = None

    def otherwise(self, before: "Capacity") -> "Capacity":
        """A value that is not stated stays as it was."""
        pairs = zip(astuple(self), astuple(before), strict=True)
        return Capacity(*(old if new is None else new for new, old in pairs))


_UNDECLARED = Capacity()


@dataclass(frozen=True, slots=True)
class Registration:
    bm_unit: str
    party: str
    account: Account
    effective_from: date
    gsp_group: str | None = None
    working_day_watts: int | None = None
    non_working_day_watts: int | None = None
    credit_qualifying: bool = False
    interconnector: bool = False
    loss_zone: str | None = None
    """The GSP Group whose loss multipliers apply, if it is not `gsp_group`."""
    capacity: Capacity = _UNDECLARED
    capability_in_doubt: bool = False
    """A declaration could not be applied, for want of a load factor or a capacity."""

    @property
    def dc_watts(self) -> int | None:
        return self.capacity.dc_watts

    @property
    def secondary(self) -> bool:
        """A virtual party's unit. Only primary units are credited [Code T4.5.1, T4.6.1]."""
        return self.bm_unit.startswith("V__")

    @property
    def may_qualify(self) -> bool:
        """Whether its physical notifications can matter to the credit check."""
        return self.account == "P" or self.credit_qualifying or self.interconnector

    def capability_watts(self, day: date) -> int | None:
        """The Credit Assessment capability, import negative."""
        return self.working_day_watts if is_working_day(day) else self.non_working_day_watts


@dataclass(frozen=True, slots=True)
class Notification:
    """A Metered Volume Reallocation Notification, in favour of a subsidiary party."""

    bm_unit: str
    party: str
    effective_from: date
    effective_to: date | None
    percent: int
    fixed_kwh: int
    period: int | None = None
    reported: bool = False
    """It is Elexon's total for the day, which replaces the party's other notifications."""

    def holds_on(self, day: date) -> bool:
        return self.effective_from <= day <= (self.effective_to or day)


@dataclass(frozen=True, slots=True)
class Share:
    """What one subsidiary party takes of a unit in each period (QMPR and QMFR)."""

    percent: Ints
    fixed_kwh: Ints


class Register:
    def __init__(
        self, registrations: Iterable[Registration], notifications: Iterable[Notification] = ()
    ) -> None:
        self._registrations: dict[str, list[Registration]] = defaultdict(list)
        self._notifications: dict[str, list[Notification]] = defaultdict(list)
        self._ever: dict[str, set[str]] = defaultdict(set)
        for registration in sorted(registrations, key=lambda r: r.effective_from):
            self._registrations[registration.bm_unit].append(registration)
            self._ever[registration.party].add(registration.bm_unit)
        for notification in notifications:
            self._notifications[notification.bm_unit].append(notification)
            self._ever[notification.party].add(notification.bm_unit)
        self._sole_holders = {
            unit: history[0].party
            for unit, history in self._registrations.items()
            if len(history) == 1 and unit not in self._notifications
        }
        self._changes = cache(self._find_changes)
        self._portfolio = cache(self._find_portfolio)
        self.changes_hands = cache(self._changes_hands)
        self.units = frozenset(self._registrations)
        self.parties = sorted(self._ever)

    def on(self, bm_unit: str, day: date) -> Registration | None:
        """The latest registration effective by `day`.

        Users hold only today's register, so the earliest also stands for the days before it.
        """
        history = self._registrations.get(bm_unit)
        if not history:
            return None
        if len(history) == 1:
            return history[0]
        return next((r for r in reversed(history) if r.effective_from <= day), history[0])

    def history(self, bm_unit: str) -> Sequence[Registration]:
        """In order of the day on which each takes effect."""
        return self._registrations.get(bm_unit, ())

    def shares(self, bm_unit: str, day: date) -> dict[str, Share]:
        """The share of each subsidiary party. Notifications that overlap are added together."""
        if bm_unit not in self._notifications:
            return {}
        lead = getattr(self.on(bm_unit, day), "party", None)
        notices = [n for n in self._notifications[bm_unit] if n.holds_on(day) and n.party != lead]
        reported = {notice.party for notice in notices if notice.reported}
        shares: dict[str, Share] = {}
        for notice in sorted(notices, key=lambda notice: notice.period is not None):
            share = shares.setdefault(
                notice.party, Share(*np.zeros((2, periods_in(day)), np.int64))
            )
            periods = slice(notice.period - 1, notice.period) if notice.period else slice(None)
            if notice.reported:
                share.percent[periods], share.fixed_kwh[periods] = notice.percent, notice.fixed_kwh
            elif notice.party not in reported:
                share.percent[periods] += notice.percent
                share.fixed_kwh[periods] += notice.fixed_kwh
        return shares

    def holders(self, bm_unit: str, day: date) -> set[str]:
        """The lead party and every subsidiary."""
        registration = self.on(bm_unit, day)
        if registration is None:
            return set()
        notices = self._notifications.get(bm_unit, ())
        return {registration.party, *(notice.party for notice in notices if notice.holds_on(day))}

    def holders_of_any(self, bm_units: Iterable[str], day: date) -> set[str]:
        parties = set()
        for unit in bm_units:
            if party := self._sole_holders.get(unit):
                parties.add(party)
            else:
                parties |= self.holders(unit, day)
        return parties

    def spell(self, party: str, day: date) -> date:
        """The first of the days on which the party's units and shares are as they are on this."""
        changes = self._changes(party)
        return changes[bisect_right(changes, day) - 1]

    def kind_of_day(self, party: str, day: date) -> tuple[date, bool, int]:
        """On days with the same, a party has the same units, shares and capabilities."""
        return self.spell(party, day), is_working_day(day), periods_in(day)

    def units_of(self, party: str, day: date) -> Sequence[Registration]:
        """The units that a party leads or shares, by name."""
        return self._portfolio(party, self.spell(party, day))

    def has_units(self, party: str, day: date) -> bool:
        return bool(self.units_of(party, day))

    def changes_after(self, party: str, day: date) -> list[date]:
        """The later days on which a registration of one of the party's units takes effect.

        A unit's only registration is no change, since it also stands for the days before it.
        """
        histories = (self._registrations[unit] for unit in self._ever_held(party))
        changing = (r for h in histories if len(h) > 1 or h[0].party != party for r in h)
        return sorted({r.effective_from for r in changing if r.effective_from > day})

    def _ever_held(self, party: str) -> list[str]:
        return sorted(self._ever.get(party, set()) & self.units)

    def _find_changes(self, party: str) -> list[date]:
        days = {date.min}
        for unit in self._ever_held(party):
            days.update(each.effective_from for each in self._registrations[unit])
            for notice in self._notifications.get(unit, ()):
                days.add(notice.effective_from)
                if notice.effective_to and notice.effective_to < date.max:
                    days.add(notice.effective_to + DAY)
        return sorted(days)

    def _find_portfolio(self, party: str, day: date) -> tuple[Registration, ...]:
        held = (unit for unit in self._ever_held(party) if party in self.holders(unit, day))
        return tuple(filter(None, (self.on(unit, day) for unit in held)))

    def _changes_hands(self, party: str) -> bool:
        """Whether the party ever gains or loses a unit, or a share of one."""
        return any(
            unit in self._notifications or any(r.party != party for r in self._registrations[unit])
            for unit in self._ever_held(party)
        )

    def units_in(self, gsp_group: str, day: date) -> list[Registration]:
        held = (self.on(unit, day) for unit in sorted(self._registrations))
        return [r for r in held if r and r.gsp_group == gsp_group]
