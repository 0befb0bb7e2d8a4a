"""Store a row, and name the work that it makes."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from operator import attrgetter
from typing import Any, get_args

from settlewatch.events import facts
from settlewatch.events.base import Row
from settlewatch.events.batch import Batch, Rows
from settlewatch.events.dead_letters import DeadLetter
from settlewatch.events.faults import Fault
from settlewatch.events.results.absences import Absences
from settlewatch.events.results.alerts import MARKET
from settlewatch.events.results.deals import DealPosition
from settlewatch.events.results.faults import FoundFault
from settlewatch.events.results.imbalance import DailyCharges, QualifyingVolume
from settlewatch.rules.calendar import DAY, FIRST_DAY, days_from, period_at
from settlewatch.rules.credit.book import span
from settlewatch.rules.exact import KWH
from settlewatch.rules.parameters import Reader, reads
from settlewatch.runtime import day_inputs, reference
from settlewatch.runtime.cells import holding_each
from settlewatch.runtime.editions import is_new_edition
from settlewatch.runtime.facts import live, month_of
from settlewatch.runtime.service import Key, each_row
from settlewatch.runtime.state import State, join
from settlewatch_credit import books, letters, tables
from settlewatch_credit.alerts.absences import keep_absences
from settlewatch_credit.evidence import RECENT, doubted_from, faults_held
from settlewatch_credit.outlook import has_ledger
from settlewatch_credit.stages import EVERYONE, OVERDUE, Stage

_EDITION = 3  # raise it when stored facts come to give different results

Upstream = DealPosition | DailyCharges | QualifyingVolume
Expectation = facts.Contract | facts.ExpectedVolume
CoverRow = facts.Cover | facts.CoverInstrument
FromElexon = facts.ReportedCharges | facts.ReportedCredit | facts.DefaultNotice
_OF_A_PARTY = {*get_args(Upstream | Expectation | CoverRow | FromElexon), facts.Vouch}

_DAY_TABLES = (
    tables.CONTRACTS,
    tables.EXPECTED,
    tables.REPORTED_CREDIT,
    tables.PRICES,
    tables.DAY_AHEAD,
    day_inputs.BALANCING_CASHFLOWS,
)


def key(row: Row) -> str | None:
    if type(row) in _OF_A_PARTY:
        return str(vars(row)["party"])
    if isinstance(row, Absences):
        return row.subject
    return MARKET if isinstance(row, facts.SettlementRun) else None


def merge(state: State, rows: Rows) -> Iterator[Key]:
    if is_new_edition(state, _EDITION):
        yield from [(EVERYONE, Stage.ALL_SINCE, str(FIRST_DAY)), OVERDUE]
    # Prices make no work until there is a clock.
    if isinstance(rows, Batch) and rows.model is facts.Prices and reference.today(state):
        yield from _merge_prices(state, rows)
    elif not isinstance(rows, Batch) and isinstance(rows[0], Upstream):
        stage = Stage.CHARGES if isinstance(rows[0], DailyCharges) else Stage.ASSESSMENT
        yield from ((row.party, stage, str(row.date)) for row in _keep(state, rows))
    else:
        yield from each_row(_merge, *_DAY_TABLES)(state, rows)


def _merge(state: State, row: Row) -> Iterator[Key]:
    match row:
        case facts.Contract() | facts.ExpectedVolume():
            yield row.party, Stage.ASSESSMENT, str(row.date)
        case facts.ReportedCharges() if tables.REPORTED.merge(state, row):
            yield row.party, Stage.CHARGES, str(row.date)
        case Absences() if keep_absences(state, row):
            yield row.subject, Stage.ABSENCES, ""
        case facts.Cover() if tables.COVER.merge(state, row):
            yield _cover_changed(state, row.party, row.effective_from)
        case facts.CoverInstrument():
            # An amendment may move the start, so the old one counts too.
            held = tables.INSTRUMENTS.open(state).peek(row.party) or []
            place = bisect_left(held, row.identifier, key=attrgetter("identifier"))
            amended = [r for r in held[place : place + 1] if r.identifier == row.identifier]
            since = min(each.effective_from for each in (row, *amended))
            if tables.INSTRUMENTS.merge(state, row):
                yield _cover_changed(state, row.party, since)
        case facts.ReportedCredit():
            held_for_day = books.reported_on(state, row.party, row.date)
            tables.REPORTED_DAYS.open(state, row.party).put(
                str(row.date), True if held_for_day else None
            )
            yield row.party, Stage.REPORTED, str(row.date)
        case facts.DefaultNotice() if tables.NOTICES.merge(state, row):
            yield row.party, Stage.POSITIONS_SINCE, str(row.entered_date)
        case facts.Vouch() if tables.VOUCHES.merge(state, row):
            yield row.party, Stage.POSITIONS_SINCE, str(FIRST_DAY)
        case facts.InputFault() | FoundFault():
            for first in _merge_fault(state, row):
                yield EVERYONE, Stage.POSITIONS_SINCE, str(first)
        case DeadLetter():
            for fault in letters.merge(state, row):
                yield from _merge(state, fault)
        case facts.DayAheadPrices() if _is_forecast_from(state, row.date):
            yield EVERYONE, Stage.NEWS, ""
        case facts.BalancingCashflow():
            holders = reference.register(state).holders(row.bm_unit, row.date)
            if _is_forecast_from(state, row.date):
                yield from ((each, Stage.NEWS, "") for each in holders if has_ledger(state, each))
        case facts.Unit() | facts.Reallocation() | facts.Declaration():
            for party in reference.merge_ownership(state, row):
                yield party, Stage.UNITS_SINCE, str(reference.first_day_affected(state, row))
            if any(fault.bm_unit == row.bm_unit for fault in faults_held(state)):
                yield EVERYONE, Stage.POSITIONS_SINCE, str(FIRST_DAY)  # until now it was anyone's
            if today := reference.today(state):
                yield EVERYONE, Stage.TICK, str(today)  # a declaration may be for a unit mistyped
        case facts.Parameter() if reference.PARAMETERS.merge(state, row):
            if reads(Reader.CREDIT | Reader.LEDGER, row.name):
                yield from [(EVERYONE, Stage.RULES_SINCE, str(row.effective_from)), OVERDUE]
        case facts.CalendarEntry() if reference.CALENDAR.merge(state, row):
            yield from [(EVERYONE, Stage.POSITIONS_SINCE, str(row.date)), OVERDUE]
        case facts.SettlementRun() if tables.SETTLEMENT_RUNS.merge(state, row):
            yield OVERDUE
        case facts.Clock():
            yield from _merge_clock(state, row)


def _cover_changed(state: State, party: str, since: datetime) -> Key:
    """Cover that is still to start bears on today's doubts."""
    first = period_at(since)[0]
    return party, Stage.POSITIONS_SINCE, str(min(first, reference.today(state) or first))


def _merge_clock(state: State, row: facts.Clock) -> Iterator[Key]:
    before = reference.today(state)
    if not reference.merge_clock(state, row):
        return
    if (today := period_at(row.time)[0]) == before:
        yield EVERYONE, Stage.TICK, str(today)
        return
    yield from [(EVERYONE, Stage.POSITIONS_SINCE, str(before or FIRST_DAY)), OVERDUE]
    if before and faults_held(state):  # Those that name no day leave these days behind.
        for day in days_from(before - RECENT, min(before, today - RECENT - DAY)):
            yield EVERYONE, Stage.POSITION, str(day)


def _merge_prices(state: State, prices: Batch[facts.Prices]) -> Iterator[Key]:
    for day, used, examined in books.merge_prices(state, prices):
        if used and _is_forecast_from(state, day):
            yield EVERYONE, Stage.NEWS, ""
        if examined:
            yield EVERYONE, Stage.PRICED, str(day)


def _is_forecast_from(state: State, day: date) -> bool:
    if (today := reference.today(state)) is None:
        return False
    first, last = span(reference.parameters(state), today)
    return first <= day <= last


def _merge_fault(state: State, row: facts.InputFault | FoundFault) -> Iterator[date]:
    """Gives the first days on which it bears, and bore before, if it has changed."""
    held: list[Fault | None]
    if isinstance(row, FoundFault):
        bucket = tables.FOUND_FAULTS.open(state)
        held = [bucket.get(row.id)]
        plain = row.model_copy(update={"generation": 0, "revision": 0})
        changed = bucket.put(row.id, None if row.withdrawn else plain)
    else:
        held = [*live(tables.INPUT_FAULTS.open(state), row.id)]
        changed = tables.INPUT_FAULTS.merge(state, row)
    said = [*held, None if row.withdrawn else row]
    if changed and (today := reference.today(state)):
        yield min([today, *(doubted_from(each, today) for each in said if each)])


def _keep(state: State, rows: Sequence[Any]) -> Iterator[Upstream]:
    """Rows of one model. Gives those by which anything changed."""
    if isinstance(rows[0], DailyCharges):
        for row in rows:
            runs = tables.CHARGES.open(state, row.party, month_of(row.date))
            if runs.put(join(row.date, row.run), None if row.withdrawn else row):
                yield row
    elif isinstance(rows[0], DealPosition):
        days = holding_each([{"mwh": r.mwh, "forward": r.forward_mwh} for r in rows], KWH)
        for row, day in zip(rows, days, strict=True):
            accounts = tables.DEALS.open(state, row.party, month_of(row.date))
            if accounts.put(join(row.account, row.date), day):
                yield row
    else:
        days = holding_each([{"metered": r.metered_mwh, "fpn": r.fpn_mwh} for r in rows], KWH)
        for row, day in zip(rows, days, strict=True):
            if tables.QUALIFYING.open(state, row.party, row.date).put(row.bm_unit, day):
                yield row
