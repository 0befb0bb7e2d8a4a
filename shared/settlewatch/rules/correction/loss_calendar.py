"""Which day's Line Loss Factors stand in for another's.

Factors are set for a year from April, and vary by month, weekday and clock time.
"""

from calendar import monthrange
from datetime import date
from functools import lru_cache

import numpy as np

from settlewatch.rules.calendar import DAY, matching_periods
from settlewatch.rules.exact import Ints, Series


def factor_year(day: date) -> int:
    """The calendar year in which the day's April-to-March year began."""
    return day.year - (day.month < 4)


def is_winter(day: date) -> bool:
    return day.month in (11, 12, 1, 2)


def other_season(day: date) -> date:
    """The same weekday nearest 15 July for a winter day, and 15 January for any other [ours]."""
    year = factor_year(day)
    return _same_weekday(day, date(year, 7, 15) if is_winter(day) else date(year + 1, 1, 15))


@lru_cache(maxsize=4096)
def in_other_year(day: date, years_on: int) -> date:
    """The same weekday in the same month of another year, as near the same date as can be."""
    year = day.year + years_on
    anniversary = date(year, day.month, min(day.day, monthrange(year, day.month)[1]))
    nearest = _same_weekday(day, anniversary)
    if nearest.month == day.month:
        return nearest
    return nearest + (7 if nearest < anniversary else -7) * DAY


def by_clock_time(llf: Series, *, of: date, for_day: date) -> Series:
    """One day's factors laid over the periods of another."""
    periods = _matching(for_day, of)
    return Series(llf.values[periods], llf.known[periods])


def _same_weekday(day: date, near: date) -> date:
    return near + ((day.weekday() - near.weekday() + 3) % 7 - 3) * DAY


@lru_cache(maxsize=4096)
def _matching(day: date, other: date) -> Ints:
    return np.array(matching_periods(day, other))
