"""The newest revision of every result, in a temporary SQLite file so that memory stays flat."""

import heapq
import sqlite3
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from threading import Lock
from typing import Any, NamedTuple, get_origin

from cramjam import zstd

from settlewatch.events.base import Result, name_part
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.topics import RESULTS
from settlewatch.events.wire import Dumped
from settlewatch_api.owners import OWNER, owner_column, owner_of

_CACHE_KIB = 16 * 1024
_LEAST_PACKED_BYTES = 1024
_ALSO_FOUND_BY = ("date", "payment_date", "status", "severity", "estimated")


@cache
def columns(model: type[Result]) -> tuple[str, ...]:
    """The fields that a result can be found by."""
    extra = (name for name in _ALSO_FOUND_BY if name in model.model_fields)
    derived = ["has_gaps"] if model is DailyCharges else []
    return tuple(dict.fromkeys((*model.identity, *extra, *derived)))


def bulk(model: type[Result]) -> set[str]:
    """Its lists, other than of names. They are kept with the rest, but are never looked at."""
    fields = model.model_fields.items()
    return {n for n, f in fields if get_origin(f.annotation) is list and f.annotation != list[str]}


def _value(row: Result, column: str) -> object:
    # Charges can be complete and still lack a unit, if nothing says that it should have a volume.
    if column == "has_gaps" and isinstance(row, DailyCharges):
        return not row.complete or bool(row.missing_units)
    return getattr(row, column)


def date_column(model: type[Result]) -> str | None:
    """The field that a span of days applies to: the settlement day, if the result has one."""
    return next((name for name in ("date", "payment_date") if name in columns(model)), None)


@dataclass(frozen=True)
class Selection:
    """Which rows of a topic. Each entry of `among` is a field and the values that it may have."""

    among: Sequence[tuple[str, Collection[str]]] = field(default_factory=tuple)
    first_date: object = None
    last_date: object = None
    paid_between: tuple[object, object] = (None, None)
    """A span of payment dates, for a result that has a settlement day too."""

    def narrowed(self, **equal: str) -> "Selection":
        return replace(self, among=[*self.among, *((name, [v]) for name, v in equal.items())])

    def sql(self, model: type[Result]) -> tuple[str, list[object]]:
        clauses, values = ["1"], list[object]()
        for name, allowed in self.among:
            clauses.append(f'"{name}" IN ({_marks(allowed)})')
            values += allowed
        for column, span in self._spans(model):
            for comparison, day in zip((">=", "<="), span, strict=True):
                if day is not None:
                    clauses.append(f'"{column}" {comparison} ?')
                    values.append(str(day))
        return " AND ".join(clauses), values

    def admits(self, row: Result) -> bool:
        """As `sql`, for a row that is not in the store."""
        return all(str(_value(row, name)) in allowed for name, allowed in self.among) and all(
            (day := getattr(row, column)) and str(first or day) <= str(day) <= str(last or day)
            for column, (first, last) in self._spans(type(row))
        )

    def _spans(self, model: type[Result]) -> list[tuple[str, tuple[object, object]]]:
        days = str(date_column(model)), (self.first_date, self.last_date)
        return [span for span in (days, ("payment_date", self.paid_between)) if any(span[1])]


class Held(NamedTuple):
    identifier: tuple[str, ...]
    json: bytes


class Change(NamedTuple):
    sequence: int
    topic: str
    json: bytes


class Store:
    """Safe to use from several threads. Names in its SQL come from the models, never from input."""

    def __init__(self) -> None:
        self.generation = 0
        self._sequence = 0
        self._first_sequence = self.next_sequence()
        self._lock = Lock()
        # An empty name is a private file that is unlinked at once, so no position outlives us.
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.executescript(f"PRAGMA journal_mode=OFF; PRAGMA cache_size=-{_CACHE_KIB}")
        for topic, model in RESULTS.items():
            self._db.executescript(
                f'CREATE TABLE "{topic}" ({_names(columns(model))}, '
                f"{OWNER}, revision, sequence, withdrawn, body, UNIQUE ({_names(model.identity)}));"
                f'CREATE INDEX "{topic} changes" ON "{topic}" (sequence)'
            )
            if "status" in (names := columns(model)) and "date" in names:
                self._db.execute(f'CREATE INDEX "{topic} status" ON "{topic}" (status, date)')

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def next_sequence(self) -> int:
        """Microseconds, not a count: it says nothing of others' rows, and outlives a restart."""
        self._sequence = max(self._sequence + 1, time.time_ns() // 1000)
        return self._sequence

    def adopt(self, fresh: "Store") -> None:
        """Hold the rows of `fresh` in place of these. Each counts as changed after all of these."""
        with self._lock, fresh._lock, fresh._db:
            shift = self.next_sequence() - fresh._first_sequence
            for topic in RESULTS:
                fresh._db.execute(f'UPDATE "{topic}" SET sequence = sequence + ?', (shift,))
            self._db.close()
            self._db, self.generation = fresh._db, fresh.generation
            self._sequence = fresh._sequence + shift

    def add(self, rows: Iterable[Dumped]) -> list[Result]:
        """Keep the JSON of those that are news, and give them back."""
        with self._lock, self._db:
            return [row for row, text in rows if self._add(row, text)]

    def _add(self, row: Result, text: bytes) -> bool:
        if row.generation > self.generation:
            self.generation = row.generation
            for topic in RESULTS:
                self._db.execute(f'DELETE FROM "{topic}"')
        if row.generation < self.generation:
            return False
        model = type(row)
        found_by = [_value(row, name) for name in columns(model)[len(row.identity) :]]
        values = (
            *row.identifier,
            *[None if value is None else name_part(value) for value in found_by],
            owner_of(row) if owner_column(model) == OWNER else None,
            *(row.revision, self.next_sequence(), row.withdrawn, _packed(text)),
        )
        return bool(self._db.execute(_upsert(model), values).rowcount)

    def select(
        self, model: type[Result], selection: Selection, limit: int, after: Sequence[str] = ()
    ) -> list[Held]:
        """Rows in force, in order of identity. `after` is an identifier to go on from."""
        where, values = selection.sql(model)
        identity = _names(model.identity)
        if after:
            where += f" AND ({identity}) > ({_marks(after)})"
        tail = f"{where} ORDER BY {identity} LIMIT ?"
        found = self._in_force(model, f"{identity}, body", tail, *values, *after, limit)
        return [Held(row[:-1], _unpacked(row[-1])) for row in found]

    def newest(
        self, model: type[Result], selection: Selection, limit: int, skip: int = 0
    ) -> list[bytes]:
        """Rows in force, the latest day first."""
        where, values = selection.sql(model)
        order = f'"{date_column(model)}" DESC, {_names(model.identity)}'
        tail = f"{where} ORDER BY {order} LIMIT ? OFFSET ?"
        found = self._in_force(model, "body", tail, *values, limit, skip)
        return [_unpacked(body) for (body,) in found]

    def tally(
        self, model: type[Result], selection: Selection, by: Sequence[str]
    ) -> dict[tuple[str, ...], int]:
        """How many rows in force have each combination of values."""
        where, values = selection.sql(model)
        tail = f"{where} GROUP BY {_names(by)} ORDER BY {_names(by)}"
        found = self._in_force(model, f"{_names(by)}, count(*)", tail, *values)
        return {row[:-1]: row[-1] for row in found}

    def _in_force(self, model: type[Result], wanted: str, tail: str, *values: object) -> list[Any]:
        query = f'SELECT {wanted} FROM "{model.topic}" WHERE NOT withdrawn AND {tail}'
        with self._lock:
            return self._db.execute(query, values).fetchall()

    def changes(self, selections: Mapping[str, Selection], after: int, limit: int) -> list[Change]:
        """The earliest rows of these topics that changed after a sequence, withdrawals too."""
        with self._lock:
            streams = [self._changes(*chosen, after, limit) for chosen in selections.items()]
        earliest = islice(heapq.merge(*streams), limit)
        return [change._replace(json=_unpacked(change.json)) for change in earliest]

    def _changes(self, topic: str, selection: Selection, after: int, limit: int) -> list[Change]:
        where, values = selection.sql(RESULTS[topic])
        query = f'SELECT sequence, body FROM "{topic}" WHERE sequence > ? AND {where}'
        found = self._db.execute(f"{query} ORDER BY sequence LIMIT ?", (after, *values, limit))
        return [Change(sequence, topic, body) for sequence, body in found]


@cache
def _upsert(model: type[Result]) -> str:
    names = (*columns(model), OWNER, "revision", "sequence", "withdrawn", "body")
    values = {name: f'excluded."{name}"' for name in names[len(model.identity) :]}
    values[OWNER] = f"coalesce({values[OWNER]}, {OWNER})"
    updates = ", ".join(f'"{name}" = {value}' for name, value in values.items())
    return (
        f'INSERT INTO "{model.topic}" ({_names(names)}) VALUES ({_marks(names)}) '
        f"ON CONFLICT DO UPDATE SET {updates} WHERE excluded.revision > revision"
    )


def _names(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _marks(values: Collection[object]) -> str:
    return ", ".join("?" * len(values))


def _packed(json: bytes) -> bytes:
    return json if len(json) < _LEAST_PACKED_BYTES else bytes(zstd.compress(json, level=1))


def _unpacked(body: bytes) -> bytes:
    return body if body.startswith(b"{") else bytes(zstd.decompress(body))
