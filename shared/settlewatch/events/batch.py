"""Facts of one model as columns: the form in which they go from a reader or router to state."""

import struct
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress, groupby, islice, repeat
from math import isnan
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from settlewatch.events.base import DayFact, Fact, Row
from settlewatch.events.facts import Deal
from settlewatch.rules.calendar import periods_in

F = TypeVar("F", bound=Fact)
R = TypeVar("R", bound=Row)
Floats = NDArray[np.float64]
Packed = int | bytes
"""A day of scaled integers, as `runtime.cells` stores it."""
Tests = Mapping[str, Callable[[Any], bool]]
"""For each named field, what its value must pass."""

PERIODS = 50
"""The places that every day has in `Batch.figures`."""

_NOT_STATED = np.full(PERIODS, np.nan).tobytes()
_PACKERS = [struct.Struct(f"{count}d").pack for count in range(PERIODS + 1)]
_ROWS_AT_ONCE = 256  # so that they stay in the processor's cache
_GATHERED_ROWS = 8192


def in_columns(model: type) -> bool:
    """Whether such facts are so many that a service merges them as a `Batch`, and not as rows."""
    return issubclass(model, DayFact | Deal)


@dataclass(frozen=True, slots=True, eq=False)
class Batch(Generic[F]):
    """Every value is already valid. Batches share their columns, so treat those as read-only."""

    model: type[F]
    fields: dict[str, list[Any]]
    """Each field that is not among the model's `scales`, with a value for each fact."""
    figures: dict[str, Floats] = field(default_factory=dict)
    """A row of `PERIODS` for each fact. What is NaN, or has no column here, is not stated."""
    packed: dict[str, list[Packed | None]] = field(default_factory=dict)
    """The figures take this form instead once they are bound for a service."""

    @classmethod
    def of(cls, rows: Sequence[F]) -> Self:
        """From one or more rows."""
        model = type(rows[0])
        fields = {name: [vars(row)[name] for row in rows] for name in model.model_fields}
        lists = {name: fields.pop(name) for name in getattr(model, "scales", ())}
        return cls(model, fields, {n: as_figures(days) for n, days in lists.items() if any(days)})

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        """One or more of a model, whose figures are `packed`."""
        first, names = batches[0], {name: None for each in batches for name in each.packed}
        fields = {name: [*chain(*(each[name] for each in batches))] for name in first.fields}
        packed = {
            name: [*chain(*(each.packed.get(name) or [None] * len(each) for each in batches))]
            for name in names
        }
        return cls(first.model, fields, packed=packed)

    def __len__(self) -> int:
        return len(self.fields["issued_at"])

    def __getitem__(self, name: str) -> list[Any]:
        return self.fields[name]

    def numbers(self, name: str, number: Callable[[Any], int]) -> NDArray[np.int64]:
        """A field as an array. Each different value is converted once."""
        if self.is_constant(name):
            return np.full(len(self), number(self[name][0]), np.int64)
        numbers = {value: number(value) for value in set(self[name])}
        return np.fromiter(map(numbers.__getitem__, self[name]), np.int64, len(self))

    def take(self, places: Sequence[int]) -> Self:
        """`places` are in order, and none comes twice."""
        if len(places) == len(self):
            return self
        fields, packed = (
            {name: [own[n] for n in places] for name, own in columns.items()}
            for columns in (self.fields, self.packed)
        )
        figures = {name: days[places] for name, days in self.figures.items()}
        return type(self)(self.model, fields, figures, packed)

    def where(self, wanted: Iterable[object]) -> Self:
        return self.take(list(compress(range(len(self)), wanted)))

    def having(self, tests: Tests) -> Self:
        """Those whose fields pass their tests, which each different value is put to once."""
        wanted = []
        for name, test in tests.items():
            if failing := {value for value in set(self[name]) if not test(value)}:
                wanted.append([value not in failing for value in self[name]])
        return self.where(map(all, zip(*wanted, strict=True))) if wanted else self

    def groups(self, names: Iterable[str]) -> list[Sequence[int]]:
        """The places of the facts that are alike in these fields, in order of their first."""
        varying = [self[name] for name in names if not self.is_constant(name)]
        return [*places_of(zip(*varying, strict=True)).values()] or [range(len(self))]

    def slices(self, size: int) -> Iterator[Self]:
        for some in (slice(start, start + size) for start in range(0, len(self), size)):
            parts: Any = self.fields, self.figures, self.packed
            yield type(self)(self.model, *({n: own[some] for n, own in p.items()} for p in parts))

    def heads(self) -> list[F]:
        """The facts as rows that lack their figures, which cost far less to make."""
        return self._rows(self.fields)

    def rows(self) -> Iterator[F]:
        assert not self.packed
        for some in self.slices(_ROWS_AT_ONCE):
            names = self.model.model_fields
            yield from self._rows({n: some.fields.get(n) or some._lists(n) for n in names})

    def is_constant(self, name: str) -> bool:
        values = self[name]
        return bool(values) and values == values[:1] * len(values)

    def _rows(self, columns: dict[str, list[Any]]) -> list[F]:
        """Copying the first, and filling in the columns that vary, is quickest."""
        first = {name: values[0] for name, values in columns.items() if values}
        rows = list(map(dict.copy, repeat(first, len(columns["issued_at"]))))
        for name, values in columns.items():
            if rows and (name not in self.fields or values.count(values[0]) < len(rows)):
                for row, value in zip(rows, values, strict=True):
                    row[name] = value
        return self.model.all_restored(rows)

    def _lists(self, name: str) -> list[Any]:
        """Each day's values, or None if it states none and need not."""
        is_required = self.model.model_fields[name].is_required()
        if not (is_required or name in self.figures):
            return [None] * len(self)
        kind = int if getattr(self.model, "scales", {})[name] == 1 else float
        days = self.figures.get(name, np.full((len(self), PERIODS), np.nan))
        counts = (~np.isnan(days)).sum(axis=1).tolist()
        lists: list[Any] = []
        for day, periods, stated in zip(days, map(periods_in, self["date"]), counts, strict=True):
            if stated == periods and kind is float:
                lists.append(day[:periods].tolist())
            elif stated or is_required:
                lists.append([None if isnan(n) else kind(n) for n in day[:periods].tolist()])
            else:
                lists.append(None)
        return lists


Rows = Sequence[Row] | Batch[Any]
"""Of one model."""


def doubles(day: Sequence[float | None]) -> bytes:
    """With NaN for None."""
    try:  # Three times as fast as NumPy, which alone takes a None.
        return _PACKERS[len(day)](*day)
    except (struct.error, IndexError):
        return np.array(day, np.float64).tobytes()


def as_figures(days: Iterable[Sequence[float | None] | None]) -> Floats:
    return np.frombuffer(b"".join(map(_padded, days))).reshape(-1, PERIODS)


def _padded(day: Sequence[float | None] | None) -> bytes:
    return doubles(day) + _NOT_STATED[8 * len(day) :] if day else _NOT_STATED


def places_of(values: Iterable[Hashable]) -> dict[Any, list[int]]:
    """Where each different value comes."""
    places = defaultdict(list)
    for place, value in enumerate(values):
        places[value].append(place)
    return places


def rows_in(items: Iterable[R | Batch[Any]]) -> Iterator[R]:
    """The same things, with each batch as its rows."""
    for item in items:
        if isinstance(item, Batch):
            yield from item.rows()
        else:
            yield item


def gathered(items: Iterable[Row | Batch[Any]]) -> Iterator[tuple[type[Row], Rows]]:
    """Runs of one model, each in the form that services merge: a `Batch`, or a list of rows."""
    runs: Iterable[tuple[Any, Iterator[Any]]] = groupby(items, type)
    for kind, alike in runs:
        if kind is Batch:
            for batch in filter(None, alike):
                yield batch.model, batch if in_columns(batch.model) else list(batch.rows())
        else:
            while rows := list(islice(alike, _GATHERED_ROWS)):
                yield kind, Batch.of(rows) if in_columns(kind) else rows
