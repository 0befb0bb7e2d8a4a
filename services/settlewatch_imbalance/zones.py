"""One day's zonal loss multipliers, laid out so that many units' can be looked up at once."""

from collections.abc import Sequence

import numpy as np

from settlewatch.rules.calendar import RUNS, Run
from settlewatch.rules.exact import Mask, Series
from settlewatch.runtime.cells import Day, stack
from settlewatch.runtime.state import Bucket, join, split


class Zones:
    """False unless the day has a multiplier that is not withdrawn."""

    def __init__(self, bucket: Bucket[Day]) -> None:
        self._days = {
            name: day
            for name, day in bucket.items()
            if any(day[column].known.any() for column in day.columns)
        }
        groups = sorted({split(name)[0] for name in self._days})
        self._rows: dict[str | None, int] = {group: row for row, group in enumerate(groups)}
        self._by_run: dict[Run, tuple[Series, Series]] = {}

    def __bool__(self) -> bool:
        return bool(self._days)

    def multipliers(self, groups: Sequence[str | None], run: Run, delivering: Mask) -> Series:
        """A row for each of `groups`: in each period, that of the latest run up to `run`."""
        if run not in self._by_run:
            self._by_run[run] = self._latest(run, "delivering"), self._latest(run, "offtaking")
        rows = np.array([self._rows.get(group, -1) for group in groups])
        exports, imports = self._by_run[run]
        return Series(
            np.where(delivering, exports.values.take(rows, 0), imports.values.take(rows, 0)),
            np.where(delivering, exports.known.take(rows, 0), imports.known.take(rows, 0)),
        )

    def _latest(self, run: Run, column: str) -> Series:
        """A row for each group, and a last one, all unknown, for any other."""
        shape = len(self._rows) + 1, next(iter(self._days.values())).periods
        latest = Series(np.zeros(shape, np.int64), np.zeros(shape, np.bool_))
        for earlier in RUNS[: RUNS.index(run) + 1]:
            days = [self._days.get(join(group, earlier)) for group in self._rows]
            if stated := stack([*days, None], column):
                latest = stated.otherwise(latest)
        return latest
