"""The imbalance service: on this fact, recompute that."""

from collections.abc import Iterator
from datetime import date

from settlewatch.events import facts
from settlewatch.events.base import DayFact, Result, Row
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.events.results.deals import DealPosition
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.events.results.imbalance import (
    ChangeCauses,
    DailyCharges,
    ImbalanceCashflow,
    QualifyingVolume,
)
from settlewatch.rules.calendar import FIRST_DAY
from settlewatch.rules.parameters import Reader, reads
from settlewatch.rules.settlement import settle
from settlewatch.runtime import day_inputs, reference
from settlewatch.runtime.day_volumes import METERED_COLUMNS, DayVolumes, keep_derived
from settlewatch.runtime.editions import is_new_edition
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Key, Service
from settlewatch.runtime.sheets import Sheet, merge_sheet
from settlewatch.runtime.state import State
from settlewatch_imbalance import tables
from settlewatch_imbalance.alerts import market_alerts, party_alerts
from settlewatch_imbalance.residuals import share_out
from settlewatch_imbalance.results import party_results, qualifying_volumes

# A key is (date, stage, party), so a day's stages are computed in this order.
EVERYONE = "0-everyone"  # stands for every party
MARKET = "1-market"  # which runs are held, the whole market's residuals, and the day's alerts
PARTY = "2-party"
# ("", first date, party or "") stands for every day from that date.
SINCE = ""

_EDITION = 2  # raise it when stored facts come to give different results


def key(row: Row) -> str | None:
    day = getattr(row, "date", None)
    return None if day is None else str(day)


def merge(state: State, row: Row) -> Iterator[Key]:
    if is_new_edition(state, _EDITION) and tables.DAYS.open(state):
        yield SINCE, str(FIRST_DAY), ""
    if isinstance(row, Sheet):
        if changed_units := merge_sheet(state, row):
            yield from _volumes_changed(state, row.date, changed_units)
    elif isinstance(row, CorrectedVolume | EstimatedVolume):
        if keep_derived(state, row):
            yield from _volumes_changed(state, row.date, [row.bm_unit])
    elif isinstance(row, facts.PhysicalNotification):
        if tables.NOTIFICATIONS.merge(state, row):
            yield from _volumes_changed(state, row.date, [row.bm_unit])
    elif isinstance(row, DealPosition):
        if day_inputs.keep_deals(state, row):
            yield from _if_held(state, row.date, row.party)
    elif isinstance(row, facts.Contract):
        if day_inputs.CONTRACTS.merge(state, row):
            yield from _if_held(state, row.date, row.party)
    elif isinstance(row, DayFact):
        if day_inputs.MARKET_WIDE[type(row)].merge(state, row):
            yield from _if_held(state, row.date)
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


def compute(state: State, dirty: Key) -> Iterator[Result | Key]:
    when, stage, party = dirty
    if when == SINCE:
        for held in tables.DAYS.open(state).members():
            if held >= stage:
                yield from _if_held(state, held, party)
        return
    day = date.fromisoformat(when)
    if stage == PARTY:
        yield from _party(state, day, party)
        return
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
            market = [settle(settlement, each) for each in sorted(everyone)]
        yield from ((when, PARTY, each) for each in share_out(state, settlement, market))
        yield from market_alerts(settlement, volumes, market)


def _party(state: State, day: date, party: str) -> Iterator[Result]:
    held = tables.DAYS.open(state).get(str(day)) or []
    covered = tables.COVERAGE.open(state, month_of(day)).get(str(day))
    settlement = day_inputs.settlement_day(
        state, day, held, covered or day_inputs.coverage(state, day)
    )
    if settlement.rules.reports_on(party):
        runs = settle(settlement, party)
        yield from party_results(state, settlement, runs)
        yield from party_alerts(settlement, runs)
        yield from qualifying_volumes(state, settlement, party)


def _volumes_changed(state: State, day: date, units: list[str]) -> Iterator[Key]:
    days, name = tables.DAYS.open(state), str(day)
    if name not in days:
        days.put(name, [])
    yield name, MARKET, ""
    for party in reference.register(state).holders_of_any(units, day):
        yield name, PARTY, party


def _if_held(state: State, day: date | str, party: str = "") -> Iterator[Key]:
    """Years of prices make no work: only a day with volumes has results."""
    if str(day) in tables.DAYS.open(state):
        yield str(day), MARKET, ""
        yield str(day), PARTY if party else EVERYONE, party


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
        CorrectedVolume,
        EstimatedVolume,
        facts.SettlementRun,
    ),
    publishes=(ImbalanceCashflow, DailyCharges, ChangeCauses, QualifyingVolume, Alert),
    key=key,
    merge=merge,
    compute=compute,
    unused_fields={EstimatedVolume: {"methods", "near_zero_periods"}},
    volume_columns=METERED_COLUMNS,
)
