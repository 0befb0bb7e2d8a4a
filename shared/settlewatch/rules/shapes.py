"""The half hours in which a block of power is delivered, by local clock time [ours]."""

from datetime import date
from functools import lru_cache
from typing import Literal

import numpy as np

from settlewatch.rules.calendar import DAY, LONDON, period_start, periods_in
from settlewatch.rules.exact import Mask

Shape = Literal["baseload", "peak", "offpeak", "efa1", "efa2", "efa3", "efa4", "efa5", "efa6"]


def delivering(shape: Shape, start: date, end: date, day: date) -> Mask:
    """The periods of settlement day `day` in which a block from `start` to `end` delivers.

    Peak is 07:00 to 19:00, Monday to Friday, bank holidays too. The six four-hour EFA blocks of a
    day begin at 23:00 the day before, so `efa1` reaches back into the day before `start`.
    """
    hours = _clock_hours(day)
    on_the_day: Mask = np.full(len(hours), start <= day <= end)
    peak: Mask = (hours >= 7) & (hours < 19) & (day.weekday() < 5)
    if shape == "baseload":
        return on_the_day
    if shape in ("peak", "offpeak"):
        return on_the_day & (peak if shape == "peak" else ~peak)
    in_span: Mask = np.where(hours == 23, start <= day + DAY <= end, on_the_day)
    in_block: Mask = (hours + 1) % 24 // 4 + 1 == int(shape[-1])
    return in_span & in_block


@lru_cache(maxsize=4096)
def _clock_hours(day: date) -> np.typing.NDArray[np.int64]:
    starts = (period_start(day, n + 1) for n in range(periods_in(day)))
    return np.array([start.astimezone(LONDON).hour for start in starts])
