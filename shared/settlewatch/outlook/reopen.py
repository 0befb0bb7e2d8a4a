"""The outlook that a published ledger and position stand for."""

from collections.abc import Sequence
from dataclasses import replace

from settlewatch.events.results.credit import CreditPosition, Owed
from settlewatch.events.results.outlook import Ledger
from settlewatch.outlook.forecast import forecast
from settlewatch.outlook.ledger import book_of
from settlewatch.outlook.verdict import with_problems
from settlewatch.rules.calendar import period_start
from settlewatch.rules.credit import cover
from settlewatch.rules.credit.book import Book
from settlewatch.rules.credit.doubt import NO_COVER
from settlewatch.rules.credit.outlook import Outlook

Latest = CreditPosition | Owed
"""A party's row for the clock's day: its position or, if it has no cover record, what it owes."""


class CannotExplainError(ValueError):
    """The results held give no CCP to explain or vary. The message is fit to show a user."""


class Opened:
    """A ledger and position, with what every question about them needs worked out once."""

    def __init__(self, ledger: Ledger, position: Latest, problems: Sequence[str] = ()) -> None:
        """`problems` say why they may be out of date."""
        self.outlook = outlook_of(with_problems(ledger, problems), position)
        self.forecast = forecast(self.outlook)


def outlook_of(ledger: Ledger, position: Latest) -> Outlook:
    """`position` is the party's for the ledger's day. It says which period the clock is in: the
    ledger does not, or it would change every half hour."""
    party = ledger.party
    if ledger.date is None:
        raise CannotExplainError(f"{party} has no ledger")
    if (position.party, position.date) != (party, ledger.date):
        later = max(ledger.date, position.date)
        raise CannotExplainError(f"{party}'s results for {later} are still being published")
    if isinstance(position, Owed):
        return _owing(book_of(ledger), position)
    period = max((n for n, ccp in enumerate(position.ccp, 1) if ccp is not None), default=0)
    outlook = Outlook(book_of(ledger), ledger.date, period)
    if not period or outlook.now.ccp is None:
        missing = ", ".join(position.missing) or "cap"
        raise CannotExplainError(f"{party} has no CCP on {ledger.date}; missing: {missing}")
    return outlook


def _owing(book: Book, owed: Owed) -> Outlook:
    if owed.owed_gbp is None:
        missing = ", ".join(owed.missing)
        raise CannotExplainError(f"what {owed.party} owes is unknown; missing: {missing}")
    if cover.at(book.cover, period_start(owed.date, owed.period)) is None:
        doubts = (*book.findings.doubts, NO_COVER)
        book = replace(book, findings=replace(book.findings, doubts=doubts))
    return Outlook(book, owed.date, owed.period)
