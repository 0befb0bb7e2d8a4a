"""A day fact as it is held: for each column and period, the winning value and when it was issued.

Merging takes the later issue cell by cell, and on a tie always the greater value or always the
lower. That is commutative, associative and idempotent, which is why no order of arrival and no
duplicate can change what is held.
"""

from collections.abc import Callable, Collection, Container, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any, ClassVar, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from settlewatch.events.base import DayFact
from settlewatch.events.batch import PERIODS, Batch, Packed, doubles, places_of
from settlewatch.rules.calendar import periods_in
from settlewatch.rules.exact import Ints, Mask, Series

_UNSTATED = np.iinfo(np.int64).min
_WITHDRAWN = np.iinfo(np.int64).max  # the greatest value, so that it wins a tie
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_DAYS_AT_ONCE = 512  # so that they stay in the processor's cache

# Issue times, then values. Each is one integer if it holds for every period, else packed
# little-endian integers, whose width follows from their length.
_Column = tuple[Packed, Packed]
_ABSENT = 0, None
_ALL = slice(None)  # This picks every row without copying any.
_WIDTHS = {width: np.dtype(f"<i{width}") for width in (2, 4, 8)}
_encode = msgspec.msgpack.Encoder().encode


class Day(msgspec.Struct, array_like=True, gc=False):
    periods: int
    columns: dict[str, _Column]

    decode: ClassVar[Callable[[bytes], "Day"]]

    @classmethod
    def holding(cls, periods: int, columns: dict[str, Series]) -> Self:
        """Series that are not facts, and so are never merged, in the same compact form."""
        return cls(periods, {name: (0, _pack(_marked(each))) for name, each in columns.items()})

    def encode(self) -> bytes:
        return _encode(self)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Series:
        """A column's scaled values: unknown where they were never stated or are withdrawn."""
        if name not in self.columns:
            return Series.unknown(self.periods)
        values = _unpack(self.columns[name][1], self.periods)
        return (
            Series(values, _all_known(self.periods)) if self._is_narrow(name) else _series(values)
        )

    def has_all(self, name: str) -> bool:
        """Whether a column is known in every period."""
        return self._is_narrow(name) or bool(self[name].known.all())

    def has_any(self, name: str) -> bool:
        return self._is_narrow(name) or bool(self[name].known.any())

    def withdrawn(self, name: str) -> Mask:
        periods: Mask = self._cells(name)[1] == _WITHDRAWN
        return periods

    def merged(self, other: "Day", lower_wins: Container[str] = ()) -> tuple["Day", bool]:
        """Both days together, and whether they gave different values with the same issue time."""
        columns, has_rivals = {**self.columns, **other.columns}, False
        for name in self.columns.keys() & other.columns.keys():
            if self.columns[name] == other.columns[name]:
                continue
            (our_issue, our_cells), (their_issue, their_cells) = self.columns[name], columns[name]
            if (
                our_cells == their_cells
                and isinstance(our_issue, int)
                and isinstance(their_issue, int)
            ):
                columns[name] = max(our_issue, their_issue), our_cells  # issued again, as it was
                continue
            (our_time, ours), (their_time, theirs) = self._cells(name), other._cells(name)
            tied = (our_time == their_time) & (ours != theirs)
            rivals = tied & (np.maximum(ours, theirs) != _WITHDRAWN)
            has_rivals |= bool(rivals.any())
            wins_tie = (theirs > ours) ^ (rivals & (name in lower_wins))
            values = np.where((their_time > our_time) | (tied & wins_tie), theirs, ours)
            times = np.maximum(our_time, their_time)
            columns[name] = _pack(np.where(values == _UNSTATED, times.max(), times)), _pack(values)
        return Day(self.periods, columns), has_rivals

    def says_the_same_as(self, other: "Day") -> bool:
        return {n: c[1] for n, c in self.columns.items()} == {
            n: c[1] for n, c in other.columns.items()
        }

    def _is_narrow(self, name: str) -> bool:
        """Too narrow to hold a marker, and so known in every period."""
        cells = self.columns[name][1] if name in self.columns else 0
        return isinstance(cells, bytes) and len(cells) < 8 * self.periods

    def _cells(self, name: str) -> tuple[Ints, Ints]:
        times, values = (_unpack(part, self.periods) for part in self.columns[name])
        return np.where(values == _UNSTATED, _UNSTATED, times), values


Day.decode = msgspec.msgpack.Decoder(Day).decode


def packed(batch: Batch[Any], unused: Collection[str] = ()) -> Batch[Any]:
    """With the figures that are used in the form that is stored. They are rounded only here."""
    model, is_withdrawing = batch.model, any(batch["withdrawn"])
    if batch.packed or not (batch and issubclass(model, DayFact)):
        return batch
    columns: dict[str, list[Packed | None]] = {
        name: []
        for name in model.scales
        if name not in unused
        and (is_withdrawing or name in batch.figures or model.model_fields[name].is_required())
    }
    for some in batch.slices(_DAYS_AT_ONCE):
        periods = some.numbers("date", periods_in)
        for name, days in columns.items():
            days += _column(some, name, periods)
    return Batch(model, batch.fields, packed=columns)


def _column(batch: Batch[Any], name: str, periods: Ints) -> list[Packed | None]:
    """None for a fact that states nothing in it, and need not."""
    if name in batch.figures:
        cells = _marked(Series.rounding(batch.figures[name], batch.model.scales[name]))
    else:
        cells = np.full((len(batch), PERIODS), _UNSTATED)
    if any(batch["withdrawn"]):
        gone = np.array(batch["withdrawn"])
        cells[gone] = np.where(_withdrawn_periods(batch)[gone], _WITHDRAWN, _UNSTATED)
    days = np.empty(len(batch), object)
    for count in (counts := set(periods.tolist())):
        alike = periods == count if len(counts) > 1 else _ALL
        days[alike] = _pack_each(cells[alike, :count])
    if not batch.model.model_fields[name].is_required():
        days[days == _UNSTATED] = None
    return list(days.tolist())


def encoded_days(batch: Batch[Any], names: tuple[str, ...]) -> list[bytes]:
    """The named columns of each fact, as `Day.encode` would give them."""
    stated = packed(batch, batch.model.scales.keys() - names).packed
    names = tuple(filter(stated.__contains__, names))
    issued = batch.numbers("issued_at", microseconds).tolist()
    columns = (
        [None if day is None else (time, day) for time, day in zip(issued, stated[n], strict=True)]
        for n in names
    )
    days = map(_named(names), *columns) if names else [{}] * len(batch)
    return list(map(_encode, zip(map(periods_in, batch["date"]), days, strict=True)))


@cache
def _named(names: tuple[str, ...]) -> Any:
    """It is encoded as a dictionary of these would be, but is quicker to make."""
    return msgspec.defstruct("Columns", [(name, Any, None) for name in names], omit_defaults=True)


def holding_each(
    days: Sequence[Mapping[str, Sequence[float | None] | None]], scale: int
) -> list[Day | None]:
    """As `Day.holding`, from natural units. Empty columns are left out, and no column is no day."""
    stated = [(place, n, each) for place, day in enumerate(days) for n, each in day.items() if each]
    held: list[Day | None] = [None] * len(days)
    for periods, alike in places_of(len(figures) for _, _, figures in stated).items():
        cells = np.frombuffer(b"".join([doubles(stated[each][2]) for each in alike]))
        days_of = _pack_each(_marked(Series.rounding(cells.reshape(-1, periods), scale))).tolist()
        for (place, name, _), own in zip(map(stated.__getitem__, alike), days_of, strict=True):
            day = held[place] = held[place] or Day(periods, {})
            day.columns[name] = 0, own
    return held


def stack(days: Sequence[Day | None], name: str) -> Series | None:
    """One column of several days of one length, a row each. None if no day has the column."""
    held: list[Any] = [d and d.columns.get(name, _ABSENT)[1] for d in days]
    if held.count(None) == len(days):
        return None
    periods = next(filter(None, days)).periods
    widths = places_of([len(each) // periods if type(each) is bytes else 0 for each in held])
    cells = np.empty((len(days), periods), np.int64)
    for width, rows in widths.items():
        alike: list[Any] = [_UNSTATED if held[row] is None else held[row] for row in rows]
        values = np.frombuffer(b"".join(alike), _WIDTHS[width]) if width else np.array(alike)
        cells[rows if len(widths) > 1 else _ALL] = values.reshape(len(rows), -1)
    is_narrow = widths.keys() <= {2, 4}
    return Series(cells, np.ones(cells.shape, np.bool_)) if is_narrow else _series(cells)


def column_of(days: Sequence[Day | None], name: str, periods: int) -> Series:
    """As `stack`, but unknown throughout if no day has the column."""
    return stack(days, name) or Series.unknown((len(days), periods))


def microseconds(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND


def _marked(series: Series) -> Ints:
    return np.where(series.known, series.values, _UNSTATED)


def _series(cells: Ints) -> Series:
    known = (cells != _UNSTATED) & (cells != _WITHDRAWN)
    return Series(cells * known, known)


def _withdrawn_periods(batch: Batch[Any]) -> Mask:
    """Those in which a fact states anything; if it states nothing, the whole day."""
    stated = np.zeros((len(batch), PERIODS), np.bool_)
    for figures in batch.figures.values():
        stated |= ~np.isnan(figures)
    return stated | ~stated.any(axis=1, keepdims=True)


def _pack(values: Ints) -> Packed:
    low, high = int(values[values.argmin()]), int(values[values.argmax()])
    return low if low == high else values.astype(_WIDTHS[_width(low, high)]).tobytes()


def _pack_each(rows: Ints) -> NDArray[np.object_]:
    low, high = rows.min(axis=1), rows.max(axis=1)
    days: NDArray[np.object_] = low.astype(object)
    left = low != high
    for width, kind in _WIDTHS.items():
        if left.any():
            limit = 2 ** (8 * width - 1)
            fits = left if width == 8 else left & (low > -limit) & (high < limit)
            days[fits] = rows[fits].astype(kind).view(f"V{width * rows.shape[1]}").ravel()
            left = left & ~fits
    return days


def _width(low: int, high: int) -> int:
    largest = high if high > -low else -low
    return 2 if largest < 2**15 else 4 if largest < 2**31 else 8


def _unpack(day: Packed, periods: int) -> Ints:
    if isinstance(day, int):
        return np.full(periods, day, np.int64)
    return np.frombuffer(day, _WIDTHS[len(day) // periods]).astype(np.int64)


@cache
def _all_known(periods: int) -> Mask:
    known = np.ones(periods, np.bool_)
    known.flags.writeable = False
    return known
