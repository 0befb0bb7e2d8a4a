"""The volumes held at SF and later, and how they are gathered into a GSP Group's day."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from settlewatch.events.facts import MeteredVolume, Unit
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.estimation_volumes import (
    LATER_RUNS,
    GroupVolumes,
    Reference,
    earliest_reference,
    is_supplier_unit,
)
from settlewatch.rules.exact import KWH, Series
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day, stack
from settlewatch.runtime.facts import DayTable, live
from settlewatch.runtime.state import Bucket, State, Table
from settlewatch_estimation import takes

COLUMNS = ("mwh", "import_mwh", "export_mwh")
_METERED = DayTable(MeteredVolume, by=("date", "run"), columns=COLUMNS)
_CORRECTED = Table("corrected_volumes", Day.encode, Day.decode)


@dataclass(frozen=True)
class Footprint:
    """Where a unit has had volumes, and so where a change to its registration can matter."""

    first: date
    last: date
    corrected_in: frozenset[str]


_FOOTPRINTS = Table.of("footprints", Footprint)
_SLACK = timedelta(days=31)  # so that a footprint is not written again with each new day


def matters(row: MeteredVolume | CorrectedVolume) -> bool:
    return row.run in LATER_RUNS and is_supplier_unit(row.bm_unit)


def merge(state: State, row: MeteredVolume | CorrectedVolume) -> bool:
    """Says whether any value changed that an estimate or a score can rest on."""
    if not matters(row):
        return False
    _widen_footprint(state, row)
    if isinstance(row, MeteredVolume):
        return _METERED.merge(state, row)
    day, periods = None, periods_in(row.date)
    if not row.withdrawn and len(row.mwh) == periods:
        day = Day.holding(periods, {"mwh": Series.parse(row.mwh, KWH)})
    return _CORRECTED.open(state, row.gsp_group, row.date, row.run).put(row.bm_unit, day)


def footprint(state: State, bm_unit: str) -> Footprint | None:
    return _FOOTPRINTS.open(state).get(bm_unit)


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


def _widen_footprint(state: State, row: MeteredVolume | CorrectedVolume) -> None:
    held = footprint(state, row.bm_unit) or Footprint(date.max, date.min, frozenset())
    groups = {row.gsp_group} if isinstance(row, CorrectedVolume) else set()
    if not (held.first <= row.date <= held.last and groups <= held.corrected_in):
        last = row.date + _SLACK if row.date > held.last else held.last
        wider = Footprint(min(held.first, row.date), last, held.corrected_in | groups)
        _FOOTPRINTS.open(state).put(row.bm_unit, wider)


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
    for row in live(bucket):
        units[row.gsp_group].add(row.bm_unit)
    return units


def _stated(
    state: State, gsp_group: str, day: date, run: Run, units: list[str]
) -> GroupVolumes | None:
    """Within a run, metered beats corrected."""
    volumes: GroupVolumes | None = None
    for bucket in (_METERED.open(state, day, run), _CORRECTED.open(state, gsp_group, day, run)):
        held = tuple(unit for unit in units if unit in bucket) if bucket else ()
        if days := [bucket.get(unit) for unit in held]:
            zero = np.zeros((len(held), periods_in(day)), np.int64)
            columns = (stack(days, name) or Series(zero, zero > 0) for name in COLUMNS)
            stated = GroupVolumes.stacked(held, *columns)
            volumes = volumes.otherwise(stated) if volumes else stated
    return volumes if volumes and volumes.net.known.any() else None
