"""What the payments service publishes. Positive: the party pays. Negative: it is paid."""

import datetime as dt

from pydantic import BaseModel, Field

from settlewatch.events.base import Result
from settlewatch.events.results.reconciliation import Agreement
from settlewatch.rules.calendar import Run
from settlewatch.rules.payments import Basis

_EXCLUDES = Field("VAT and interest", description="What Elexon bills besides, and this leaves out")


class Payment(Result):
    """What one run of one settlement day adds to a payment, before any carrying forward."""

    topic, identity = "payments", ("party", "date", "run")

    party: str
    date: dt.date
    run: Run
    payment_date: dt.date | None = Field(None, description="Null if the run has no timetable")
    amount_gbp: float | None = None
    basis: Basis | None = Field(None, description="Null if the amount is unknown")
    previous_run: Run | None = Field(None, description="The run whose charges were subtracted")
    excludes: str = _EXCLUDES
    missing: list[str] = []


class InvoiceLine(BaseModel):
    """One day and run of an advice note, beside ours."""

    date: dt.date
    run: Run
    invoiced_gbp: float | None = Field(None, description="Null if the note has no such line")
    amount_gbp: float | None = Field(None, description="Ours. Null if unknown or only forecast")
    payment_date: dt.date | None = Field(None, description="When we expected it to be paid")
    status: Agreement


class NetPayment(Result):
    """All that a party pays or is paid on one date, and Elexon's advice note beside it."""

    topic, identity = "net-payments", ("party", "payment_date")

    party: str
    payment_date: dt.date
    advice_note_date: dt.date | None = None
    net_gbp: float | None = Field(None, description="The sum of this date's `payments`")
    brought_forward_gbp: float = 0
    carried_forward_gbp: float = Field(0, description="Too small to be billed on this date")
    payable_gbp: float | None = Field(None, description="What changes hands")
    basis: Basis | None = Field(None, description="The least certain among the amounts")
    unknown_days: list[dt.date] = Field([], description="Days due whose amount is left out")
    invoiced_gbp: float | None = Field(None, description="Null if no advice note is held")
    difference_gbp: float | None = Field(None, description="`payable_gbp` less `invoiced_gbp`")
    status: Agreement | None = Field(None, description="Against the advice note, if one is held")
    lines: list[InvoiceLine] = Field([], description="If the advice note is held by day and run")
    excludes: str = _EXCLUDES
    missing: list[str] = []
