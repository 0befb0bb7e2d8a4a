"""Many parties' days and runs, laid out so that all are settled in one set of arrays."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from operator import attrgetter
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.exact import KWH, Ints, Mask, scaled
from settlewatch.rules.parameters import Parameters
from settlewatch.rules.register import Account, Register, Registration, Share

ACCOUNTS: tuple[Account, ...] = ("C", "P")


@dataclass(frozen=True)
class Coverage:
    """What the day's data covers, across all parties."""

    unregistered: bool = False
    """An unregistered unit has a volume other than zero."""
    parties_with_contracts: int = 0
    """Counted no further than two."""
    awaits_ii: bool = False
    """Units have estimates, and none of them has its II volume yet. Estimates are then no gap."""


@dataclass(slots=True, eq=False)
class SettlementDay:
    """What holds for every party on one day."""

    date: date
    rules: Parameters
    register: Register
    runs: Sequence[Run]
    """Those that hold a volume, in order."""
    announced: Set[Run]
    """Those whose settlement-run event has arrived."""
    reported: Set[tuple[str, Run]]
    """The parties and runs for which Elexon's own charges are held."""
    priced: Mask
    """The periods that have both system prices."""
    estimated_units: Set[str]
    """Those for which an estimate was made, even if it was not passed on."""
    coverage: Coverage

    def runs_of(self, party: str) -> Sequence[Run]:
        """A party without units has its II as soon as there are prices [ours]."""
        if "II" in self.runs or not self.priced.any():
            return self.runs
        has_units = any(not unit.secondary for unit in self.register.units_of(party, self.date))
        return self.runs if has_units else ("II", *self.runs)


class PartyDay(NamedTuple):
    day: SettlementDay
    party: str
    runs: Sequence[Run]
    """Those to settle, in order."""


class PartyRun(NamedTuple):
    day: SettlementDay
    party: str
    run: Run
    units: slice
    """Its rows, in an array by unit."""
    secondary_units: list[str]
    """Those that it leads. They have no rows."""

    @property
    def has_units(self) -> bool:
        return bool(self.units.stop > self.units.start)


@dataclass
class HeldUnits:
    """The rows of an array by unit."""

    units: list[Registration] = field(default_factory=list)
    holders: list[str] = field(default_factory=list)
    """The party, lead or subsidiary, for which each row is credited."""
    shares: list[dict[str, Share]] = field(default_factory=list)

    def at(self, rows: list[int]) -> "HeldUnits":
        columns: tuple[list[Any], ...] = self.units, self.holders, self.shares
        return HeldUnits(*([column[row] for row in rows] for column in columns))

    @cached_property
    def leads(self) -> Mask:
        pairs = zip(self.units, self.holders, strict=True)
        return np.array([unit.party == holder for unit, holder in pairs], np.bool_)

    @cached_property
    def interconnector(self) -> Mask:
        return np.array([unit.interconnector for unit in self.units], np.bool_)


class _Layout:
    """A party's units on a day, in the order of its accounts."""

    def __init__(self, register: Register, party: str, day: date) -> None:
        every = register.units_of(party, day)
        self.units = sorted([u for u in every if not u.secondary], key=attrgetter("account"))
        self.secondary = [u.bm_unit for u in every if u.party == party and u.secondary]
        self.shares = [register.shares(unit.bm_unit, day) for unit in self.units]
        self.capability_watts = [unit.capability_watts(day) for unit in self.units]
        self.consuming = [unit.account for unit in self.units].count("C")


_layouts = WeakKeyDictionary[Register, dict[object, _Layout]]()


def _layout(register: Register, party: str, day: date) -> _Layout:
    held = _layouts.setdefault(register, {})
    if (name := (party, register.kind_of_day(party, day))) not in held:
        held[name] = _Layout(register, party, day)
    return held[name]


class Accounts(HeldUnits):
    """The days must be of one length, and under the same parameters.

    An array *by party* has a row for each of `parties`, and one *by account* has two within each of
    those, C and then P. An array *by unit* has a row for each of `units`: a unit is there for each
    run of each party that leads or shares it, in the account with its P or C flag [Code T4.5].
    """

    def __init__(self, party_days: Sequence[PartyDay]) -> None:
        super().__init__()
        first = party_days[0].day
        self.party_days, self.periods, self.rules = party_days, periods_in(first.date), first.rules
        self.band_kwh = scaled(self.rules.band_mwh, KWH)
        self.parties: list[PartyRun] = []
        self.capability_watts: list[int | None] = []
        sizes, runs_before, runs_after = list[int](), list[int](), list[int]()
        for day, party, runs in party_days:
            held = _layout(day.register, party, day.date)
            for run in runs:
                rows = slice(len(self.units), len(self.units) + len(held.units))
                self.parties.append(PartyRun(day, party, run, rows, held.secondary))
                self.units += held.units
            self.holders += [party] * len(held.units) * len(runs)
            self.shares += held.shares * len(runs)
            self.capability_watts += held.capability_watts * len(runs)
            sizes += [held.consuming, len(held.units) - held.consuming] * len(runs)
            runs_before += range(len(runs))
            runs_after += reversed(range(len(runs)))

        self._sizes = np.array(sizes, np.int64)
        self.party_of_unit, self.account_of_unit = np.divmod(
            np.arange(len(sizes)).repeat(self._sizes), len(ACCOUNTS)
        )
        counts = self._sizes.reshape(-1, len(ACCOUNTS)).sum(axis=1)
        own, apart = np.arange(len(self.units)), counts[self.party_of_unit]
        self.at_run_before: Ints = own - apart * self.for_units(np.array(runs_before) > 0)
        """For each unit's row, its row at the run before. At the first run, that is its own."""
        self.at_last_run: Ints = own + apart * self.for_units(np.array(runs_after, np.int64))

    def by_party_day(self) -> Iterator[range]:
        """The rows of each party's day: one for each of its runs."""
        bounds = accumulate((len(each.runs) for each in self.party_days), initial=0)
        return starmap(range, pairwise(bounds))

    def rows_at(self, run: Run) -> list[int]:
        return [row for row, party in enumerate(self.parties) if party.run == run]

    def party_of(self, unit_row: int) -> PartyRun:
        return self.parties[int(self.party_of_unit[unit_row])]

    def for_units(self, by_party: NDArray[Any] | Sequence[object]) -> NDArray[Any]:
        """Each party's value, for each of its units."""
        return np.asarray(by_party)[self.party_of_unit]

    def total(self, by_unit: Ints) -> Ints:
        """By account, the sum over its units."""
        return self._reduced(np.add, by_unit)

    def any(self, by_unit: Mask) -> Mask:
        return self._reduced(np.logical_or, by_unit)

    def _reduced(self, operation: np.ufunc, by_unit: NDArray[Any]) -> NDArray[Any]:
        sizes, rest = self._sizes, by_unit.shape[1:]
        by_account = np.zeros((len(sizes), *rest), by_unit.dtype)
        if self.units:
            by_account[sizes > 0] = operation.reduceat(by_unit, (sizes.cumsum() - sizes)[sizes > 0])
        return by_account.reshape(len(self.parties), len(ACCOUNTS), *rest)
