"""The imbalance service: on this fact, recompute that."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import product
from typing import Any

from settlewatch.events import facts
from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Batch, Rows, places_of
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
from settlewatch.rules.calendar import FIRST_DAY, LAST_DAY
from settlewatch.rules.parameters import Reader, reads
from settlewatch.rules.settlement import SettlementDay, runs_to_settle, settle
from settlewatch.runtime import day_inputs, reference
from settlewatch.runtime.day_volumes import VOLUMES, DayVolumes, is_metered, keep_derived
from settlewatch.runtime.editions import has_an_edition, is_new_edition
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Computed, Key, Service, each_row
from settlewatch.runtime.state import State
from settlewatch_imbalance import tables
from settlewatch_imbalance.absences import market_absences, party_absences
from settlewatch_imbalance.changes import change_causes
from settlewatch_imbalance.residuals import balance_faults, residuals, share_out
from settlewatch_imbalance.results import cashflows, charges, qualifying_volumes

# A key is (date, stage, party), so a day's stages are computed in this order.
EVERYONE = "0-everyone"  # stands for every party
MARKET = "1-market"  # which runs are held, the whole market's residuals, and what the day lacks
PARTY = "2-party"
# ("", first date, party or "") stands for every day from that date.
SINCE = ""
NEW_EDITION: Key = (SINCE, "", "")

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


def merge(state: State, rows: Rows) -> Iterator[Key]:
    used = has_an_edition(state) or bool(tables.DAYS.open(state))
    if is_new_edition(state, _EDITION) and used:
        yield NEW_EDITION
    if isinstance(rows, Batch):
        changed = _DAY_TABLES[rows.model].merge(state, rows)
        for day, places in places_of(changed["date"]).items():
            yield from _day_changed(state, day, changed, places)
    else:
        yield from each_row(_merge)(state, rows)


def _day_changed(state: State, day: date, changed: Batch[Any], places: list[int]) -> Iterator[Key]:
    """`places` are those of the day's facts."""
    if changed.model in (facts.MeteredVolume, facts.PhysicalNotification):
        yield from _volumes_changed(state, day, list(map(changed["bm_unit"].__getitem__, places)))
    elif changed.model is facts.BalancingCashflow:
        units = [changed["bm_unit"][place] for place in places]
        for party in reference.register(state).holders_of_any(units, day):
            yield from _if_held(state, day, party)
    elif changed.model is facts.Contract:
        for place in places:
            yield from _if_held(state, day, changed["party"][place])
    else:
        yield from _if_held(state, day)


def _merge(state: State, row: Row) -> Iterator[Key]:
    if isinstance(row, CorrectedVolume | EstimatedVolume):
        if keep_derived(state, row):
            # Even one that does not count can change the day's coverage.
            counting = [] if is_metered(state, row) else [row.bm_unit]
            yield from _volumes_changed(state, row.date, counting)
    elif isinstance(row, facts.ReportedCharges):
        if day_inputs.REPORTED_CHARGES.merge(state, row):
            yield from _if_held(state, row.date, row.party)
    elif isinstance(row, DealPosition):
        if day_inputs.keep_deals(state, row):
            yield from _if_held(state, row.date, row.party)
    elif isinstance(row, facts.SettlementRun):
        if day_inputs.SETTLEMENT_RUNS.merge(state, row):
            yield from _if_held(state, row.date)
    elif isinstance(row, reference.Ownership):
        for party in reference.merge_ownership(state, row):
            yield SINCE, str(reference.first_day_affected(state, row)), party
    elif isinstance(row, facts.Parameter):
        changed = reference.PARAMETERS.merge(state, row)
        if changed and reads(Reader.IMBALANCE, row.name):
            yield SINCE, str(row.effective_from), ""


def batch_of(dirty: Key) -> Key:
    """A day's parties are settled together."""
    return dirty[:2] if dirty[1] == PARTY else dirty


def compute(state: State, keys: Sequence[Key]) -> Mapping[Key, Computed]:
    if keys[0][1] == PARTY:
        return _settle_parties(state, keys)
    return {dirty: _for_everyone(state, dirty) for dirty in keys}


def _for_everyone(state: State, dirty: Key) -> Iterator[Result | Key]:
    when, stage, party = dirty
    if when == SINCE:
        priced = _priced_days(state) if dirty == NEW_EDITION else []
        for held in {*tables.DAYS.open(state).members(), *priced}:
            if held >= stage:
                yield from _if_held(state, date.fromisoformat(held), party)
        return
    day = date.fromisoformat(when)
    volumes, covered = DayVolumes(state, day), day_inputs.coverage(state, day)
    runs = volumes.runs_held()
    changed = tables.DAYS.open(state).put(when, runs)
    changed |= tables.COVERAGE.open(state, month_of(day)).put(when, covered)
    if stage == EVERYONE or changed:
        notified = tables.NOTIFICATIONS.open(state, day).members()
        yield from ((when, PARTY, each) for each in day_inputs.parties(state, day, notified))
    if stage == MARKET:
        settlement, market = day_inputs.settlement_day(state, day, runs, covered), []
        if settlement.rules.whole_market:
            everyone = {*day_inputs.parties(state, day), *settlement.register.parties}
            market = settle(settlement, sorted(everyone))
        yield from ((when, PARTY, each) for each in share_out(state, settlement, market))
        yield from market_absences(settlement, volumes, market)
        yield from balance_faults(settlement, market)


def _settle_parties(state: State, keys: Sequence[Key]) -> Mapping[Key, list[Result]]:
    """The results of several `PARTY` keys of one day."""
    when = keys[0][0]
    day, held = date.fromisoformat(when), tables.DAYS.open(state).get(when) or []
    covered = tables.COVERAGE.open(state, month_of(day)).get(when)
    covered = covered or day_inputs.coverage(state, day)
    inputs, by_runs = day_inputs.settlement_day(state, day, held, covered), defaultdict(list)
    for *_, party in keys:
        if inputs.rules.reports_on(party):
            by_runs[runs_to_settle(inputs, party)].append(party)
    results: dict[str, list[Result]] = {party: [] for *_, party in keys}
    for runs, parties in by_runs.items():
        own = inputs if [*runs] == held else day_inputs.settlement_day(state, day, runs, covered)
        for row in _results(state, own, parties):
            results[vars(row)[row.identity[0]]].append(row)
    return {(when, PARTY, party): rows for party, rows in results.items()}


def _results(state: State, day: SettlementDay, parties: list[str]) -> Iterator[Result]:
    """The identity of each begins with its party."""
    runs = [run for run in settle(day, parties) if run.accounts.names]
    charged: list[DailyCharges] = []
    for run in runs:
        shares = residuals(state, day, run)
        yield from cashflows(day, run, shares)
        charged += charges(day, run, shares)
    yield from charged
    if ChangeCauses not in state.unread:
        yield from change_causes(day, runs, charged)
    yield from qualifying_volumes(state, day, parties)
    yield from party_absences(day, runs)


def _volumes_changed(state: State, day: date, units: list[str]) -> Iterator[Key]:
    days, name = tables.DAYS.open(state), str(day)
    if name not in days:
        days.put(name, [])
    yield name, MARKET, ""
    for party in reference.register(state).holders_of_any(units, day):
        yield name, PARTY, party


def _if_held(state: State, day: date, party: str = "") -> Iterator[Key]:
    """Years of prices make no work: a day needs volumes, or a contract that a trader may hold."""
    days, name = tables.DAYS.open(state), str(day)
    if name not in days:
        if not day_inputs.has_prices_and_contracts(state, day):
            return
        days.put(name, [])
        party = ""
    yield name, MARKET, ""
    yield name, PARTY if party else EVERYONE, party


def _priced_days(state: State) -> Iterator[str]:
    """Earlier editions did not note the days that have no volumes."""
    for year, month in product(range(FIRST_DAY.year, LAST_DAY.year + 1), range(1, 13)):
        yield from day_inputs.PRICES.open(state, month_of(date(year, month, 1))).members()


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
    compute=compute,
    batch_of=batch_of,
    unused_fields={
        EstimatedVolume: {"methods", "near_zero_periods"},
        facts.MeteredVolume: {"import_mwh", "export_mwh"},
    },
)
