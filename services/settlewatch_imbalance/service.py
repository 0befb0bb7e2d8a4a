"""The imbalance service: on this fact, recompute that."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from settlewatch.events import facts
from settlewatch.events.base import Row
from settlewatch.events.batch import Batch, places_of
from settlewatch.events.results.absences import Absences
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.events.results.deals import DealPosition
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.events.results.faults import FoundFault
from settlewatch.events.results.imbalance import (
    ChangeCauses,
    DailyCharges,
    ImbalanceCashflow,
    QualifyingVolume,
)
from settlewatch.rules.parameters import Reader, reads
from settlewatch.runtime import day_inputs, reference
from settlewatch.runtime.day_volumes import VOLUMES, Derived, is_metered, keep_derived
from settlewatch.runtime.editions import has_an_edition, is_new_edition
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Key, Service, each_row
from settlewatch.runtime.state import State
from settlewatch_imbalance import computing, tables
from settlewatch_imbalance.computing import MARKET, NEW_EDITION, PARTY, SINCE, if_held

_EDITION = 3  # raise it when stored facts come to give different results

_DAY_TABLES = day_inputs.MARKET_WIDE | {
    facts.MeteredVolume: VOLUMES,
    facts.PhysicalNotification: tables.NOTIFICATIONS,
    facts.BalancingCashflow: day_inputs.BALANCING_CASHFLOWS,
    facts.Contract: day_inputs.CONTRACTS,
}


def key(row: Row) -> str | None:
    day = getattr(row, "date", None)
    return None if day is None else str(day)


def merge(state: State, rows: Any) -> Iterator[Key]:
    used = has_an_edition(state) or bool(tables.DAYS.open(state))
    if is_new_edition(state, _EDITION) and used:
        yield NEW_EDITION
    if isinstance(rows, Batch):
        changed = _DAY_TABLES[rows.model].merge(state, rows)
        for day, places in places_of(changed["date"]).items():
            yield from _day_changed(state, day, changed.take(places))
    elif isinstance(rows[0], Derived):
        yield from _merge_derived(state, rows)
    elif isinstance(rows[0], DealPosition):
        for row in day_inputs.keep_deals(state, rows):
            yield from if_held(state, row.date, row.party)
    else:
        yield from each_row(_merge)(state, rows)


def _merge_derived(state: State, rows: Sequence[Derived]) -> Iterator[Key]:
    changed = keep_derived(state, rows)
    for day, places in places_of(row.date for row in changed).items():
        # Even one that does not count can change the day's coverage.
        yield _market(state, day)
        counting = (changed[place] for place in places if not is_metered(state, changed[place]))
        yield from _holders(state, day, [row.bm_unit for row in counting])


def _day_changed(state: State, day: date, changed: Batch[Any]) -> Iterator[Key]:
    if changed.model in (facts.MeteredVolume, facts.PhysicalNotification):
        if changed.model is facts.PhysicalNotification or _may_alter_market(state, day, changed):
            yield _market(state, day)
        yield from _holders(state, day, changed["bm_unit"])
    elif changed.model is facts.BalancingCashflow:
        for party in reference.register(state).holders_of_any(changed["bm_unit"], day):
            yield from if_held(state, day, party)
    else:
        for party in changed.fields.get("party", [""]):
            yield from if_held(state, day, party)


def _may_alter_market(state: State, day: date, volumes: Batch[facts.MeteredVolume]) -> bool:
    """Registered units' new figures, at a run that has arrived, concern only their holders."""
    covered = tables.COVERAGE.open(state, month_of(day)).get(str(day))
    return (
        covered is None
        or covered.awaits_ii
        or reference.parameters(state).on(day).whole_market
        or any(volumes["withdrawn"])
        or not {*volumes["run"]} <= {*(tables.DAYS.open(state).get(str(day)) or ())}
        or not reference.register(state).units.issuperset(volumes["bm_unit"])
    )


def _merge(state: State, row: Row) -> Iterator[Key]:
    if isinstance(row, facts.ReportedCharges):
        if day_inputs.REPORTED_CHARGES.merge(state, row):
            yield from if_held(state, row.date, row.party)
    elif isinstance(row, facts.SettlementRun):
        if day_inputs.SETTLEMENT_RUNS.merge(state, row):
            yield from if_held(state, row.date)
    elif isinstance(row, reference.Ownership):
        for party in reference.merge_ownership(state, row):
            yield SINCE, str(reference.first_day_affected(state, row)), party
    elif isinstance(row, facts.Parameter):
        changed = reference.PARAMETERS.merge(state, row)
        if changed and reads(Reader.IMBALANCE, row.name):
            yield SINCE, str(row.effective_from), ""


def _market(state: State, day: date) -> Key:
    if str(day) not in (days := tables.DAYS.open(state)):
        days.put(str(day), [])
    return str(day), MARKET, ""


def _holders(state: State, day: date, units: list[str]) -> list[Key]:
    parties = reference.register(state).holders_of_any(units, day)
    return [(str(day), PARTY, party) for party in parties]


SERVICE = Service(
    name="imbalance",
    reads=(
        facts.Parameter,
        facts.Unit,
        facts.Reallocation,
        facts.Declaration,
        *day_inputs.MARKET_WIDE,
        facts.Contract,
        DealPosition,
        facts.MeteredVolume,
        facts.PhysicalNotification,
        facts.BalancingCashflow,
        facts.ReportedCharges,
        CorrectedVolume,
        EstimatedVolume,
        facts.SettlementRun,
    ),
    publishes=(
        ImbalanceCashflow,
        DailyCharges,
        ChangeCauses,
        QualifyingVolume,
        Absences,
        FoundFault,
        Alert,  # only to withdraw those that an earlier release stored
    ),
    reports_rivals_in=(
        *day_inputs.MARKET_WIDE,
        facts.MeteredVolume,
        facts.PhysicalNotification,
        facts.BalancingCashflow,
    ),
    key=key,
    merge=merge,
    keyed_by=("date",),
    compute=computing.compute,
    batch_of=computing.batch_of,
    stand_ins=(EstimatedVolume,),
    unused_fields={
        EstimatedVolume: EstimatedVolume.values_other_than("mwh"),
        DealPosition: DealPosition.values_other_than("mwh"),
        facts.MeteredVolume: {"import_mwh", "export_mwh"},
    },
)
