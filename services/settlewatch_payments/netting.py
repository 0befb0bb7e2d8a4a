"""Each day's bills, filed under their payment dates, and the net payment of each date."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from operator import attrgetter
from typing import get_args

from settlewatch.events.base import name_part, unchecked
from settlewatch.events.results.payments import NetPayment, Payment
from settlewatch.rules.calendar import DAY
from settlewatch.rules.exact import PENCE, natural
from settlewatch.rules.payments import Basis, Bill
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.state import State, Table
from settlewatch_payments import held

_LEAST_CERTAIN_FIRST = get_args(Basis)[::-1]

# Each is by party and month.
_DATES = Table.of("payment_dates", list[date])  # for each settlement day
_DUE = Table.of("due", list[Bill])  # for each payment date
_BROUGHT = Table.of("brought_forward", list[Bill])  # for each date, working day or not

Dated = list[tuple[date | None, Bill]]
"""A settlement day's bills, each with its payment date."""


def file_days(state: State, party: str, days: Sequence[date]) -> tuple[list[Dated], set[date]]:
    """Each settlement day's bills, and the payment dates that any has or had a bill on."""
    calendar, by_day = held.calendar(state), []
    falling_due: dict[date, list[Bill]] = defaultdict(list)
    dates: set[date] = set()
    for day, bills in zip(days, held.bills_of(state, party, days), strict=True):
        dated = [(calendar.payment_date(day, bill.run), bill) for bill in bills]
        by_day.append(dated)
        for on, bill in dated:
            if on:
                falling_due[on].append(bill)
        index = _DATES.open(state, party, month_of(day))
        dates.update(index.get(name := name_part(day)) or ())
        index.put(name, sorted({on for on, _ in dated if on}) or None)
    dates.update(falling_due)
    filed = set(days)
    for on in sorted(dates):
        due, name = _DUE.open(state, party, month_of(on)), name_part(on)
        others = [bill for bill in due.get(name) or () if bill.day not in filed]
        due.put(name, sorted(others + falling_due[on], key=attrgetter("day")) or None)
    return by_day, dates


def payment(party: str, payment_date: date | None, bill: Bill) -> Payment:
    return unchecked(Payment)(
        party=party,
        date=bill.day,
        run=bill.run,
        payment_date=payment_date,
        amount_gbp=natural(bill.pence, PENCE),
        basis=bill.basis,
        previous_run=bill.previous_run,
        missing=sorted({*bill.missing, *([] if payment_date else ["calendar"])}),
    )


def dates_in(state: State, party: str, month: str) -> set[str]:
    """Those on which something is due, brought forward or invoiced."""
    return {
        *_DUE.open(state, party, month).unordered(),
        *_BROUGHT.open(state, party, month).unordered(),
        *(str(day) for day in held.invoice_dates(state, party) if month_of(day) == month),
    }


def net(
    state: State, party: str, payment_date: date, invoiced: bool
) -> tuple[NetPayment | None, list[Bill], bool]:
    """A date's net payment, the bills in it, and whether what it carries forward has changed.

    Once Elexon has `invoiced` an amount, nothing is carried forward, however small it is.
    """
    calendar, month, name = held.calendar(state), month_of(payment_date), str(payment_date)
    held.note_month(state, party, payment_date)
    brought = _BROUGHT.open(state, party, month).get(name) or []
    due = _DUE.open(state, party, month).get(name) or []
    bills, brought_pence, due_pence = [*brought, *due], _pence(brought), _pence(due)
    pence = brought_pence + due_pence
    billed = invoiced or calendar.is_billed(pence, payment_date)
    carried = [] if billed else bills
    following = payment_date + DAY
    moved = _BROUGHT.open(state, party, month_of(following)).put(str(following), carried or None)
    if not (due or invoiced or (billed and brought_pence)):
        return None, bills, moved

    absent = set(calendar.days_paid_on(payment_date, "SF")) - {bill.day for bill in due}
    bases = {bill.basis for bill in bills}
    basis = next((basis for basis in _LEAST_CERTAIN_FIRST if basis in bases), None)
    missing = {name for bill in bills for name in bill.missing}
    row = unchecked(NetPayment)(
        party=party,
        payment_date=payment_date,
        advice_note_date=calendar.advice_note_date(payment_date),
        net_gbp=due_pence / PENCE if any(bill.pence is not None for bill in due) else None,
        brought_forward_gbp=brought_pence / PENCE,
        carried_forward_gbp=(0 if billed else pence) / PENCE,
        payable_gbp=(pence if billed else 0) / PENCE if basis else None,
        basis=basis,
        unknown_days=sorted(absent.union([bill.day for bill in bills if bill.pence is None])),
        missing=sorted(missing | {"volumes"} if absent else missing),
    )
    return row, bills, moved


def _pence(bills: Sequence[Bill]) -> int:
    return sum([bill.pence or 0 for bill in bills])
