"""What the service holds: charges of three kinds, the calendar, and advice notes."""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import lru_cache
from itertools import groupby

from settlewatch.events.base import name_part
from settlewatch.events.facts import CalendarEntry, Invoice, ReportedCharges
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.results.outlook import Forecast
from settlewatch.rules.calendar import Run
from settlewatch.rules.exact import PENCE, scaled
from settlewatch.rules.payments import Bill, Charges, PaymentCalendar, Published, bills
from settlewatch.runtime import reference
from settlewatch.runtime.facts import RecordTable, live, month_of
from settlewatch.runtime.state import Bucket, State, Table, join, split

_REPORTED = RecordTable(ReportedCharges, member=("date",), by=("party", "month"))
_CALCULATED = Table.of("calculated", dict[Run, Charges])  # by party and month
_FORECAST = Table.of("forecast", Charges)  # by party
_INVOICES = RecordTable(Invoice, member=("payment_date",), by=("party",))
_MONTHS = Table.of("months", bool)


def keep_charges(state: State, row: ReportedCharges | DailyCharges) -> bool:
    """Says whether anything changed."""
    note_month(state, row.party, name := str(row.date))
    if isinstance(row, ReportedCharges):
        return _REPORTED.merge(state, row)
    days = _CALCULATED.open(state, row.party, month_of(name))
    runs = days.get(name) or {}
    runs.pop(row.run, None)
    if not row.withdrawn:
        known = row.complete and row.charges_gbp is not None
        pence = scaled(row.charges_gbp or 0, PENCE) if known else None
        runs[row.run] = Charges(pence, tuple(row.missing), final=not row.has_units)
    return days.put(name, runs or None)


def keep_forecast(state: State, row: Forecast) -> list[str]:
    """Names the days whose forecast has changed, come or gone."""
    days, missing = _FORECAST.open(state, row.party), tuple(row.missing)
    new = {
        name_part(day.date): Charges(round(day.charges_gbp * PENCE), missing) for day in row.charges
    }
    changed = days.put_all(dict.fromkeys(days.unordered()) | new)
    for month in set(map(month_of, changed)):
        note_month(state, row.party, month)
    return changed


def keep_invoice(state: State, row: Invoice) -> bool:
    return _INVOICES.merge(state, row)


def bills_of(state: State, party: str, days: Iterable[date]) -> Iterator[list[Bill]]:
    """For each of the days."""
    history, forecast = reference.parameters(state), _FORECAST.open(state, party)
    for month, alike in groupby(days, month_of):
        reports, ours = _REPORTED.open(state, party, month), _CALCULATED.open(state, party, month)
        for day in alike:
            name, rules = name_part(day), history.on(day)
            if not rules.reports_on(party):
                yield []
                continue
            rows = live(reports, name) if reports else ()
            reported = {row.run: scaled(row.charges_gbp, PENCE) for row in rows}
            yield list(bills(day, reported, ours.get(name) or {}, forecast.get(name), rules))


def note_month(state: State, party: str, day: date | str) -> None:
    """Remember that there is work to do again in this month if a parameter changes."""
    if (name := join(party, month_of(day))) not in _MONTHS.open(state):
        _MONTHS.open(state).put(name, True)


def party_months(state: State) -> list[list[str]]:
    return [split(name) for name in _MONTHS.open(state).members()]


def days_with_charges(state: State, party: str, month: str) -> set[str]:
    return {
        *(row.date.isoformat() for row in live(_REPORTED.open(state, party, month))),
        *_CALCULATED.open(state, party, month).unordered(),
        *(day for day in _FORECAST.open(state, party).unordered() if day.startswith(month)),
    }


def invoice(state: State, party: str, payment_date: date) -> list[Invoice]:
    """An advice note's total, its lines, or both."""
    return list(live(_INVOICES.open(state, party), str(payment_date)))


def invoice_dates(state: State, party: str) -> list[date]:
    """In order."""
    return _INVOICES.open(state, party).view(_dates)


def invoiced_on(state: State, party: str, day: date) -> list[date]:
    """The payment dates of the advice notes that have a line for a settlement day."""
    return _INVOICES.open(state, party).view(_dates_by_day).get(day, [])


def _dates(bucket: Bucket[list[Invoice]]) -> list[date]:
    return sorted({row.payment_date for row in live(bucket)})


def _dates_by_day(bucket: Bucket[list[Invoice]]) -> dict[date | None, list[date]]:
    dates: dict[date | None, list[date]] = {}
    for row in live(bucket):
        dates.setdefault(row.date, []).append(row.payment_date)
    return dates


def calendar(state: State) -> PaymentCalendar:
    """The same object until a parameter or the calendar changes, so that it can remember dates."""
    return (
        reference.CALENDAR.open(state).view(_Calendars).with_parameters(reference.parameters(state))
    )


class _Calendars:
    def __init__(self, bucket: Bucket[list[CalendarEntry]]) -> None:
        published = {(e.date, e.run): Published(e.due, e.payment_date) for e in live(bucket)}
        self.with_parameters = lru_cache(1)(lambda held: PaymentCalendar(held, published))
