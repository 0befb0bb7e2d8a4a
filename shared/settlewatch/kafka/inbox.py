"""The stage that works through a service's inbox: merge, step, publish, commit."""

import asyncio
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

_VERIFY_EVERY_S, _VERIFY_WHEN_BUSY_S = 2, 30
_LONGEST_DEFERRAL_S = 30  # A step waits for a backlog to clear, but not for ever.


@dataclass
class _Owned:
    place: Place
    partition: Partition
    checkpoints: Checkpoints
    step_offset: int = -1
    settled_s: float = field(default_factory=time.monotonic)
    verified_s: float = field(default_factory=time.monotonic)


class Inbox:
    name = "inbox"
    batch_bytes = 2 << 20  # Redis serves nobody else while it commits one.
    trailing_markers = 0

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
        self._assigned: set[Place] = set()
        self._owned: dict[Place, _Owned] = {}
        self._computing = computing

    def assign(self, partitions: set[Place]) -> None:
        self._assigned, self._owned = partitions, {}

    async def resume_offsets(self) -> Mapping[Place, int]:
        assigned, owned = self._assigned, self._owned  # A rebalance may replace both meanwhile.
        for place in assigned - owned.keys():
            owned[place] = await self._open(place, CACHE_BYTES // len(assigned))
        return {place: held.partition.store.offset for place, held in owned.items()}

    async def handle(self, messages: Sequence[Message], *, backlog: bool) -> None:
        records: dict[Place, list[Record]] = defaultdict(list)
        for message in messages:
            kind = message.key.decode(errors="replace")
            records[message.place].append(Record(message.offset, kind, message.value))
        # Side by side, so that one partition computes while another waits for a disk.
        outcomes = await asyncio.gather(
            *(self._advance(held, records[place], backlog) for place, held in self._owned.items()),
            return_exceptions=True,
        )
        for outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
        patience_s = _VERIFY_WHEN_BUSY_S if messages or backlog else _VERIFY_EVERY_S
        for held in self._owned.values():
            if time.monotonic() - held.verified_s > patience_s:
                await asyncio.to_thread(held.partition.store.verify)
                held.verified_s = time.monotonic()

    async def _open(self, place: Place, cache_bytes: int) -> _Owned:
        key, generation = self._names.partition_key(place.partition), self._names.generation
        checkpoints = await Checkpoints.open(
            self._redis, key, self._archive, place.partition, self._checkpoint_records
        )
        partition = await asyncio.to_thread(
            Partition, self._service, checkpoints.store, generation, cache_bytes, str(place)
        )
        return _Owned(place, partition, checkpoints)

    async def _advance(self, held: _Owned, records: list[Record], backlog: bool) -> None:
        partition, key = held.partition, f"{self._service.name}/{held.place.partition}".encode()
        for run in partition.runs(records):
            events = await asyncio.wrap_future(self._computing.submit(_apply, partition, run))
            await self._publisher.send(events, key)
            # A step is always safe, so it need not wait for the commit.
            last = run[-1] is records[-1]
            await asyncio.gather(
                asyncio.to_thread(partition.commit), self._ask_for_step(held, backlog or not last)
            )
            held.verified_s = time.monotonic()
        await self._ask_for_step(held, backlog)
        await held.checkpoints.advance(partition.dirty, backlog=backlog)

    async def _ask_for_step(self, held: _Owned, backlog: bool) -> None:
        now_s = time.monotonic()
        if not held.partition.dirty or held.partition.offset <= held.step_offset:
            held.settled_s = now_s
        elif not backlog or now_s - held.settled_s > _LONGEST_DEFERRAL_S:
            sent = await self._publisher.producer.send_and_wait(
                held.place.topic, b"", STEP.encode(), held.place.partition
            )
            held.step_offset = sent.offset


def _apply(partition: Partition, run: list[Record]) -> list[Event]:
    by_topic = defaultdict(list)
    for row, text in (results := partition.apply(run)):
        by_topic[row.topic].append(text)
    metrics.RESULTS.inc(len(results))
    return [(topic, event) for topic, texts in by_topic.items() for event in encode_texts(texts)]
