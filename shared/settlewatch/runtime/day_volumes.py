"""A day's metered, corrected and estimated volumes as they are stored."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from itertools import filterfalse

from settlewatch.events.facts import MeteredVolume
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.rules.calendar import RUNS, Run, periods_in
from settlewatch.rules.exact import KWH, Series
from settlewatch.rules.volumes import Detail, Volumes, across_groups
from settlewatch.runtime.cells import Day, stack
from settlewatch.runtime.facts import DayTable
from settlewatch.runtime.state import Bucket, State, Table

_DETAILS: tuple[Detail, ...] = ("tlm", "balancing_mwh", "trading_unit_direction")
VOLUMES = DayTable(MeteredVolume, by=("date", "run"), columns=("mwh", *_DETAILS))

# By date and run. A member is a unit, with a column for each GSP Group.
_CORRECTED = Table("corrected", Day.encode, Day.decode)
_CORRECTIONS = Table("corrections", Day.encode, Day.decode)
_ESTIMATED = Table("estimated", Day.encode, Day.decode)


def keep_derived(state: State, row: CorrectedVolume | EstimatedVolume) -> bool:
    """Says whether any value changed."""
    if isinstance(row, EstimatedVolume):
        # An estimate withheld in every period is kept, as a sign that the unit is not idle.
        return _keep_part(_ESTIMATED.open(state, row.date, "II"), row, row.mwh)
    stated = any(mwh is not None for mwh in row.mwh)
    mwh, added = (row.mwh, row.correction_mwh) if stated else ([], [])
    changed = _keep_part(_CORRECTED.open(state, row.date, row.run), row, mwh)
    return _keep_part(_CORRECTIONS.open(state, row.date, row.run), row, added) or changed


def is_metered(state: State, row: CorrectedVolume | EstimatedVolume) -> bool:
    """Then the row does not count now, though it is kept in case the reading is withdrawn."""
    held = VOLUMES.open(state, row.date, getattr(row, "run", "II")).get(row.bm_unit)
    return held is not None and bool(held["mwh"].known.all())


def _keep_part(
    bucket: Bucket[Day], row: CorrectedVolume | EstimatedVolume, mwh: list[float | None]
) -> bool:
    held = bucket.get(row.bm_unit)
    groups = {name: held[name] for name in held.columns if name != row.gsp_group} if held else {}
    if mwh:
        groups[row.gsp_group] = Series.parse(mwh, KWH)
    day = Day.holding(periods_in(row.date), dict(sorted(groups.items()))) if groups else None
    return bucket.put(row.bm_unit, day)


def _other_than(bucket: Bucket[Day]) -> Callable[[frozenset[str]], list[str]]:
    """The bucket's view forgets this when the run changes, and the cache when `known` does."""
    units, cache = bucket.unordered(), dict[frozenset[str], list[str]]()

    def other_than(known: frozenset[str]) -> list[str]:
        if known not in cache:
            cache.clear()
            cache[known] = list(filterfalse(known.__contains__, units))
        return cache[known]

    return other_than


class DayVolumes:
    """The `HeldVolumes` of one day."""

    def __init__(self, state: State, day: date, runs: Iterable[Run] = RUNS) -> None:
        self._state, self._day, self._periods = state, day, periods_in(day)
        self._metered = {run: VOLUMES.open(state, day, run) for run in runs}
        self._corrected = {run: _CORRECTED.open(state, day, run) for run in self._metered}
        self._estimated = _ESTIMATED.open(state, day, "II")

    def metered(self, units: Sequence[str], run: Run) -> Volumes | None:
        days = [self._metered[run].get(unit) for unit in units]
        if (kwh := stack(days, "mwh")) is None:
            return None
        return Volumes(kwh, {name: column for name in _DETAILS if (column := stack(days, name))})

    def corrected(self, units: Sequence[str], run: Run) -> Volumes | None:
        if (kwh := self._summed(self._corrected[run], units)) is None:
            return None
        added = self._summed(_CORRECTIONS.open(self._state, self._day, run), units)
        return Volumes(kwh, {"correction": added} if added else {})

    def estimated(self, units: Sequence[str]) -> Volumes | None:
        kwh = self._summed(self._estimated, units)
        return Volumes(kwh, {"estimate": kwh}) if kwh else None

    def was_estimated(self, bm_unit: str) -> bool:
        return bm_unit in self._estimated

    def runs_held(self) -> list[Run]:
        """The runs that hold any volume."""
        estimated = (_whole(day).known.any() for _, day in self._estimated.items())
        return [r for r in self._metered if self._measured(r) or (r == "II" and any(estimated))]

    def _measured(self, run: Run) -> bool:
        """Whether the run holds any volume that is not an estimate."""
        days = map(self._metered[run].get, self._metered[run].unordered())
        return bool(self._corrected[run]) or any(d and d["mwh"].known.any() for d in days)

    def awaits_ii(self) -> bool:
        """Whether units have estimates, and none of those has any other II volume."""
        estimated = self._estimated.unordered()
        metered = map(self._metered["II"].get, estimated & self._metered["II"].unordered())
        arrived = not estimated.isdisjoint(self._corrected["II"].unordered())
        return bool(estimated) and not (arrived or any(d and d["mwh"].known.any() for d in metered))

    def units(self) -> set[str]:
        """Every unit that has, or once had, a volume."""
        return set[str]().union(*(bucket.unordered() for bucket in self._buckets()))

    def units_other_than(self, known: frozenset[str]) -> set[str]:
        """Of `units`. A run is looked through again only when it, or `known`, has changed."""
        return set[str]().union(*(bucket.view(_other_than)(known) for bucket in self._buckets()))

    def holds(self, bm_unit: str) -> bool:
        return self.was_estimated(bm_unit) or any(kwh.known.any() for kwh in self._all(bm_unit))

    def flows(self, bm_unit: str) -> bool:
        """Whether any of the unit's volumes is other than zero."""
        return any(kwh.values.any() for kwh in self._all(bm_unit))

    def earliest_metered(self, bm_unit: str) -> Series:
        kwh = Series.unknown(self._periods)
        for bucket in self._metered.values():
            if day := bucket.get(bm_unit):
                kwh = kwh.otherwise(day["mwh"])
        return kwh

    def _buckets(self) -> list[Bucket[Day]]:
        """Those that hold anything."""
        return [
            *filter(None, [*self._metered.values(), *self._corrected.values(), self._estimated])
        ]

    def _all(self, bm_unit: str) -> Iterator[Series]:
        for bucket in self._metered.values():
            if day := bucket.get(bm_unit):
                yield day["mwh"]
        for bucket in (*self._corrected.values(), self._estimated):
            if day := bucket.get(bm_unit):
                yield from (day[group] for group in day.columns)

    def _summed(self, bucket: Bucket[Day], units: Sequence[str]) -> Series | None:
        if not any(unit in bucket for unit in units):
            return None
        unknown = Series.unknown(self._periods)
        return Series.stacked([_whole(day) if day else unknown for day in map(bucket.get, units)])


def _whole(day: Day) -> Series:
    return across_groups([day[group] for group in day.columns])
