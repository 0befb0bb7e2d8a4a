"""The 29 days behind a CCP, and how each of them counts [Code M1.2]."""

from collections.abc import Sequence
from datetime import date
from typing import Literal

import numpy as np

from settlewatch.rules.calendar import add_working_days
from settlewatch.rules.credit.book import Book
from settlewatch.rules.exact import Ints

Kind = Literal["unknown", "actual", "metered", "assessed"]

OUTSIDE, UNKNOWN, ACTUAL, METERED, ASSESSED = range(5)
KINDS: dict[int, Kind] = {
    UNKNOWN: "unknown",
    ACTUAL: "actual",
    METERED: "metered",
    ASSESSED: "assessed",
}


def charges_due(book: Book, day: date) -> date:
    """The day of the II run. Its charges count from the day after."""
    return book.timetable.due(day, "II", book.rules(day).ii_working_days)


def window(book: Book, days: Sequence[date]) -> Ints:
    """How each day of the Book counts on each of `days`, with a row for each of those.

    A day is actual (AEI) once its charges are due and complete, metered (MEI) from the third
    working day after it, and assessed (CEI) until then. It is unknown [ours] if the party has
    units but no contracts, unless Elexon has reported its charges: a gap in the contract feed
    must not look like a supplier that bought nothing. Days before `trading_since` add nothing.
    """
    date_of, due, metered, settled, reported, uncontracted = np.array(
        [
            (
                day.date.toordinal(),
                charges_due(book, day.date).toordinal(),
                add_working_days(day.date, book.rules(day.date).metered_working_days).toordinal(),
                day.settled is not None,
                day.settled is not None and day.settled.first.reported,
                day.has_units and not day.has_contracts,
            )
            for day in book.days
        ]
    ).T
    today, oldest = np.array([(day.toordinal(), _oldest(book, day)) for day in days]).T[:, :, None]
    actual = (settled > 0) & (due < today)
    kinds = np.where(actual, ACTUAL, np.where(metered < today, METERED, ASSESSED))
    kinds[(uncontracted > 0) & ~(actual & (reported > 0))] = UNKNOWN
    kinds[(date_of < oldest) | (date_of > today)] = OUTSIDE
    return kinds


def _oldest(book: Book, today: date) -> int:
    rules = book.rules(today)
    started = rules.trading_since.get(book.party, date.min)
    return max(today.toordinal() - rules.credit_days + 1, started.toordinal())
