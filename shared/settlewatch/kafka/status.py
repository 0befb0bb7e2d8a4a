"""How far each service has got, and whether all of them have finished."""

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass

from settlewatch.kafka import history
from settlewatch.kafka.breaker import why_halted
from settlewatch.kafka.clients import Kafka, open_kafka
from settlewatch.kafka.groups import group_offsets, group_size
from settlewatch.kafka.messages import Place
from settlewatch.kafka.names import Names
from settlewatch.kafka.pipeline_fault import doubt_lingers
from settlewatch.kafka.reading import partitions_of
from settlewatch.kafka.redis_connection import Connection
from settlewatch.kafka.redis_store import Progress
from settlewatch.runtime.service import Service
from settlewatch.settings import Settings


@dataclass(frozen=True)
class ServiceStatus:
    service: str
    started: bool
    workers: int = 0
    to_route: int = 0
    """Public events not yet copied to the inbox, with any that an open transaction hides."""

    to_apply: int = 0
    """Inbox records that Redis does not yet reflect."""

    dirty: int = 0
    halted: str | None = None

    @property
    def drained(self) -> bool:
        """No lag is not enough: work may be marked and not yet done."""
        return self.started and not (self.to_route or self.to_apply or self.dirty)


class Monitor:
    def __init__(self, kafka: Kafka, redis: Connection) -> None:
        self.kafka, self.redis = kafka, redis
        self._busy: list[str] = []  # The keys of partitions that have lately had work marked.

    async def drained(self, services: Sequence[Service]) -> bool:
        """`services` are in graph order, so each is checked after all that can give it work."""
        if any(Progress.read(self.redis, key).dirty for key in self._busy):
            return False  # Asking Kafka would take far more from a busy machine.
        if await self._behind(services) or await doubt_lingers(self.kafka):
            return False
        return not await self._behind(services)  # Withdrawing that doubt is work too.

    async def _behind(self, services: Sequence[Service]) -> bool:
        for service in services:
            if not (await self.status(service)).drained:
                return True
        return False

    async def status(self, service: Service) -> ServiceStatus:
        """Each figure is read after the one upstream of it, so no work can fall between them."""
        kafka = self.kafka
        names, counts = Names.of(kafka.settings, service), await kafka.survey()
        if names.inbox not in counts:
            return ServiceStatus(service.name, started=False)
        firsts = await first_offsets(kafka, service, counts)
        # In this order, since a service may read what it publishes, such as dead letters.
        routed = await group_offsets(kafka.admin, names.group)
        ends = await kafka.unfiltered.end_offsets(list(firsts))
        to_route = sum(
            max(0, ends[p] - max(first, routed.get(p, 0))) for p, first in firsts.items()
        )
        inbox = partitions_of([names.inbox], counts)
        keys = {place: names.partition_key(place.partition) for place in inbox}
        stored = {place: Progress.read(self.redis, key) for place, key in keys.items()}
        self._busy = [keys[place] for place, progress in stored.items() if progress.dirty]
        ends = await kafka.consumer.end_offsets(inbox)
        return ServiceStatus(
            service.name,
            started=True,
            workers=await group_size(kafka.admin, names.group),
            to_route=to_route,
            to_apply=sum(abs(ends[place] - at.offset) for place, at in stored.items()),
            dirty=sum(progress.dirty for progress in stored.values()),
            halted=why_halted(self.redis, names),
        )


async def first_offsets(
    kafka: Kafka, service: Service, counts: Mapping[str, int]
) -> dict[Place, int]:
    """Where the service must begin each public partition. A deleted fact is still owed to it."""
    settings = kafka.settings
    topics = {settings.topic(model.topic): model.topic for model in service.reads}
    starts = await kafka.consumer.beginning_offsets(partitions_of(topics, counts))
    return {
        place: history.expected(kafka, place, settings.generation).offset
        if history.is_input(topics[place.topic])
        else start
        for place, start in starts.items()
    }


@asynccontextmanager
async def open_monitor(settings: Settings) -> AsyncIterator[Monitor]:
    with Connection(settings) as redis:
        redis.call(redis.client.ping)
        async with open_kafka(settings) as kafka:
            yield Monitor(kafka, redis)
