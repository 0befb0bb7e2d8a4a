"""The connections with which to inspect a deployment."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.admin import AIOKafkaAdminClient

from settlewatch.kafka.connect import ON_DEMAND, open_admin, open_consumer, open_producer
from settlewatch.kafka.logbook import Logbook
from settlewatch.kafka.topics import COMPACTED, create_missing, partition_counts
from settlewatch.settings import Settings


@dataclass(frozen=True)
class Kafka:
    settings: Settings
    admin: AIOKafkaAdminClient
    consumer: AIOKafkaConsumer
    unfiltered: AIOKafkaConsumer
    """Unlike `consumer`, it sees into and past a transaction that is still open."""

    logbook: Logbook
    _surveyed: dict[str, int] = field(default_factory=dict)

    async def survey(self) -> dict[str, int]:
        """Refresh the logbook, then give every topic's partition count.

        In that order, a topic that the logbook names and the counts lack has been deleted.
        """
        counts = await self._partition_counts()
        # Listing every topic is dear, and is asked for every few seconds.
        if self.logbook.topic in counts and await self.logbook.refresh():
            return await self._partition_counts()
        return counts

    async def _partition_counts(self) -> dict[str, int]:
        counts = await partition_counts(self.admin)
        if not counts.items() <= self._surveyed.items():
            self._surveyed.update(counts)
            # This makes each look up every topic. It would learn of only ten in a second.
            self.consumer.unsubscribe()
            self.unfiltered.unsubscribe()
        return counts

    async def note(self, entries: Mapping[str, Any]) -> None:
        """Write to the logbook, creating it if need be."""
        if entries:
            await create_missing(self.admin, self.settings, {self.logbook.topic: 1}, COMPACTED)
            async with open_producer(self.settings) as producer:
                await self.logbook.write(producer, entries)


@asynccontextmanager
async def open_kafka(settings: Settings) -> AsyncIterator[Kafka]:
    async with (
        open_admin(settings) as admin,
        open_consumer(settings, **ON_DEMAND) as consumer,
        open_consumer(settings, **ON_DEMAND, isolation_level="read_uncommitted") as unfiltered,
    ):
        yield Kafka(settings, admin, consumer, unfiltered, Logbook(settings, consumer))
