"""A day fact as it is held: for each column and period, the winning value and when it was issued.

Merging takes the greater of (issued_at, value) cell by cell. That is commutative, associative and
idempotent, which is why no order of arrival and no duplicate can change what is held.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Self

import msgspec
import numpy as np

from settlewatch.events.base import DayFact
from settlewatch.rules.calendar import periods_in
from settlewatch.rules.exact import Ints, Mask, Series, plainly_scaled

_UNSTATED = np.iinfo(np.int64).min
_WITHDRAWN = np.iinfo(np.int64).max  # the greatest value, so that it wins a tie
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)

# Issue times, then values. Each is one integer if it holds for every period, else packed
# little-endian integers, whose width follows from their length.
_Column = tuple[int | bytes, int | bytes]
_WIDTHS = {width: np.dtype(f"<i{width}") for width in (2, 4, 8)}
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(tuple[int, dict[str, _Column]]).decode


@dataclass(frozen=True, slots=True)
class Day:
    periods: int
    columns: dict[str, _Column]

    @classmethod
    def of(cls, row: DayFact, names: Iterable[str]) -> Self:
        """The named columns of a row."""
        periods, issued = periods_in(row.date), (row.issued_at - _EPOCH) // _MICROSECOND
        if row.withdrawn:
            cells = _pack(np.where(_withdrawn_periods(row), _WITHDRAWN, _UNSTATED))
            return cls(periods, dict.fromkeys(names, (issued, cells)))
        columns: dict[str, _Column] = {}
        for name in names:
            if (numbers := getattr(row, name)) is not None:
                if (values := plainly_scaled(numbers, row.scales[name])) is None:
                    series = Series.parse(numbers, row.scales[name])
                    values = np.where(series.known, series.values, _UNSTATED)
                columns[name] = issued, _pack(values)
        return cls(periods, columns)

    @classmethod
    def holding(cls, periods: int, columns: dict[str, Series]) -> Self:
        """Series that are not facts, and so are never merged, in the same compact form."""
        cells = {name: np.where(s.known, s.values, _UNSTATED) for name, s in columns.items()}
        return cls(periods, {name: (0, _pack(values)) for name, values in cells.items()})

    @classmethod
    def decode(cls, raw: bytes) -> Self:
        return cls(*_decode(raw))

    def encode(self) -> bytes:
        return _encode((self.periods, self.columns))

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Series:
        """A column's scaled values: unknown where they were never stated or are withdrawn."""
        if name not in self.columns:
            return Series.unknown(self.periods)
        packed = self.columns[name][1]
        values = _unpack(packed, self.periods)
        if isinstance(packed, bytes) and len(packed) < 8 * self.periods:
            return Series(values, _all_known(self.periods))  # too narrow to hold a marker
        return _series(values)

    def merged(self, other: "Day") -> tuple["Day", bool]:
        """Both days together, and whether they gave different values with the same issue time."""
        columns, conflict = {**self.columns, **other.columns}, False
        for name in self.columns.keys() & other.columns.keys():
            if self.columns[name] == other.columns[name]:
                continue
            (our_time, ours), (their_time, theirs) = self._cells(name), other._cells(name)
            tied = (our_time == their_time) & (ours != theirs)
            conflict |= bool((tied & (np.maximum(ours, theirs) != _WITHDRAWN)).any())
            values = np.where((their_time > our_time) | (tied & (theirs > ours)), theirs, ours)
            times = np.maximum(our_time, their_time)
            columns[name] = _pack(np.where(values == _UNSTATED, times.max(), times)), _pack(values)
        return Day(self.periods, columns), conflict

    def says_the_same_as(self, other: "Day") -> bool:
        return {n: c[1] for n, c in self.columns.items()} == {
            n: c[1] for n, c in other.columns.items()
        }

    def _cells(self, name: str) -> tuple[Ints, Ints]:
        times, values = (_unpack(part, self.periods) for part in self.columns[name])
        return np.where(values == _UNSTATED, _UNSTATED, times), values


def stack(days: Sequence[Day | None], name: str) -> Series | None:
    """One column of several days, a row each. None if no day has the column."""
    cells = None
    for row, day in enumerate(days):
        if day is not None and (column := day.columns.get(name)):
            if cells is None:
                cells = np.full((len(days), day.periods), _UNSTATED)
            packed = column[1]
            cells[row] = packed if isinstance(packed, int) else _view(packed, day.periods)
    return None if cells is None else _series(cells)


def _series(cells: Ints) -> Series:
    known = (cells != _UNSTATED) & (cells != _WITHDRAWN)
    return Series(cells * known, known)


def _withdrawn_periods(row: DayFact) -> Mask:
    """Those in which the row states anything; if it states nothing, the whole day."""
    columns = (getattr(row, name) for name in row.scales)
    stated: Mask = np.any([[v is not None for v in c] for c in columns if c is not None], axis=0)
    return stated if stated.any() else ~stated


def _pack(values: Ints) -> int | bytes:
    low, high = int(values[values.argmin()]), int(values[values.argmax()])
    if low == high:
        return low
    largest = max(high, -low)
    return values.astype(_WIDTHS[2 if largest < 2**15 else 4 if largest < 2**31 else 8]).tobytes()


def _unpack(packed: int | bytes, periods: int) -> Ints:
    if isinstance(packed, int):
        return np.full(periods, packed, np.int64)
    return _view(packed, periods).astype(np.int64)


def _view(packed: bytes, periods: int) -> Ints:
    return np.frombuffer(packed, _WIDTHS[len(packed) // periods])


@cache
def _all_known(periods: int) -> Mask:
    known = np.ones(periods, np.bool_)
    known.flags.writeable = False
    return known
