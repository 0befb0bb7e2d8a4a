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
from settlewatch.runtime.service import Key, Service, each_row
from settlewatch.runtime.state import State
from settlewatch_imbalance import tables
from settlewatch_imbalance.computing import (
    MARKET,
    NEW_EDITION,
    PARTY,
    SINCE,
    batch_of,
    compute,
    if_held,
)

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
            yield from _day_changed(state, day, changed, places)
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
        state.trim()
        # Even one that does not count can change the day's coverage.
        counting = (changed[place] for place in places if not is_metered(state, changed[place]))
        yield from _volumes_changed(state, day, [row.bm_unit for row in counting])


def _day_changed(state: State, day: date, changed: Batch[Any], places: list[int]) -> Iterator[Key]:
    """`places` are those of the day's facts."""
    if changed.model in (facts.MeteredVolume, facts.PhysicalNotification):
        yield from _volumes_changed(state, day, list(map(changed["bm_unit"].__getitem__, places)))
    elif changed.model is facts.BalancingCashflow:
        units = [changed["bm_unit"][place] for place in places]
        for party in reference.register(state).holders_of_any(units, day):
            yield from if_held(state, day, party)
    elif changed.model is facts.Contract:
        for place in places:
            yield from if_held(state, day, changed["party"][place])
    else:
        yield from if_held(state, day)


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


def _volumes_changed(state: State, day: date, units: list[str]) -> Iterator[Key]:
    days, name = tables.DAYS.open(state), str(day)
    if name not in days:
        days.put(name, [])
    yield name, MARKET, ""
    for party in reference.register(state).holders_of_any(units, day):
        yield name, PARTY, party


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
    compute=compute,
    batch_of=batch_of,
    unused_fields={
        EstimatedVolume: EstimatedVolume.values_other_than("mwh"),
        DealPosition: DealPosition.values_other_than("mwh"),
        facts.MeteredVolume: {"import_mwh", "export_mwh"},
    },
)
