"""Apply one partition of an inbox to its state. Nothing here touches Kafka."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import msgspec

from settlewatch.events.base import Row
from settlewatch.events.packing import unpack
from settlewatch.events.wire import Dumped
from settlewatch.kafka.sheets import SHEET, unpack_sheets
from settlewatch.ops import StopError, health
from settlewatch.runtime.engine import Engine
from settlewatch.runtime.service import Service
from settlewatch.runtime.state import CACHE_BYTES, Changes, Contents, State, Store

STEP = "step"

_RUN_BYTES = 2 << 20  # Redis serves nobody else while it commits a run.


@dataclass(frozen=True, slots=True)
class Record:
    offset: int
    kind: str
    """The `topic` of the rows in the payload, or `STEP`. In Kafka it is the record's key."""

    payload: bytes


class OffsetStore(Store, Protocol):
    offset: int

    def commit(self, changes: Changes, offset: int, dirty: int, contents: Contents) -> None: ...

    def verify(self) -> None: ...


class Partition:
    """For each of `runs`: `apply` it, publish what that gives, and only then `commit`.

    A crash before the commit repeats the same results with the same revisions. Runs without a step
    give no results, so several may share a commit, until it `must_commit`.
    """

    def __init__(
        self,
        service: Service,
        store: OffsetStore,
        generation: int,
        cache_bytes: int = CACHE_BYTES,
        name: str = "the inbox",
    ) -> None:
        self.store, self._name = store, name
        self._engine = Engine(service, State(store, cache_bytes), generation)
        self._models = {model.topic: model for model in service.reads}
        self.offset = store.offset
        self.dirty = self._engine.dirty
        self.must_commit, self._uncommitted_bytes = False, 0

    @property
    def is_committed(self) -> bool:
        return self.offset == self.store.offset

    def runs(self, records: Sequence[Record]) -> Iterator[list[Record]]:
        """The records not yet applied, cut by size and after each step so that no write is huge."""
        run: list[Record] = []
        expected, size = self.offset, self._uncommitted_bytes
        for record in records:
            if record.offset > expected:
                raise StopError(
                    f"the inbox skips from offset {expected} to {record.offset}. If a restart does "
                    "not help, Kafka has deleted part of it: run `settlewatch rebuild`"
                )
            if record.offset == expected:
                run.append(record)
                expected, size = expected + 1, size + len(record.payload)
                if record.kind == STEP or size > _RUN_BYTES:
                    yield run
                    run, size = [], 0
        if run:
            yield run

    def apply(self, run: Sequence[Record]) -> list[Dumped]:
        results: list[Dumped] = []
        with health.working_on(self._describe):
            for record in run:
                if record.kind == STEP:
                    results += self._engine.step(revision=record.offset)
                else:
                    self._merge(record)
                self.offset = record.offset + 1
        self.dirty = self._engine.dirty
        self._uncommitted_bytes += sum(len(record.payload) for record in run)
        self.must_commit = run[-1].kind == STEP or self._uncommitted_bytes > _RUN_BYTES
        return results

    def commit(self) -> None:
        changes, contents = self._engine.take_changes(), self._engine.state.contents
        self.store.commit(changes, self.offset, self.dirty, contents)
        self.must_commit, self._uncommitted_bytes = False, 0

    def _describe(self) -> str:
        work = self._engine.state.in_hand
        parts = ("row", work.topic, *work.identifier) if isinstance(work, Row) else ("key", *work)
        return f"{self._name} at offset {self.offset}: {' '.join(parts)}"

    def _merge(self, record: Record) -> None:
        cause = f"this release does not read {record.kind!r:.80}"
        if model := self._models.get(record.kind.removesuffix(SHEET)):
            read = unpack_sheets if record.kind.endswith(SHEET) else unpack
            try:
                rows = read(model, record.payload)
            except msgspec.DecodeError as error:
                cause = str(error)
            else:
                self._engine.merge(rows)
                return
        # A router passed it, so it is not bad input: it is a release that differs from this one.
        raise StopError(
            f"the inbox record at offset {record.offset} cannot be used ({cause}): "
            "run the release that wrote it, or `settlewatch rebuild`"
        )
