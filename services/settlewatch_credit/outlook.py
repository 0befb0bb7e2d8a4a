"""What is published for a party at the clock: its ledger, its forecast, and the alerts on them."""

from collections.abc import Iterator, Sequence
from datetime import date

from settlewatch.events.base import Result
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.outlook import Forecast, Ledger
from settlewatch.outlook.forecast import forecast
from settlewatch.outlook.ledger import ledger_of
from settlewatch.outlook.steady import steady_for_now
from settlewatch.rules.calendar import DAY, days_from, period_at
from settlewatch.rules.credit.default import Process
from settlewatch.rules.credit.outlook import Outlook
from settlewatch.runtime import reference
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Key, Unchanged
from settlewatch.runtime.state import State
from settlewatch_credit import books, tables
from settlewatch_credit.alerts.records import record_alerts
from settlewatch_credit.alerts.warnings import forget_warnings, warnings

_AS_THEY_WERE = Unchanged((Ledger, Forecast, Alert))


def note_news(state: State, party: str) -> None:
    """Something other than the clock has changed, so nothing that was published can stand."""
    tables.STEADY.open(state).put(party, None)
    tables.LEDGER_AS_OF.open(state).put(party, None)


def has_ledger(state: State, party: str) -> bool:
    return party in tables.PRESENT.open(state) or party in tables.UNCOVERED.open(state)


def outlooks(state: State, keys: Sequence[Key]) -> dict[Key, list[Result | Unchanged]]:
    """Each part of the work is done for all their parties, and then the next."""
    given, due = dict[Key, list[Result | Unchanged]](), dict[Key, Outlook]()
    for key in keys:
        state.begin(key)
        if isinstance(found := _given_or_due(state, key[0]), Outlook):
            due[key] = found
        else:
            given[key] = found
    for key, ahead in due.items():
        state.begin(key)
        _ = ahead.projection  # It is kept, for the forecast.
    for key, ahead in due.items():
        state.begin(key)
        given[key] = [_ledger(state, ahead)]
    for key in list(due):
        state.begin(key)
        given[key] += _forecast(state, due.pop(key))  # Its paths are large, and go at once.
    return given


def _given_or_due(state: State, party: str) -> list[Result | Unchanged] | Outlook:
    """Its results, if they need no forecast. A party without a cover record has only its ledger."""
    clock, present = reference.clock(state), tables.PRESENT.open(state).get(party)
    if clock is None or present is None:
        tables.ADVICE.open(state).put(party, None)
        forget_warnings(state, party)
        tables.STEADY.open(state).put(party, None)
        return list(_ledger_alone(state, party))
    today, period = period_at(clock)
    if (steady := tables.STEADY.open(state).get(party)) and steady.holds(today, period):
        row = steady.differs(period) and tables.FORECASTS.open(state, party).get("forecast")
        return [steady.read_in(period, row), _AS_THEY_WERE] if row else [_AS_THEY_WERE]
    book = books.to_project(state, party, today, present.standing.process, present.findings)
    return Outlook(book, today, period)


def _ledger(state: State, ahead: Outlook) -> Ledger | Unchanged:
    book, today = ahead.book, ahead.day
    if _ledger_is_due(state, book.party, tables.AsOf(today, book.process)):
        return ledger_of(book, today, _recent_peak_mwh(state, book.party, today))
    return Unchanged((Ledger,))


def _forecast(state: State, ahead: Outlook) -> Iterator[Result]:
    yield (row := forecast(ahead))
    tables.ADVICE.open(state).put(row.party, row.advice)
    tables.STEADY.open(state).put(row.party, steady := steady_for_now(ahead))
    tables.FORECASTS.open(state, row.party).put("forecast", row if steady else None)
    yield from warnings(state, ahead, row)
    yield from record_alerts(state, ahead)


def _ledger_is_due(state: State, party: str, now: tables.AsOf) -> bool:
    return Ledger not in state.unread and tables.LEDGER_AS_OF.open(state).put(party, now)


def _ledger_alone(state: State, party: str) -> Iterator[Result | Unchanged]:
    today, findings = reference.today(state), tables.UNCOVERED.open(state).get(party)
    if today is None or findings is None:
        note_news(state, party)
    elif _ledger_is_due(state, party, tables.AsOf(today, Process())):
        yield ledger_of(books.to_project(state, party, today, Process(), findings), today)
    else:
        yield Unchanged((Ledger,))


def _recent_peak_mwh(state: State, party: str, today: date) -> float | None:
    first = today - reference.parameters(state).on(today).withdrawal_days * DAY
    days = days_from(first, today - DAY)
    peaks = (tables.PEAKS.open(state, party, month_of(day)).get(str(day)) for day in days)
    return max((peak for peak in peaks if peak is not None), default=None)
