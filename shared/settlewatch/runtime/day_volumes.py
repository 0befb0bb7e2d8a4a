"""A day's metered, corrected and estimated volumes as they are stored."""

from collections.abc import Iterator, Sequence, Set
from datetime import date
from functools import cached_property

import numpy as np

from settlewatch.events.facts import MeteredVolume
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.rules.accounts import Accounts
from settlewatch.rules.calendar import RUNS, Run
from settlewatch.rules.exact import KWH, Series
from settlewatch.rules.volumes import Detail, Volumes, across_groups, within_run
from settlewatch.runtime.cells import Day, column_of, holding_each, stack
from settlewatch.runtime.facts import DayTable
from settlewatch.runtime.state import State, Table

_DETAILS: tuple[Detail, ...] = ("tlm", "balancing_mwh", "trading_unit_direction")
VOLUMES = DayTable(MeteredVolume, by=("date", "run"), columns=("mwh", *_DETAILS))

# By date and run. A member is a unit, with a column for each GSP Group.
_CORRECTED = Table("corrected", Day.encode, Day.decode)
_CORRECTIONS = Table("corrections", Day.encode, Day.decode)
_ESTIMATED = Table("estimated", Day.encode, Day.decode)

Derived = CorrectedVolume | EstimatedVolume


def keep_derived(state: State, rows: Sequence[Derived]) -> list[Derived]:
    """Rows of one model. Gives those by which any value changed."""
    if corrected := [row for row in rows if isinstance(row, CorrectedVolume)]:
        stating = [row if row.mwh.count(None) < len(row.mwh) else None for row in corrected]
        mwh = _keep_parts(state, _CORRECTED, rows, [row.mwh if row else [] for row in stating])
        added = [row.correction_mwh if row else [] for row in stating]
        changed = mwh | _keep_parts(state, _CORRECTIONS, rows, added)
    else:  # An estimate withheld in every period is kept, as a sign that the unit is not idle.
        changed = _keep_parts(state, _ESTIMATED, rows, [row.mwh for row in rows])
    return [rows[place] for place in sorted(changed)]


def is_metered(state: State, row: Derived) -> bool:
    """Then the row does not count now, though it is kept in case the reading is withdrawn."""
    held = VOLUMES.open(state, row.date, _run_of(row)).get(row.bm_unit)
    return held is not None and held.has_all("mwh")


def estimated_units(state: State, day: date) -> Set[str]:
    return _ESTIMATED.open(state, day, "II").unordered()


def stated_volumes(state: State, accounts: Accounts) -> Volumes:
    """By unit, what its run itself states. Only II volumes are ever estimated."""
    names, days = [unit.bm_unit for unit in accounts.units], list[Day | None]()
    for day, _, run, rows, _ in accounts.parties:
        days += VOLUMES.open(state, day.date, run).get_all(names[rows])
    kwh = column_of(days, "mwh", accounts.periods)
    metered = Volumes(kwh, {name: column for name in _DETAILS if (column := stack(days, name))})

    lacking = np.flatnonzero(~kwh.known.all(axis=1)).tolist()
    corrected = estimated = None
    if corrected_kwh := _summed(state, _CORRECTED, accounts, lacking):
        added = _summed(state, _CORRECTIONS, accounts, lacking)
        corrected = Volumes(corrected_kwh, {"correction": added} if added else {})
    at_ii = [row for row in lacking if accounts.party_of(row).run == "II"]
    if estimated_kwh := _summed(state, _ESTIMATED, accounts, at_ii):
        estimated = Volumes(estimated_kwh, {"estimate": estimated_kwh})
    return within_run(metered, corrected, estimated) or metered


def _summed(state: State, table: Table[Day], accounts: Accounts, rows: list[int]) -> Series | None:
    """By unit, its parts together. Only `rows` are looked for."""
    days: list[Day | None] = [None] * len(accounts.units)
    for row in rows:
        party = accounts.party_of(row)
        if day := table.open(state, party.day.date, party.run).get(accounts.units[row].bm_unit):
            whole = day if len(day.columns) == 1 else Day.holding(day.periods, {"": _whole(day)})
            days[row] = Day(day.periods, dict.fromkeys(["mwh"], *whole.columns.values()))
    return stack(days, "mwh")


def _run_of(row: Derived) -> Run:
    return row.run if isinstance(row, CorrectedVolume) else "II"


def _keep_parts(
    state: State, table: Table[Day], rows: Sequence[Derived], mwh: Sequence[list[float | None]]
) -> set[int]:
    """Gives the places of the rows that changed anything."""
    changed = set()
    parts = holding_each([{r.gsp_group: own} for r, own in zip(rows, mwh, strict=True)], KWH)
    for place, (row, day) in enumerate(zip(rows, parts, strict=True)):
        bucket = table.open(state, row.date, _run_of(row))
        if held := bucket.get(row.bm_unit):
            held.columns.pop(row.gsp_group, None)
            groups = sorted((held.columns | (day.columns if day else {})).items())
            day = Day(held.periods, dict(groups)) if groups else None
        if bucket.put(row.bm_unit, day):
            changed.add(place)
    return changed


class DayVolumes:
    """Which volumes one day holds."""

    def __init__(self, state: State, day: date) -> None:
        self.day = day
        self._metered = {run: VOLUMES.open(state, day, run) for run in RUNS}
        self._corrected = {run: _CORRECTED.open(state, day, run) for run in RUNS}
        self._estimated = _ESTIMATED.open(state, day, "II")
        self._every = *self._metered.values(), *self._corrected.values(), self._estimated
        self.count = sum(map(len, self._every))

    @cached_property
    def units(self) -> set[str]:
        """Every unit that has, or once had, a volume."""
        return set[str]().union(*(bucket.unordered() for bucket in self._every))

    def runs_held(self) -> list[Run]:
        """The runs that hold any volume."""
        estimated = (_whole(day).known.any() for _, day in self._estimated.items())
        return [r for r in self._metered if self._measured(r) or (r == "II" and any(estimated))]

    def _measured(self, run: Run) -> bool:
        """Whether the run holds any volume that is not an estimate."""
        days = map(self._metered[run].get, self._metered[run].unordered())
        return bool(self._corrected[run]) or any(day and day.has_any("mwh") for day in days)

    def awaits_ii(self) -> bool:
        """Whether units have estimates, and none of those has any other II volume."""
        if not (estimated := self._estimated.unordered()):
            return False
        metered = map(self._metered["II"].get, filter(self._metered["II"].__contains__, estimated))
        arrived = not estimated.isdisjoint(self._corrected["II"].unordered())
        return not (arrived or any(day and day.has_any("mwh") for day in metered))

    def holds(self, bm_unit: str) -> bool:
        return bm_unit in self._estimated or any(kwh.known.any() for kwh in self._all(bm_unit))

    def flows(self, bm_unit: str) -> bool:
        """Whether any of the unit's volumes is other than zero."""
        return any(kwh.values.any() for kwh in self._all(bm_unit))

    def _all(self, bm_unit: str) -> Iterator[Series]:
        for bucket in self._metered.values():
            if day := bucket.get(bm_unit):
                yield day["mwh"]
        for bucket in (*self._corrected.values(), self._estimated):
            if day := bucket.get(bm_unit):
                yield from (day[group] for group in day.columns)


def _whole(day: Day) -> Series:
    return across_groups([day[group] for group in day.columns])
