"""The payments service, partitioned by party."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from settlewatch.events.base import Result, Row, name_part
from settlewatch.events.facts import CalendarEntry, Invoice, Parameter, ReportedCharges
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.results.outlook import Forecast
from settlewatch.events.results.payments import NetPayment, Payment
from settlewatch.rules.calendar import DAY
from settlewatch.rules.parameters import Reader, reads
from settlewatch.runtime import reference
from settlewatch.runtime.editions import is_new_edition
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Computed, Key, Service, each_row
from settlewatch.runtime.state import State
from settlewatch_payments import held, invoices, netting

# In the order in which they must be computed. The first three only name further work.
_ALL, _MONTH, _NOTES, _DAY, _NET = "1 all", "2 month", "3 notes", "4 day", "5 net"

_EDITION = 1  # raise it when stored facts come to give different results


def key(row: Row) -> str | None:
    party: str | None = getattr(row, "party", None)
    return party


def _dated(kind: str, party: str, day: date | str) -> Key:
    return kind, party, month_of(day), name_part(day)


def merge(state: State, rows: Sequence[Row]) -> Iterator[Key]:
    if is_new_edition(state, _EDITION):
        yield _ALL, ""
    yield from each_row(_merge)(state, rows)


def _merge(state: State, row: Row) -> Iterator[Key]:
    match row:
        case Parameter() if reads(Reader.PAYMENTS, row.name):
            if reference.PARAMETERS.merge(state, row):
                yield _ALL, ""
        case CalendarEntry() if reference.CALENDAR.merge(state, row):
            yield _ALL, month_of(row.date)
        case DailyCharges() | ReportedCharges() if held.keep_charges(state, row):
            yield _dated(_DAY, row.party, row.date)
        case Forecast():
            yield from (_dated(_DAY, row.party, day) for day in held.keep_forecast(state, row))
        case Invoice() if held.keep_invoice(state, row):
            yield _dated(_NET, row.party, row.payment_date)
            yield _NOTES, row.party


def batch_of(work: Key) -> Key:
    """A party's days are filed together. A payment date may need the one before."""
    return work[:2] if work[0] == _DAY else work


def compute(state: State, keys: Sequence[Key]) -> Mapping[Key, Computed]:
    return _days(state, keys) if keys[0][0] == _DAY else {keys[0]: _compute(state, keys[0])}


def _days(state: State, keys: Sequence[Key]) -> Mapping[Key, Computed]:
    party, days = keys[0][1], [date.fromisoformat(work[-1]) for work in keys]
    by_day, dates = netting.file_days(state, party, days)
    dates.update(*(held.invoiced_on(state, party, day) for day in days))
    computed: dict[Key, list[Result | Key]] = {
        work: [] if Payment in state.unread else [netting.payment(party, *each) for each in dated]
        for work, dated in zip(keys, by_day, strict=True)
    }
    computed[keys[-1]] += [_dated(_NET, party, payment_date) for payment_date in sorted(dates)]
    return computed


def _compute(state: State, work: Key) -> Iterator[Result | Key]:
    kind, *names = work
    if kind == _ALL:
        yield from ((_MONTH, *each) for each in held.party_months(state) if each[1] >= names[0])
    elif kind == _MONTH:
        party, month = names
        yield from (_dated(_DAY, party, day) for day in held.days_with_charges(state, party, month))
        yield from (_dated(_NET, party, day) for day in netting.dates_in(state, party, month))
    elif kind == _NOTES:
        yield from (_dated(_NET, names[0], day) for day in invoices.to_review(state, names[0]))
    else:
        yield from _net(state, names[0], date.fromisoformat(names[-1]))


def _net(state: State, party: str, payment_date: date) -> Iterator[Result | Key]:
    wanted = reference.parameters(state).on(payment_date).reports_on(party)
    note = held.invoice(state, party, payment_date) if wanted else []
    row, bills, carry_changed = netting.net(state, party, payment_date, invoiced=bool(note))
    if row:
        if note:
            yield from invoices.check(state, row, bills, note)
        yield row
    if carry_changed:
        yield _dated(_NET, party, payment_date + DAY)


SERVICE = Service(
    name="payments",
    reads=(Parameter, CalendarEntry, ReportedCharges, Invoice, DailyCharges, Forecast),
    publishes=(Payment, NetPayment, Alert),
    unhurried=True,
    key=key,
    merge=merge,
    compute=compute,
    batch_of=batch_of,
    unused_fields={
        Forecast: Forecast.values_other_than("charges", "missing"),
        DailyCharges: DailyCharges.values_other_than(
            "charges_gbp", "complete", "has_units", "missing"
        ),
    },
)
