"""The volumes held at SF and later, and how they are gathered into a GSP Group's day."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from settlewatch.events.batch import Batch
from settlewatch.events.facts import MeteredVolume, Unit
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.estimation.volumes import (
    LATER_RUNS,
    GroupVolumes,
    Reference,
    earliest_reference,
    is_supplier_unit,
)
from settlewatch.rules.exact import KWH, Series
from settlewatch.rules.volumes import within_run
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day, holding_each, stack
from settlewatch.runtime.facts import DayTable
from settlewatch.runtime.state import Bucket, State, Table
from settlewatch_estimation import takes

COLUMNS = ("mwh", "import_mwh", "export_mwh")
USED: dict[str, Callable[[Any], bool]] = {
    "run": LATER_RUNS.__contains__,
    "bm_unit": is_supplier_unit,
}
VOLUMES = DayTable(MeteredVolume, by=("date", "run"), columns=COLUMNS)
_CORRECTED = Table("corrected_volumes", Day.encode, Day.decode)


@dataclass(frozen=True)
class Footprint:
    """Where a unit has had volumes, and so where a change to its registration can matter."""

    first: date
    last: date
    corrected_in: frozenset[str]


_FOOTPRINTS = Table.of("footprints", Footprint)
_SLACK = timedelta(days=31)  # so that a footprint is not written again with each new day


def merge_metered(state: State, batch: Batch[MeteredVolume]) -> Batch[MeteredVolume]:
    """Gives those by which any value changed."""
    changed = VOLUMES.merge(state, batch)
    _widen_footprints(state, zip(changed["bm_unit"], changed["date"], strict=True), set())
    return changed


def merge_corrected(state: State, rows: Sequence[CorrectedVolume]) -> set[tuple[date, str]]:
    """Names each day and group of which any value changed."""
    changed = set()
    mwh = (r.mwh if not r.withdrawn and len(r.mwh) == periods_in(r.date) else [] for r in rows)
    for row, day in zip(rows, holding_each([{"mwh": each} for each in mwh], KWH), strict=True):
        _widen_footprints(state, [(row.bm_unit, row.date)], {row.gsp_group})
        if _CORRECTED.open(state, row.gsp_group, row.date, row.run).put(row.bm_unit, day):
            changed.add((row.date, row.gsp_group))
    return changed


def footprint(state: State, bm_unit: str) -> Footprint | None:
    return _FOOTPRINTS.open(state).get(bm_unit)


def groups_of(state: State, units: set[str]) -> set[str]:
    """Those that they were ever registered in or, while they had none, corrected in."""
    by_group = reference.UNITS.open(state).view(_units_by_group)
    groups = {group for group, own in by_group.items() if group and not own.isdisjoint(units)}
    for unit in units.intersection(by_group.get(None, ())):
        if held := footprint(state, unit):
            groups |= held.corrected_in
    return groups


def reference_day(state: State, gsp_group: str, day: date) -> Reference | None:
    if not takes.is_held(state, gsp_group, day):
        return None
    units = _members(state, gsp_group, day)
    return earliest_reference(
        (takes.take(state, gsp_group, day, run), _stated(state, gsp_group, day, run, units))
        for run in LATER_RUNS
    )


def by_run(state: State, gsp_group: str, day: date) -> dict[Run, GroupVolumes]:
    """What each run states, leaving out the runs that state nothing."""
    units = _members(state, gsp_group, day)
    stated = ((run, _stated(state, gsp_group, day, run, units)) for run in LATER_RUNS)
    return {run: volumes for run, volumes in stated if volumes}


def may_belong(state: State, gsp_group: str, day: date, units: tuple[str, ...]) -> list[bool]:
    """For each unit, whether it is registered, and not in another group."""
    register = reference.register(state)
    held = (register.on(unit, day) for unit in units)
    return [r is not None and r.gsp_group in (gsp_group, None) for r in held]


def _widen_footprints(state: State, days: Iterable[tuple[str, date]], groups: set[str]) -> None:
    footprints = _FOOTPRINTS.open(state)
    for unit, day in days:
        held = footprints.shared(unit) or Footprint(date.max, date.min, frozenset())
        if not (held.first <= day <= held.last and groups <= held.corrected_in):
            last = day + _SLACK if day > held.last else held.last
            footprints.put(unit, Footprint(min(held.first, day), last, held.corrected_in | groups))


def _members(state: State, gsp_group: str, day: date) -> list[str]:
    """The units registered in the group, and those with no group that are corrected in it."""
    register = reference.register(state)
    ever = reference.UNITS.open(state).view(_units_by_group).get(gsp_group, ())
    units = {u for u in ever if (r := register.on(u, day)) and r.gsp_group == gsp_group}
    for run in LATER_RUNS:
        corrected = _CORRECTED.open(state, gsp_group, day, run).members()
        units.update(u for u in corrected if (r := register.on(u, day)) and r.gsp_group is None)
    return sorted(units)


def _units_by_group(bucket: Bucket[list[Unit]]) -> dict[str | None, set[str]]:
    units: dict[str | None, set[str]] = defaultdict(set)
    for row in reference.registrations(bucket):
        units[row.gsp_group].add(row.bm_unit)
    return units


def _stated(
    state: State, gsp_group: str, day: date, run: Run, units: list[str]
) -> GroupVolumes | None:
    metered = _stacked(VOLUMES.open(state, day, run), day, units)
    volumes = within_run(metered, _stacked(_CORRECTED.open(state, gsp_group, day, run), day, units))
    return volumes if volumes and volumes.net.known.any() else None


def _stacked(bucket: Bucket[Day], day: date, units: list[str]) -> GroupVolumes | None:
    held = tuple(filter(bucket.unordered().__contains__, units)) if bucket else ()
    if not held:
        return None
    days, unknown = bucket.get_all(held), Series.unknown((len(held), periods_in(day)))
    return GroupVolumes.stacked(held, *(stack(days, name) or unknown for name in COLUMNS))
