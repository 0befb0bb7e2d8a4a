"""The position that deals add up to [ours].

Deals are summed as power in whole watts, a sale positive, and each period is rounded to a kWh once.
"""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache

from settlewatch.rules.calendar import DAY, periods_in
from settlewatch.rules.exact import KWH, WATTS, Ints, Mask, Series, divide
from settlewatch.rules.shapes import Shape, delivering

WATTS_PER_MWH = 2 * WATTS
"""The power that delivers one MWh in a half hour."""


def position_kwh(day: date, half_hours: Ints, blocks: Mapping[Shape, Ints]) -> Series:
    """A day's position, which is unknown in the periods in which no deal delivers.

    Each total is watts and a count of deals, since a position of 0 is still a position.
    `half_hours` has one for each period; `blocks`, one for this day and one for the next.
    """
    totals = half_hours[: periods_in(day)].copy()
    for shape, (today, tomorrow) in blocks.items():
        totals[_periods(shape, day, day)] += today
        totals[_periods(shape, day + DAY, day)] += tomorrow
    watts, deals = totals.T
    return Series(divide(watts, WATTS_PER_MWH // KWH), deals > 0)


@lru_cache(maxsize=16384)
def _periods(shape: Shape, traded: date, day: date) -> Mask:
    return delivering(shape, traded, traded, day)
