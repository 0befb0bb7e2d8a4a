"""Explain and what-if, worked out from a party's published ledger. Neither changes anything."""

from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import Ledger
from settlewatch.outlook.books import CannotExplainError
from settlewatch_api.reader import Reader


def ledger_of(reader: Reader, party: str) -> tuple[Ledger, CreditPosition]:
    ledger = reader.latest(Ledger, party=party)
    if ledger and (position := reader.latest(CreditPosition, party=party, date=str(ledger.date))):
        return ledger, position
    raise CannotExplainError(f"the ledger of {party} has not been published yet")
