"""How far each service has got, and whether all of them have finished."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from settlewatch.kafka.breaker import why_halted
from settlewatch.kafka.connect import open_admin, open_consumer
from settlewatch.kafka.groups import group_offsets, group_size
from settlewatch.kafka.names import Names
from settlewatch.kafka.redis_store import Connection, Progress
from settlewatch.kafka.topics import partition_counts
from settlewatch.runtime.service import Service
from settlewatch.settings import Settings


@dataclass(frozen=True)
class ServiceStatus:
    service: str
    started: bool
    workers: int = 0
    to_route: int = 0
    """Public events not yet copied to the inbox."""

    to_apply: int = 0
    """Inbox records that Redis does not yet reflect."""

    dirty: int = 0
    halted: str | None = None

    @property
    def drained(self) -> bool:
        """No lag is not enough: work may be marked and not yet done."""
        return self.started and not (self.to_route or self.to_apply or self.dirty)


class Monitor:
    def __init__(
        self,
        settings: Settings,
        admin: AIOKafkaAdminClient,
        consumer: AIOKafkaConsumer,
        redis: Connection,
    ) -> None:
        self.admin, self.redis = admin, redis
        self._settings, self._consumer = settings, consumer

    async def drained(self, services: Sequence[Service]) -> bool:
        """`services` are in graph order, so each is checked after all that can give it work."""
        for service in services:
            if not (await self.status(service)).drained:
                return False
        return True

    async def status(self, service: Service) -> ServiceStatus:
        """Each figure is read after the one upstream of it, so no work can fall between them."""
        names = Names.of(self._settings, service)
        counts = await partition_counts(self.admin)
        if names.inbox not in counts:
            return ServiceStatus(service.name, started=False)
        topics = [self._settings.topic(model.topic) for model in service.reads]
        public = [TopicPartition(t, n) for t in topics for n in range(counts.get(t, 0))]
        to_route = await self._unrouted(names.group, public)
        inbox = [TopicPartition(names.inbox, number) for number in range(counts[names.inbox])]
        stored = [Progress.read(self.redis, names.partition_key(tp.partition)) for tp in inbox]
        ends = await self._consumer.end_offsets(inbox)
        return ServiceStatus(
            service.name,
            started=True,
            workers=await group_size(self.admin, names.group),
            to_route=to_route,
            to_apply=sum(abs(ends[tp] - at.offset) for tp, at in zip(inbox, stored, strict=True)),
            dirty=sum(progress.dirty for progress in stored),
            halted=why_halted(self.redis, names),
        )

    async def _unrouted(self, group: str, partitions: list[TopicPartition]) -> int:
        starts = await self._consumer.beginning_offsets(partitions)
        ends = await self._consumer.end_offsets(partitions)
        routed = await group_offsets(self.admin, group)
        return sum(max(0, ends[tp] - max(starts[tp], routed.get(tp, 0))) for tp in partitions)


@asynccontextmanager
async def open_monitor(settings: Settings) -> AsyncIterator[Monitor]:
    with Connection(settings) as redis:
        redis.call(redis.client.ping)
        async with open_admin(settings) as admin, open_consumer(settings) as consumer:
            yield Monitor(settings, admin, consumer, redis)
