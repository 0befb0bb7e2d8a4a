"""Gathers a file's rows into facts, settling repeats by the same rule as the services."""

import logging
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import nan
from typing import Any

from pydantic import ValidationError

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.future import from_the_future
from settlewatch.events.wire import describe
from settlewatch.rules.calendar import DAY, periods_in
from settlewatch_ingest.outcomes import printable
from settlewatch_ingest.stamps import Stamp

conflicts = logging.getLogger("settlewatch.conflicts")


def _log_conflict(file: str, line: int, fact: Fact) -> None:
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
                _log_conflict(self._file, line, fact)
            self._held[key] = max(held, fact, key=lambda f: f.rank())

    def facts(self) -> Iterator[Fact]:
        times = self._stamp.replacements(fact.issued_at for fact in self._held.values())
        for fact in self._held.values():
            fact.issued_at = times.get(fact.issued_at, fact.issued_at)
            yield fact


@dataclass(slots=True)
class Slot:
    """One day fact in the making. Floats are packed, since a file may hold millions."""

    periods: int
    last_period: int
    """The last that may be stated: less than `periods` if the rest is in the future."""
    cells: "array[float]"
    """Period by period, each series in turn. NaN is not stated."""
    in_conflict: bool = False


class Days:
    """Facts with a value for each period. `add` raises ValueError for a row that is wrong.

    A row's key holds the fields named by `keys`, which include `date` and `issued_at`.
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
        self._keys, self._series = tuple(keys), tuple(series)
        self._required = [n for n in model.scales if model.model_fields[n].is_required()]
        self._slots: dict[tuple[Any, ...], Slot] = {}

    def add(
        self, line: int, key: tuple[Any, ...], period: int, values: Sequence[float | None]
    ) -> None:
        slot = self._slots.get(key) or self.slot(key)
        if period > slot.last_period:
            raise ValueError(self._why_not(key, period))
        cells = slot.cells
        for index, value in enumerate(values, (period - 1) * len(values)):
            if value is None or (held := cells[index]) == value:
                continue
            if held == held:
                if not slot.in_conflict:
                    _log_conflict(self._file, line, self._probe(key))
                slot.in_conflict, value = True, max(held, value)
            cells[index] = value

    def slot(self, key: tuple[Any, ...]) -> Slot:
        if key not in self._slots:
            probe = _checked(self._model, self._fields(key), self._stamp.now)
            assert isinstance(probe, DayFact)
            last = periods = periods_in(probe.date)
            if probe.date >= self._stamp.now.date() - DAY:
                while last and from_the_future(self._probe(key, last), self._stamp.now):
                    last -= 1
            self._slots[key] = Slot(periods, last, array("d", [nan]) * periods * len(self._series))
        return self._slots[key]

    def facts(self) -> Iterator[Fact]:
        at = self._keys.index("issued_at")
        times = self._stamp.replacements(key[at] for key in self._slots)
        for key in list(self._slots):
            cells, fields = self._slots.pop(key).cells.tolist(), self._fields(key)
            stated = False
            for index, name in enumerate(self._series):
                values = [v if v == v else None for v in cells[index :: len(self._series)]]
                if values.count(None) < len(values):
                    fields[name], stated = values, True
            if stated:
                fields["issued_at"] = times.get(key[at], key[at])
                yield self._model.model_validate(fields)

    def _fields(self, key: tuple[Any, ...]) -> dict[str, Any]:
        """Those of a fact that states nothing yet."""
        fields = {name: v for name, v in zip(self._keys, key, strict=True) if v is not None}
        return fields | dict.fromkeys(self._required, [None] * periods_in(fields["date"]))

    def _probe(self, key: tuple[Any, ...], period: int = 1) -> Fact:
        """A fact that states one period, to ask questions of."""
        fields = self._fields(key)
        values = [1.0 if n + 1 == period else None for n in range(periods_in(fields["date"]))]
        return self._model.model_validate(fields | {self._required[0]: values})

    def _why_not(self, key: tuple[Any, ...], period: int) -> str | None:
        day = key[self._keys.index("date")]
        if period > periods_in(day):
            return f"period is {period}: {day} has {periods_in(day)} periods"
        return from_the_future(self._probe(key, period), self._stamp.now)
