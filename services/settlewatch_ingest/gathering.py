"""Gathers a file's rows into facts, settling repeats by the same rule as the services."""

import logging
from array import array
from collections.abc import Iterator, Sequence
from datetime import datetime
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.future import from_the_future
from settlewatch.events.wire import describe
from settlewatch.rules.calendar import DAY, periods_in
from settlewatch_ingest.outcomes import printable
from settlewatch_ingest.stamps import Stamp

conflicts = logging.getLogger("settlewatch.conflicts")


def log_conflict(file: str, line: int, fact: Fact) -> None:
    subject = printable(f"{file}, line {line}: {fact.table} {' '.join(fact.identifier)}")
    conflicts.warning("%s has different values with one issue time; the greater is used", subject)


def _checked(model: type[Fact], fields: dict[str, Any], now: datetime) -> Fact:
    try:
        fact = model.model_validate(fields)
    except ValidationError as error:
        raise ValueError(describe(error)) from None
    if cause := from_the_future(fact, now):
        raise ValueError(cause)
    return fact


class Records:
    """Facts that take one row each. `add` raises ValueError for one that cannot be used."""

    def __init__(self, file: str, model: type[Fact], stamp: Stamp) -> None:
        self._file, self._model, self._stamp = file, model, stamp
        self._held: dict[tuple[object, ...], Fact] = {}

    def add(self, line: int, fields: dict[str, Any]) -> None:
        fact = _checked(self._model, fields, self._stamp.now)
        key = fact.identifier, fact.issued_at
        held = self._held.setdefault(key, fact)
        if held is not fact and held.rank() != fact.rank():
            if held.withdrawn == fact.withdrawn:
                log_conflict(self._file, line, fact)
            self._held[key] = max(held, fact, key=lambda f: f.rank())

    def facts(self) -> Iterator[Fact]:
        times = self._stamp.replacements(fact.issued_at for fact in self._held.values())
        for fact in self._held.values():
            fact.issued_at = times.get(fact.issued_at, fact.issued_at)
            yield fact


class Slot(NamedTuple):
    """Where one day's values are kept."""

    start: int
    periods: int
    last_period: int
    """The last that may be stated: less than `periods` if the rest is in the future."""


class Days:
    """Facts with a value for each period. `add` raises ValueError for a row that is wrong.

    A row's key holds the fields named by `keys`, which include `date` and `issued_at`. Keys and
    values must already be valid for their fields.
    """

    def __init__(
        self,
        file: str,
        model: type[DayFact],
        keys: Sequence[str],
        series: Sequence[str],
        stamp: Stamp,
    ) -> None:
        self._file, self._model, self._stamp = file, model, stamp
        self.keys, self.series = tuple(keys), tuple(series)
        self._date, self._issued_at = self.keys.index("date"), self.keys.index("issued_at")
        self._required = [n for n in model.scales if model.model_fields[n].is_required()]
        self._slots: dict[tuple[Any, ...], Slot] = {}
        self._in_conflict: set[Slot] = set()
        # A file may hold millions of values, so each series is one packed array, which grows
        # only as far as it is written. NaN is not stated.
        self._cells, self._size = [array("d") for _ in series], 0

    def add(
        self, line: int, key: tuple[Any, ...], period: int, values: Sequence[float | None]
    ) -> None:
        slot = self._slots.get(key) or self.slot(key)
        if period > slot.last_period:
            raise ValueError(self._why_not(key, period))
        index = slot.start + period - 1
        for cells, value in zip(self._cells, values, strict=True):
            if value is None:
                continue
            if index >= len(cells):
                self._grow(cells)
            if not isnan(held := cells[index]) and held != value:
                if slot not in self._in_conflict:
                    self._in_conflict.add(slot)
                    log_conflict(self._file, line, self._probe(key))
                value = max(held, value)
            cells[index] = value

    def slot(self, key: tuple[Any, ...]) -> Slot:
        if key not in self._slots:
            day, now = key[self._date], self._stamp.now
            last = periods = periods_in(day)
            if day >= now.date() - DAY or key[self._issued_at] > now:
                _checked(self._model, self._fields(key), now)
                while last and from_the_future(self._probe(key, last), now):
                    last -= 1
            self._slots[key] = Slot(self._size, periods, last)
            self._size += periods
        return self._slots[key]

    def is_unstated(self, places: NDArray[np.intp]) -> NDArray[np.bool_]:
        """A place is a slot's start plus a period's index."""
        unstated = np.ones(len(places), np.bool_)
        for cells in filter(None, self._cells):
            self._grow(cells)
            unstated &= np.isnan(np.frombuffer(cells)[places])
        return unstated

    def fill(self, places: NDArray[np.intp], series: Sequence[NDArray[np.float64]]) -> None:
        """States many values at once, in places that were unstated."""
        for cells, values in zip(self._cells, series, strict=True):
            if not np.isnan(values).all():
                self._grow(cells)
                np.frombuffer(cells)[places] = values

    def facts(self) -> Iterator[Fact]:
        times = self._stamp.replacements(key[self._issued_at] for key in self._slots)
        written = [(n, cells) for n, cells in zip(self.series, self._cells, strict=True) if cells]
        for key, (start, periods, _) in self._slots.items():
            stated: dict[str, Any] = {}
            for name, cells in written:
                values = cells[start : start + periods].tolist()
                if values and not isnan(sum(values)):
                    stated[name] = values
                elif not all(map(isnan, values)):
                    stated[name] = [None if isnan(value) else value for value in values]
            if stated:
                stated["issued_at"] = times.get(key[self._issued_at], key[self._issued_at])
                yield self._model.model_validate(self._fields(key) | stated)

    def _grow(self, cells: "array[float]") -> None:
        cells.extend(array("d", [nan]) * (self._size - len(cells)))

    def _fields(self, key: tuple[Any, ...]) -> dict[str, Any]:
        """Those of a fact that states nothing yet."""
        fields = {name: v for name, v in zip(self.keys, key, strict=True) if v is not None}
        return fields | dict.fromkeys(self._required, [None] * periods_in(fields["date"]))

    def _probe(self, key: tuple[Any, ...], period: int = 1) -> Fact:
        """A fact that states one period, to ask questions of."""
        fields = self._fields(key)
        values = [1.0 if n + 1 == period else None for n in range(periods_in(fields["date"]))]
        return self._model.model_validate(fields | {self._required[0]: values})

    def _why_not(self, key: tuple[Any, ...], period: int) -> str | None:
        day = key[self._date]
        if period > periods_in(day):
            return f"period is {period}: {day} has {periods_in(day)} periods"
        return from_the_future(self._probe(key, period), self._stamp.now)
