"""The 29 days behind a CCP, and how each of them counts [Code M1.2]."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import Literal

import numpy as np

from settlewatch.rules.calendar import DAY, add_working_days, days_from
from settlewatch.rules.credit.book import Book
from settlewatch.rules.exact import Ints
from settlewatch.rules.parameter_history import ParameterHistory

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
    first, published = book.days[0].date, book.timetable.published
    date_of, due, metered = _calendar(book.parameters, first, len(book.days))
    if published:
        due = due.copy()
        for index, day in enumerate(book.dates):
            if (day, "II") in published:
                due[index] = published[day, "II"].toordinal()
    today = np.array([[day.toordinal()] for day in days])
    actual = book.charged & (due < today)
    kinds = np.where(actual, ACTUAL, np.where(metered < today, METERED, ASSESSED))
    if (uncontracted := book.with_units & ~book.contracted).any():
        kinds[uncontracted & ~(actual & np.array([day.reported for day in book.days]))] = UNKNOWN
    oldest = np.array([[_oldest(book, day)] for day in days])
    kinds[(date_of < oldest) | (date_of > today)] = OUTSIDE
    return kinds


@lru_cache(maxsize=256)  # every party asks for the same days
def _calendar(parameters: ParameterHistory, first: date, count: int) -> Ints:
    """As ordinals: each day, its II run by the usual lag, and the last on which it is assessed."""
    days = [(day, parameters.on(day)) for day in days_from(first, first + (count - 1) * DAY)]
    lags = [(day, (0, rules.ii_working_days, rules.metered_working_days)) for day, rules in days]
    return np.array([[add_working_days(day, n).toordinal() for n in each] for day, each in lags]).T


def _oldest(book: Book, today: date) -> int:
    rules = book.rules(today)
    oldest = today.toordinal() - rules.credit_days + 1
    started = rules.trading_since.get(book.party)
    return max(oldest, started.toordinal()) if started else oldest
