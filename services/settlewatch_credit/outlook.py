"""What is published for a party at the clock: its ledger, its forecast, and the alerts on them."""

from collections.abc import Iterator
from datetime import date

from settlewatch.credit.forecast import forecast
from settlewatch.credit.ledger import ledger_of
from settlewatch.credit.steady import steady_for_now
from settlewatch.events.base import Result
from settlewatch.rules.calendar import DAY, days_from, period_at
from settlewatch.rules.credit.outlook import Outlook
from settlewatch.runtime import reference
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import THE_REST_STAND, Key
from settlewatch.runtime.state import State
from settlewatch_credit import books, tables
from settlewatch_credit.alerts.gaps import gap_alerts
from settlewatch_credit.alerts.records import record_alerts
from settlewatch_credit.alerts.warnings import forget_warnings, warnings


def outlook(state: State, party: str) -> Iterator[Result | Key]:
    """Only for a party that is assessed in the clock's period."""
    clock, present = reference.clock(state), tables.PRESENT.open(state).get(party)
    if clock is None or present is None:
        tables.ADVICE.open(state).put(party, None)
        forget_warnings(state, party)
        return
    today, period = period_at(clock)
    kept = tables.FORECASTS.open(state, party)
    if (steady := tables.STEADY.open(state).get(party)) and steady.holds(today, period):
        if steady.differs(period) and (row := kept.get("forecast")):
            yield steady.read_in(period, row)
        yield THE_REST_STAND
        return
    ahead = Outlook(books.to_project(state, party, today, present.standing.stricter), today, period)
    yield ledger_of(ahead.book, today, _recent_peak_mwh(state, party, today))
    yield (row := forecast(ahead))
    tables.ADVICE.open(state).put(party, row.advice)
    tables.STEADY.open(state).put(party, steady := steady_for_now(ahead, row))
    kept.put("forecast", row if steady else None)
    yield from warnings(state, ahead, row)
    yield from gap_alerts(reference.register(state), ahead)
    yield from record_alerts(state, ahead)


def _recent_peak_mwh(state: State, party: str, today: date) -> float | None:
    first = today - reference.parameters(state).on(today).withdrawal_days * DAY
    days = days_from(first, today - DAY)
    peaks = (tables.PEAKS.open(state, party, month_of(day)).get(str(day)) for day in days)
    return max((peak for peak in peaks if peak is not None), default=None)
