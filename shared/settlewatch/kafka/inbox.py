"""The stage that works through a service's inbox: merge, step, publish, commit."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

from settlewatch.events.wire import encode_texts
from settlewatch.kafka import metrics
from settlewatch.kafka.archive import Archive
from settlewatch.kafka.checkpoints import Checkpoints
from settlewatch.kafka.messages import Message, Place
from settlewatch.kafka.names import Names
from settlewatch.kafka.partition import STEP, Partition, Record
from settlewatch.kafka.publisher import Event, Publisher
from settlewatch.kafka.redis_connection import Connection
from settlewatch.runtime.service import Service
from settlewatch.runtime.state import CACHE_BYTES
from settlewatch.settings import Settings

_VERIFY_EVERY_S, _VERIFY_WHEN_BUSY_S = 5, 30
_IDLE_AFTER_S = 1
_LONGEST_DEFERRAL_S = 30  # A step waits for a backlog to clear, but not for ever.


@dataclass
class _Owned:
    place: Place
    partition: Partition
    checkpoints: Checkpoints
    step_offset: int = -1
    deferred_since_s: float = math.inf
    verified_s: float = field(default_factory=time.monotonic)

    def has_work(self, idle: bool) -> bool:
        unfinished = self.partition.dirty or not self.partition.is_committed
        return bool(unfinished) or (idle and self.checkpoints.is_due())


class Inbox:
    name = "inbox"

    def __init__(
        self,
        service: Service,
        settings: Settings,
        redis: Connection,
        publisher: Publisher,
        archive: Archive,
        computing: Executor,
    ) -> None:
        names = Names.of(settings, service)
        self._archive, self._checkpoint_records = archive, settings.checkpoint_records
        self.topics: Sequence[str] = [names.inbox]
        self._service, self._names = service, names
        self._redis, self._publisher = redis, publisher
        self._owned: dict[Place, _Owned] = {}
        self._computing, self._busy_s = computing, time.monotonic()

    async def take_up(self, partitions: set[Place]) -> Mapping[Place, int]:
        self._owned = {}
        for place in partitions:
            self._owned[place] = await self._open(place, CACHE_BYTES // len(partitions))
        return {place: held.partition.store.offset for place, held in self._owned.items()}

    async def handle(self, messages: Sequence[Message], *, backlog: bool) -> None:
        records: dict[Place, list[Record]] = defaultdict(list)
        for message in messages:
            kind = message.key.decode(errors="replace")
            records[message.place].append(Record(message.offset, kind, message.value))
        idle = not (messages or backlog) and time.monotonic() - self._busy_s > _IDLE_AFTER_S
        # Side by side, so that one partition computes while another waits for a disk.
        outcomes = await asyncio.gather(
            *(
                self._advance(held, records[place], backlog, idle)
                for place, held in self._owned.items()
                if place in records or held.has_work(idle)
            ),
            return_exceptions=True,
        )
        for outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
        if messages:
            self._busy_s = time.monotonic()
        since_s = time.monotonic() - (_VERIFY_EVERY_S if idle else _VERIFY_WHEN_BUSY_S)
        if unverified := [held for held in self._owned.values() if held.verified_s < since_s]:
            await asyncio.to_thread(_verify, unverified)

    async def _open(self, place: Place, cache_bytes: int) -> _Owned:
        key, generation = self._names.partition_key(place.partition), self._names.generation
        checkpoints = await Checkpoints.open(
            self._redis, key, self._archive, place.partition, self._checkpoint_records
        )
        partition = await asyncio.to_thread(
            Partition, self._service, checkpoints.store, generation, cache_bytes, str(place)
        )
        return _Owned(place, partition, checkpoints)

    async def _advance(
        self, held: _Owned, records: list[Record], backlog: bool, idle: bool
    ) -> None:
        partition, key = held.partition, f"{self._service.name}/{held.place.partition}".encode()
        for run in partition.runs(records):
            events = await asyncio.wrap_future(self._computing.submit(_apply, partition, run))
            await self._publisher.send(events, key)
            if partition.must_commit:
                await self._commit(held, backlog or run[-1] is not records[-1])
        # The parts of a load fall in much the same buckets, so they are written together.
        may_wait = backlog and not held.checkpoints.is_due(idle=idle)
        if not (may_wait or partition.is_committed):
            await self._commit(held, backlog)
        await self._ask_for_step(held, backlog)
        if partition.is_committed:
            await held.checkpoints.advance(partition.dirty, idle=idle)

    async def _commit(self, held: _Owned, backlog: bool) -> None:
        """A step is always safe, so it need not wait for the commit."""
        await asyncio.gather(
            asyncio.to_thread(held.partition.commit), self._ask_for_step(held, backlog)
        )
        held.verified_s = time.monotonic()

    async def _ask_for_step(self, held: _Owned, backlog: bool) -> None:
        now_s = time.monotonic()
        if not held.partition.dirty or held.partition.offset <= held.step_offset:
            held.deferred_since_s = math.inf
        elif backlog and now_s - held.deferred_since_s < _LONGEST_DEFERRAL_S:
            held.deferred_since_s = min(held.deferred_since_s, now_s)
        else:
            sent = await self._publisher.producer.send_and_wait(
                held.place.topic, b"", STEP.encode(), held.place.partition
            )
            held.step_offset = sent.offset


def _verify(partitions: list[_Owned]) -> None:
    for held in partitions:
        held.partition.store.verify()
        held.verified_s = time.monotonic()


def _apply(partition: Partition, run: list[Record]) -> list[Event]:
    by_topic = defaultdict(list)
    for row, text in (results := partition.apply(run)):
        by_topic[row.topic].append(text)
    metrics.RESULTS.inc(len(results))
    return [(topic, event) for topic, texts in by_topic.items() for event in encode_texts(texts)]
