"""On each fact, which GSP Groups and days to estimate and score again."""

from collections.abc import Iterable, Iterator
from datetime import date
from hashlib import blake2b
from typing import Any

from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Batch, places_of
from settlewatch.events.facts import Clock, MeteredVolume, Parameter, Take, Unit
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.events.results.estimation import EstimatedVolume, EstimationScore
from settlewatch.rules.estimation.reference_days import FURTHEST_BACK, reference_days
from settlewatch.rules.parameters import Reader, reads
from settlewatch.runtime import reference
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Key, Service, each_key, each_row
from settlewatch.runtime.state import State, Table, join
from settlewatch_estimation import alerts, moves, partitions, results, takes, volumes

# Keys are (stage, day, group), unless it says otherwise.
MOVE = "0 move"  # (stage, unit)
REGROUP = "1 regroup"  # (stage, first day, last day, group)
REFERENCE = "2 reference"
ESTIMATE = "3 estimate"
SCORE = "4 score"
ALERT = "5 alert"
UNIT_IDS = "6 unit ids"  # (stage, group)

_DIGESTS = Table.of("reference_digests", bytes)
_NOT_READ = b"-"


def merge(state: State, rows: Any) -> Iterator[Key]:
    model = rows.model if isinstance(rows, Batch) else type(rows[0])
    if model is MeteredVolume:
        changed = volumes.merge_metered(state, rows)
        for day, places in places_of(changed["date"]).items():
            if takes.any_on(state, day):
                units = set(map(changed["bm_unit"].__getitem__, places))
                yield from _references(state, day, _groups_of(state, units))
    elif model is CorrectedVolume:
        for day, group in volumes.merge_corrected(state, rows):
            yield from _references(state, day, [group])
    else:
        yield from each_row(_merge, takes.TAKES)(state, rows)


def _merge(state: State, row: Row) -> Iterator[Key]:
    match row:
        case Take():
            if not takes.ever_held(state, row.gsp_group):
                yield UNIT_IDS, row.gsp_group
            takes.note(state, row)
            yield ESTIMATE if row.run == "II" else REFERENCE, str(row.date), row.gsp_group
        case Unit():
            yield from _merge_unit(state, row)
        case Parameter():
            if reads(Reader.ESTIMATION, row.name) and reference.PARAMETERS.merge(state, row):
                for group in takes.groups(state):
                    for day in takes.days(state, group, row.effective_from):
                        yield ESTIMATE, str(day), group
        case Clock():
            if reference.merge_clock(state, row):
                yield from ((ALERT, *name) for name in alerts.due_for_review(state, row.time))


def compute(state: State, key: Key) -> Iterator[Result | Key]:
    if key[0] == MOVE:
        yield from ((REGROUP, *map(str, span)) for span in moves.spans(state, key[1]))
        return
    if key[0] == UNIT_IDS:
        yield from partitions.misnamed_units(state, key[1])
        return
    stage, day, group = key[0], date.fromisoformat(key[1]), key[-1]
    if stage == REGROUP:
        for held in takes.days(state, group, day, date.fromisoformat(key[2])):
            yield REFERENCE, str(held), group
            yield ESTIMATE, str(held), group
    elif stage == REFERENCE:
        yield SCORE, str(day), group
        if alerts.is_noted(state, group, day):
            yield ALERT, str(day), group
        dependants = list(_dependants(state, group, day))
        if state.one_run or _reference_changed(state, group, day, is_used=bool(dependants)):
            yield from ((ESTIMATE, str(later), group) for later in dependants)
    elif stage == ESTIMATE:
        made = results.estimate_day(state, group, day)
        if made:
            yield from results.estimated_volumes(made)
        yield SCORE, str(day), group
        if alerts.note(state, group, day, made):
            yield ALERT, str(day), group
    elif stage == SCORE:
        if EstimationScore not in state.unread:
            yield from results.score_day(state, group, day)
    else:
        yield from alerts.alert(state, group, day)


def _references(state: State, day: date, groups: Iterable[str]) -> Iterator[Key]:
    return ((REFERENCE, str(day), group) for group in groups if takes.is_held(state, group, day))


def _groups_of(state: State, units: set[str]) -> set[str]:
    """The groups whose days the units' metered volumes may be part of."""
    if moves.any_noted(state):  # A unit may yet move back before the next step.
        return set(takes.groups(state))
    return volumes.groups_of(state, units)


def _merge_unit(state: State, row: Unit) -> Iterator[Key]:
    if moves.note(state, row):
        yield MOVE, row.bm_unit
    if reference.UNITS.merge(state, row) and partitions.group_in_id(row.bm_unit):
        yield from ((UNIT_IDS, group) for group in takes.groups(state))


def _reference_changed(state: State, gsp_group: str, day: date, *, is_used: bool) -> bool:
    """Most runs after SF leave a reference day as it was, and so need no new estimates."""
    digest = None if is_used else _NOT_READ
    if is_used and (held := volumes.reference_day(state, gsp_group, day)):
        hashed = blake2b(join(*held.volumes.units).encode(), digest_size=16)
        for series in (held.take, *held.volumes.columns):
            hashed.update(series.values.tobytes() + series.known.tobytes())
        digest = hashed.digest()
    return _DIGESTS.open(state, month_of(day)).put(join(day, gsp_group), digest)


def _dependants(state: State, gsp_group: str, day: date) -> Iterator[date]:
    parameters = reference.parameters(state)
    for later in takes.days(state, gsp_group, day, day + FURTHEST_BACK):
        if day in reference_days(later, gsp_group, parameters.on(later)):
            yield later


SERVICE = Service(
    name="estimation",
    reads=(Take, MeteredVolume, CorrectedVolume, Unit, Parameter, Clock),
    publishes=(EstimatedVolume, EstimationScore, Alert),
    key=partitions.key,
    keyed_by_guess=(MeteredVolume,),
    compares={MeteredVolume: Take, CorrectedVolume: Take},
    merge=merge,
    compute=each_key(compute),
    keyed_by=("gsp_group", "bm_unit"),
    uses={MeteredVolume: volumes.USED, CorrectedVolume: volumes.USED},
    unused_fields={
        MeteredVolume: MeteredVolume.scales.keys() - volumes.COLUMNS,
        CorrectedVolume: {"correction_mwh"},
    },
)
