"""Short ways to name many days, periods or parties."""

from collections.abc import Callable, Iterable
from datetime import date
from itertools import groupby

_MOST = 6


def some(names: Iterable[str]) -> str:
    listed = list(names)
    if len(listed) <= _MOST:
        return ", ".join(listed)
    return f"{', '.join(listed[: _MOST - 1])} and {len(listed) - _MOST + 1:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spans(numbers: Iterable[int], show: Callable[[int], object] = str) -> str:
    """1, 2, 3 and 7 as "1 to 3, 7"."""
    runs = groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    ends = ((run[0][1], run[-1][1]) for run in (list(pairs) for _, pairs in runs))
    return some(f"{show(first)}" + f" to {show(last)}" * (last > first) for first, last in ends)


def day_spans(days: Iterable[date]) -> str:
    return spans(map(date.toordinal, days), date.fromordinal)
