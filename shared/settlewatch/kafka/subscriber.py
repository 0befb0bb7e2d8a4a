"""Read public topics as an outside subscriber would: every partition, and no consumer group."""

import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from typing import Any, Self

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition

from settlewatch.events.base import Row
from settlewatch.events.dead_letters import DeadLetter
from settlewatch.events.skimming import skimmed, texts_in
from settlewatch.events.topics import MODELS
from settlewatch.events.wire import decode
from settlewatch.kafka.connect import KafkaUnavailableError, open_admin, open_consumer
from settlewatch.kafka.topics import create_topics, partition_counts
from settlewatch.settings import Settings, SettingsError

log = structlog.get_logger(__name__)

_MODELS: dict[str, type[Row]] = {**MODELS, DeadLetter.topic: DeadLetter}
_BATCH_EVENTS = 32
_SILENCE_S = 15


@dataclass(frozen=True)
class Batch:
    rows: list[Row]
    """As published, duplicates and stale revisions among them: see `runtime.holdings`."""

    caught_up: bool
    """Everything that the topics held on subscribing has now been given. It stays true."""

    connected: bool
    """The brokers have answered lately, so that no rows really means no news."""

    sent_at_s: list[float] = field(default_factory=list)
    """Kafka's timestamp for each row."""

    events: list[bytes] = field(default_factory=list)
    """The event that each row came in."""

    texts: list[bytes | None] = field(default_factory=list)
    """The whole JSON of each row that has been skimmed, and None for the rest."""


class Subscriber:
    """`async with Subscriber(settings, ["alerts"]) as batches: async for batch in batches`.

    A batch comes as soon as there are rows, and an empty one each second that there are none.
    Topics that do not exist are created, or with `create=False` raise `SettingsError`.
    `skim` names fields of results that may be left at their defaults, which is far quicker.
    """

    _consumer: AIOKafkaConsumer

    def __init__(
        self,
        settings: Settings,
        topics: Iterable[str],
        *,
        from_start: bool = True,
        create: bool = True,
        skim: Mapping[type[Row], Collection[str]] | None = None,
    ) -> None:
        self._names = list(topics)
        if unknown := sorted(set(self._names) - _MODELS.keys()):
            raise ValueError(f"no topic is called {unknown[0]!r}; try {', '.join(sorted(_MODELS))}")
        self._models = {settings.topic(name): _MODELS[name] for name in self._names}
        self._settings, self._from_start, self._create = settings, from_start, create
        self._skim = skim or {}
        self._unread: dict[TopicPartition, int] = {}
        self._starts: dict[TopicPartition, int] = {}
        self._announced = False
        self._heard_s = time.time()
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        await self._find_topics()
        async with AsyncExitStack() as stack:
            opening = open_consumer(self._settings, *self._models)
            consumer = self._consumer = await stack.enter_async_context(opening)
            partitions = list(consumer.assignment())
            if unseen := self._models.keys() - {partition.topic for partition in partitions}:
                raise KafkaUnavailableError(f"Kafka does not yet serve {', '.join(sorted(unseen))}")
            ends = await consumer.end_offsets(partitions)
            starts = await consumer.beginning_offsets(partitions) if self._from_start else ends
            for partition in partitions:
                consumer.seek(partition, starts[partition])
            self._unread = {tp: end for tp, end in ends.items() if starts[tp] < end}
            self._starts = starts if self._from_start else {}
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *failure: Any) -> None:
        await self._stack.__aexit__(*failure)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Batch:
        wait_ms = 1000 if self._announced or self._unread else 0
        fetched = await self._consumer.getmany(timeout_ms=wait_ms, max_records=_BATCH_EVENTS)
        rows: list[Row] = []
        sent_at_s: list[float] = []
        events: list[bytes] = []
        texts: list[bytes | None] = []
        for record in (record for records in fetched.values() for record in records):
            model, payload = self._models[record.topic], record.value or b""
            quick = skimmed(model, payload, self._skim[model]) if model in self._skim else []
            usable, rejections = (quick, []) if quick else decode(model, payload)
            rows += usable
            texts += texts_in(payload) if quick else [None] * len(usable)
            sent_at_s += [record.timestamp / 1000] * len(usable)
            events += [record.value] * len(usable)
            if rejections:
                place = f"{record.topic}/{record.partition}@{record.offset}"
                log.warning("unusable event skipped", place=place, cause=rejections[0].cause)
        # Positions, not the offsets of records, since a transaction's marker ends a topic unseen.
        for partition, end in list(self._unread.items()):
            if await self._consumer.position(partition) >= end:
                del self._unread[partition]
        if not (self._unread or self._announced):
            await self._follow_tidying()
        self._announced = not self._unread
        connected = self._connected(bool(fetched))
        return Batch(rows, self._announced, connected, sent_at_s, events, texts)

    async def _follow_tidying(self) -> None:
        """If records were deleted meanwhile, the results that stood in them are now at the end."""
        starts = await self._consumer.beginning_offsets(list(self._starts))
        moved = [place for place, start in starts.items() if start > self._starts[place]]
        self._starts, self._unread = starts, await self._consumer.end_offsets(moved)

    def _connected(self, fetched: bool) -> bool:
        if fetched:
            self._heard_s = time.time()
        else:
            polls_ms = map(self._consumer.last_poll_timestamp, self._consumer.assignment())
            oldest_s = min((poll_ms or 0 for poll_ms in polls_ms), default=0) / 1000
            self._heard_s = max(self._heard_s, oldest_s)
        return time.time() - self._heard_s < _SILENCE_S

    async def _find_topics(self) -> None:
        if self._create:
            await create_topics(self._settings, self._names)
            return
        async with open_admin(self._settings) as admin:
            if missing := sorted(self._models.keys() - (await partition_counts(admin)).keys()):
                raise SettingsError(
                    f"Kafka has no topic {missing[0]}: check SETTLEWATCH_PREFIX, "
                    "and that the service which publishes it has been started"
                )


async def read_all(settings: Settings, topics: Iterable[str], *, create: bool = True) -> list[Row]:
    """Every row that the topics hold now. For large topics, fold a `Subscriber`'s batches."""
    rows: list[Row] = []
    async with Subscriber(settings, topics, create=create) as batches:
        async for batch in batches:
            rows += batch.rows
            if batch.caught_up:
                break
            if not batch.connected:
                raise KafkaUnavailableError(f"Kafka at {settings.kafka} stopped answering")
    return rows
