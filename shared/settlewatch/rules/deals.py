"""The position that deals add up to [ours].

Deals are summed as power in whole watts, a sale positive, and each period is rounded to a kWh once.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from settlewatch.rules.calendar import DAY, days_from, periods_in
from settlewatch.rules.exact import KWH, WATTS, Ints, Series, divide
from settlewatch.rules.shapes import Shape, delivering

WATTS_PER_MWH = 2 * WATTS
"""The power that delivers one MWh in a half hour."""


class Delivery(NamedTuple):
    """When a deal delivers: a shape from `start` to `end`, or one period of the day `start`."""

    periods: Shape | int
    start: date
    end: date

    @property
    def first_day(self) -> date:
        """The first settlement day. The first EFA block begins at 23:00 on the day before."""
        return self.start - DAY if self.periods == "efa1" else self.start


class Total(NamedTuple):
    """Deals that deliver together. They are counted, since a position of 0 is still a position."""

    watts: int
    deals: int


def positions_kwh(
    totals: Iterable[tuple[Delivery, Total]], first: date, last: date
) -> Iterator[tuple[date, Series]]:
    """Each day from `first` to `last` on which a deal delivers. Its other periods are unknown."""
    days = list(days_from(first, last))
    sums = {day: np.zeros((periods_in(day), 2), np.int64) for day in days}
    # For each shape, the total of each day, and of the day after the last for its first EFA block.
    blocks: dict[Shape, Ints] = defaultdict(lambda: np.zeros((len(days) + 1, 2), np.int64))
    for (periods, start, end), total in totals:
        if isinstance(periods, int):
            if start in sums:
                sums[start][periods - 1] += total
        elif end >= first:
            blocks[periods][max((start - first).days, 0) : (end - first).days + 1] += total
    for index, day in enumerate(days):
        for shape, by_day in blocks.items():
            for traded, of_day in ((day, by_day[index]), (day + DAY, by_day[index + 1])):
                if of_day.any() and Delivery(shape, traded, traded).first_day <= day:
                    sums[day][delivering(shape, traded, traded, day)] += of_day
        watts, deals = sums[day].T
        if deals.any():
            yield day, Series(divide(watts, WATTS_PER_MWH // KWH), deals > 0)
