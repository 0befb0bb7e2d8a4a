"""What a new reading of a watched folder has that the last one did not.

A merged fact cannot be taken back. One that has gone from the files does no harm if later issues
replace all that it stated, since it would then have lost to them anyway.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.batch import Batch, rows_in
from settlewatch.events.facts import Clock, Deal, InputFault

_MOST_PERIODS = 50
_EVERY_CELL = -1


class TakenBackError(Exception):
    """Something that was merged has gone with nothing in its place, so results must start again."""


class _Statement(NamedTuple):
    subject: tuple[str, ...]
    time: datetime
    cells: int
    """A bit for each column and period that it states. A record states them all."""


class Readings:
    def __init__(self) -> None:
        self._merged: dict[bytes, _Statement] = {}
        self._faults: dict[bytes, InputFault] = {}
        self._batches: dict[bytes, dict[bytes, _Statement]] = {}
        """What each batch stated, so that no row is made of a file that has not changed."""

    def news(self, reading: Iterable[Fact | Batch[Any]]) -> Iterator[Fact]:
        """Of a whole reading, the facts that are not yet merged; then the faults now mended.

        Raises TakenBackError at the end, having forgotten every reading, if those are not enough.
        """
        before, faults_before, batches_before = self._merged, self._faults, self._batches
        self._merged, self._faults, self._batches = {}, {}, {}
        for found in reading:
            whole = _digest(found)
            if (stated := batches_before.get(whole)) is None:
                stated = {}
                for fact in rows_in([found]):
                    name = _digest(fact)
                    stated[name] = self._hold(name, fact, before.get(name))
                    if name not in before:
                        yield fact
            if isinstance(found, Batch) and found.model is not InputFault:
                self._batches[whole] = stated
                self._merged |= stated
        by_subject = defaultdict(list)
        for statement in self._merged.values():
            by_subject[statement.subject].append(statement)
        for name in before.keys() - self._merged.keys():
            standing = by_subject[before[name].subject]
            if name in faults_before and not standing:
                mended = faults_before[name].model_copy(update={"withdrawn": True})
                self._hold(_digest(mended), mended)
                yield mended
            elif not _is_replaced(before[name], standing):
                self._merged, self._faults, self._batches = {}, {}, {}
                raise TakenBackError

    def _hold(self, name: bytes, fact: Fact, statement: _Statement | None = None) -> _Statement:
        self._merged[name] = statement or _statement(fact)
        if type(fact) is InputFault:
            self._faults[name] = fact
        return self._merged[name]


def _digest(found: Fact | Batch[Any]) -> bytes:
    said: object
    if isinstance(found, Batch):
        figures = {name: days.tobytes() for name, days in found.figures.items()}
        said = found.model.topic, found.fields, figures
    else:
        said = found.topic, vars(found)
    return blake2b(msgspec.msgpack.encode(said, order="sorted"), digest_size=16).digest()


def _statement(fact: Fact) -> _Statement:
    if type(fact) is Clock:
        return _Statement((fact.topic,), fact.time, _EVERY_CELL)
    if type(fact) is Deal:  # A later issue replaces every row of a deal.
        return _Statement((fact.topic, fact.party, fact.deal_id), fact.issued_at, _EVERY_CELL)
    if not isinstance(fact, DayFact):
        return _Statement((fact.topic, *fact.identifier), fact.issued_at, _EVERY_CELL)
    if fact.withdrawn:  # It reaches cells that it does not state, so only its like replaces it.
        subject = fact.topic, *fact.identifier, "withdrawn", str(_cells(fact))
        return _Statement(subject, fact.issued_at, _EVERY_CELL)
    return _Statement((fact.topic, *fact.identifier), fact.issued_at, _cells(fact))


def _cells(fact: DayFact) -> int:
    cells = 0
    for name in fact.scales:
        values = getattr(fact, name) or ()
        if None in values:
            stated = sum(1 << period for period, value in enumerate(values) if value is not None)
        else:
            stated = (1 << len(values)) - 1
        cells = cells << _MOST_PERIODS | stated
    return cells


def _is_replaced(gone: _Statement, standing: Iterable[_Statement]) -> bool:
    left, is_clock = gone.cells, gone.subject == (Clock.topic,)
    for each in standing:
        if each.time > gone.time or (is_clock and each.time == gone.time):
            left &= ~each.cells
    return not left
