"""On consumption, a take, a factor or a weight: correct again the groups and runs that use it."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from settlewatch.events.base import DayFact, Result, Row
from settlewatch.events.batch import Batch, Rows, places_of
from settlewatch.events.facts import (
    Clock,
    Consumption,
    LossFactor,
    Parameter,
    PublishedFactor,
    Take,
)
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.correction import CorrectedVolume, CorrectionFactor
from settlewatch.events.results.faults import FoundFault
from settlewatch.rules.calendar import FIRST_DAY
from settlewatch.rules.correction.day import GCF, Correction, GroupDay, correct
from settlewatch.rules.exact import KWH
from settlewatch.rules.parameters import Reader, reads
from settlewatch.runtime import reference
from settlewatch.runtime.editions import is_new_edition
from settlewatch.runtime.service import Key, Service, each_key, each_row
from settlewatch.runtime.state import State
from settlewatch_correction import alerts, held
from settlewatch_correction.findings import findings
from settlewatch_correction.held import GroupRun

# A key is (date, group, run), or (date, group, _ALERTS), which sorts after every run.
_ALERTS = "alerts"
_EDITION = 2  # raise it when stored facts come to give different results


def key(row: Row) -> str | None:
    return row.date.isoformat() if isinstance(row, DayFact) else None


def merge(state: State, rows: Rows) -> Iterator[Key]:
    if is_new_edition(state, _EDITION):
        yield from held.group_runs_from(state, FIRST_DAY)
    if not (isinstance(rows, Batch) and rows.model is Consumption):
        yield from each_row(_merge, held.LOSS_FACTORS, held.TAKES, held.PUBLISHED)(state, rows)
        return
    lines = held.CONSUMPTION.merge(state, rows)
    classes = list(zip(lines["distributor"], lines["llfc"], strict=True))
    group_runs = zip(lines["date"], lines["gsp_group"], lines["run"], strict=True)
    for group_run, places in places_of(group_runs).items():
        where = GroupRun(*map(str, group_run))
        held.note_consumption(state, where, {classes[place] for place in places})
        yield where


def _merge(state: State, row: Row) -> Iterable[Key]:
    match row:
        case LossFactor():
            return held.users_of(state, row)
        case Take() | PublishedFactor():
            where = GroupRun(row.date.isoformat(), row.gsp_group, row.run)
            return [where] if held.has_consumption(state, where) else []
        case Parameter() if reads(Reader.CORRECTION, row.name):
            if reference.PARAMETERS.merge(state, row):
                return held.group_runs_from(state, row.effective_from)
        case Clock():
            before = reference.clock(state)
            if reference.merge_clock(state, row):
                return {(*where[:2], _ALERTS) for where in alerts.aged(state, before, row.time)}
    return ()


def compute(state: State, key: Key) -> Iterator[Result | Key]:
    day, gsp_group, task = key
    if task == _ALERTS:
        yield from alerts.alerts(state, date.fromisoformat(day), gsp_group)
        return
    where, outcome = GroupRun(*key), None
    if lines := held.lines(state, where):
        parameters = reference.parameters(state).on(where.day)
        inputs = held.take_wh(state, where), held.published(state, where)
        result = correct(GroupDay(lines, parameters), *inputs)
        yield from _results(where, result, computed=parameters.holds_whole_group)
        corrected = [n + 1 for n in np.flatnonzero(result.gcf.known).tolist()]
        outcome = alerts.RunFindings(corrected, list(findings(result, parameters)))
    alerts.OUTCOMES.open(state, day, gsp_group).put(where.run, outcome)
    yield day, gsp_group, _ALERTS


def _results(where: GroupRun, result: Correction, *, computed: bool) -> Iterator[Result]:
    separate = result.export_gcf.known.any()
    if result.gcf.known.any() or separate:
        missing = {gap.name for gap in result.gaps} | ({"consumption"} if result.patchy else set())
        yield CorrectionFactor(
            **where._asdict(),
            gcf=result.gcf.natural(GCF),
            export_gcf=result.export_gcf.natural(GCF) if separate else None,
            source="computed" if computed else "published",
            missing=sorted(missing),
        )
    for bm_unit, kwh in result.volumes_kwh.items():
        yield CorrectedVolume(
            **where._asdict(),
            bm_unit=bm_unit,
            mwh=kwh.natural(KWH),
            correction_mwh=result.corrections_kwh[bm_unit].natural(KWH),
        )


SERVICE = Service(
    name="correction",
    reads=(Consumption, Take, PublishedFactor, LossFactor, Parameter, Clock),
    publishes=(CorrectionFactor, CorrectedVolume, Alert, FoundFault),
    reports_rivals_in=(Consumption, Take, PublishedFactor, LossFactor),
    key=key,
    merge=merge,
    keyed_by=("date",),
    compute=each_key(compute),
)
