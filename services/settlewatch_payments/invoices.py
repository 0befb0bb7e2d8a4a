"""Sets an advice note beside the payment that we expected, and explains a difference."""

from collections.abc import Iterator, Sequence
from datetime import date

from settlewatch.events.facts import Invoice
from settlewatch.events.results.alerts import Alert, AlertKind, alert_id
from settlewatch.events.results.payments import InvoiceLine, NetPayment
from settlewatch.events.results.reconciliation import Agreement
from settlewatch.presentation import words
from settlewatch.presentation.amounts import pounds
from settlewatch.rules.calendar import DAY, RUNS, Run, at_local
from settlewatch.rules.exact import PENCE, natural, scaled
from settlewatch.rules.payments import BILLED_RUNS, Bill
from settlewatch.runtime import reference
from settlewatch.runtime.state import State, Table
from settlewatch_payments import held

_KIND = AlertKind.RECONCILIATION
_LONGEST_WAIT = 31 * DAY  # the limit of `reconciliation_days`
_FORECAST_MAY_MISS_BY = 0.1
_NEWEST = Table.of("newest_invoice", date)


def to_review(state: State, party: str) -> list[date]:
    """The advice notes whose alerts may clear or open again, if the newest note has changed."""
    dates, before = held.invoice_dates(state, party), _NEWEST.open(state).get(party)
    if not _NEWEST.open(state).put(party, dates[-1] if dates else None) or not (before and dates):
        return []
    return [day for day in dates if day >= min(before, dates[-1]) - _LONGEST_WAIT]


def check(
    state: State, row: NetPayment, bills: Sequence[Bill], note: Sequence[Invoice]
) -> Iterator[Alert]:
    """Fill in the row's comparison, and give an alert if the note differs."""
    parameters = reference.parameters(state).on(row.payment_date)
    tolerance = int(parameters.tolerance_gbp * PENCE)
    itemised = {(n.date, n.run): scaled(n.amount_gbp, PENCE) for n in note if n.date and n.run}
    totals = [scaled(n.amount_gbp, PENCE) for n in note if n.date is None]
    invoiced = totals[0] if totals else sum(itemised.values())
    row.invoiced_gbp = invoiced / PENCE
    if row.payable_gbp is not None:
        difference = scaled(row.payable_gbp, PENCE) - invoiced
        row.difference_gbp = difference / PENCE

    reasons = []
    if itemised:
        row.lines = list(_lines(state, row, bills, itemised, tolerance))
        reasons = [_reason(row, line) for line in row.lines if line.status == "differs"]
        if abs(beyond := invoiced - sum(itemised.values())) > tolerance:
            side = "above" if beyond > 0 else "below"
            reasons.append(f"its total is {pounds(abs(beyond) / PENCE, 2)} {side} its own lines")
        if reasons:
            reasons += _unchecked(row.lines)
        statuses = {line.status for line in row.lines}
        row.status = statuses.pop() if len(statuses) == 1 else "partly_compared"
    elif row.basis in (None, "forecast"):
        row.status = "not_compared"
    elif abs(difference) > tolerance:
        reasons = list(_reasons_for_total(state, row, bills, difference, tolerance))
    else:
        row.status = "matches"
    if not reasons and _far_from_forecast(row, float(parameters.least_payment_gbp)):
        reasons = ["ours is a forecast, so load the runs that it bills to see why"]
    if reasons:
        row.status = "differs"
        yield _alert(state, row, reasons, parameters.reconciliation_days)


def _far_from_forecast(row: NetPayment, least_gbp: float) -> bool:
    """No forecast is exact, but cash has been planned on it."""
    allowed_gbp = max(_FORECAST_MAY_MISS_BY * abs(row.payable_gbp or 0), least_gbp)
    return row.basis == "forecast" and abs(row.difference_gbp or 0) > allowed_gbp


def _lines(
    state: State,
    row: NetPayment,
    bills: Sequence[Bill],
    itemised: dict[tuple[date, Run], int],
    tolerance: int,
) -> Iterator[InvoiceLine]:
    """Each day and run that either side has in this payment. A forecast is not compared."""
    calendar, expected = held.calendar(state), {(bill.day, bill.run) for bill in bills}
    for day, run in sorted({*expected, *itemised}, key=lambda k: (k[0], RUNS.index(k[1]))):
        [of_day] = held.bills_of(state, row.party, [day])
        ours = next((b.pence for b in of_day if b.run == run and b.basis != "forecast"), None)
        theirs = itemised.get((day, run))
        status: Agreement = "not_compared"
        if ours is not None:
            apart = abs((ours if (day, run) in expected else 0) - (theirs or 0))
            status = "differs" if apart > tolerance else "matches"
        yield InvoiceLine(
            date=day,
            run=run,
            invoiced_gbp=natural(theirs, PENCE),
            amount_gbp=natural(ours, PENCE),
            payment_date=calendar.payment_date(day, run),
            status=status,
        )


def _reason(row: NetPayment, line: InvoiceLine) -> str:
    name, ours = f"{line.run} of {line.date}", pounds(line.amount_gbp or 0, 2)
    if line.invoiced_gbp is None:
        return f"{name} is not on it, where we have {ours}"
    reason = f"{name} is billed at {pounds(line.invoiced_gbp, 2)}, where we have {ours}"
    if line.payment_date and line.payment_date != row.payment_date:
        return f"{reason}, due on {line.payment_date}"
    return reason


def _unchecked(lines: Sequence[InvoiceLine]) -> Iterator[str]:
    billed = [line for line in lines if line.status == "not_compared" and line.invoiced_gbp]
    if billed:
        names = words.some(f"{line.run} of {line.date}" for line in billed)
        total = pounds(sum(line.invoiced_gbp or 0 for line in billed), 2)
        yield f"it also bills {total} for {names}, for which we hold no charges"


def _reasons_for_total(
    state: State, row: NetPayment, bills: Sequence[Bill], difference: int, tolerance: int
) -> Iterator[str]:
    known = sorted((b for b in bills if b.pence is not None), key=lambda b: -abs(b.pence or 0))
    parts = (f"{b.run} of {b.day} {pounds((b.pence or 0) / PENCE, 2)}" for b in known)
    yield f"ours is {words.some(parts)}"
    if culprits := [b for b in known if abs((b.pence or 0) - difference) <= tolerance]:
        yield f"it would match without {culprits[0].run} of {culprits[0].day}"
    calendar, have = held.calendar(state), {(bill.day, bill.run) for bill in known}
    lacking = [
        f"{run} of {words.day_spans(days)}"
        for run in BILLED_RUNS
        if (
            days := [
                d for d in calendar.days_paid_on(row.payment_date, run) if (d, run) not in have
            ]
        )
    ]
    if lacking:
        yield f"we hold no charges for {words.some(lacking)}, also due then"
    yield "load its lines by day and run to compare each"


def _alert(state: State, row: NetPayment, reasons: Sequence[str], days_open: int) -> Alert:
    """It is cleared by an advice note `days_open` later, so that old notes do not page anyone."""
    ends = row.payment_date + days_open * DAY
    over = held.invoice_dates(state, row.party)[-1] >= ends
    ours = "nothing then" if row.payable_gbp is None else pounds(row.payable_gbp, 2)
    if len(reasons) > 6:
        reasons = [*reasons[:5], f"and {words.counted(len(reasons) - 5, 'other difference')}"]
    return Alert(
        subject=row.party,
        kind=_KIND,
        severity=_KIND.severity,
        id=alert_id(row.party, _KIND, row.payment_date, "invoice"),
        date=row.payment_date,
        period=1,
        status="cleared" if over else "open",
        cleared_at=at_local(ends) if over else None,
        message=(
            f"Elexon's advice note to {row.party} for payment on {row.payment_date} is for "
            f"{pounds(row.invoiced_gbp or 0, 2)}, and we expected {ours}: {'; '.join(reasons)}. "
            "Our figures leave out VAT and interest."
        ),
        missing=row.missing,
    )
