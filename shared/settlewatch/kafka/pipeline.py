"""Whether the services behind the results are keeping up, and as of when the results are true.

It goes by Kafka's groups and offsets alone, so a subscriber with no way into Redis can ask.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from settlewatch.events.facts import Clock
from settlewatch.kafka.connect import open_admin, open_consumer
from settlewatch.kafka.groups import group_names, group_offsets, group_size
from settlewatch.kafka.names import Names, groups_among, inboxes_among
from settlewatch.kafka.reading import partitions_of, sent_at
from settlewatch.kafka.topics import partition_counts
from settlewatch.phrases import uk_time
from settlewatch.settings import Settings

LOOK_EVERY_S = 5
_PATIENCE_S = 20


@dataclass(frozen=True)
class Pipeline:
    as_of: datetime | None
    """The results reflect every input that Kafka had received by then. None if unknown."""

    problems: tuple[str, ...] = ()
    """A sentence for each reason why results may be out of date. None names a party."""

    @property
    def stopped(self) -> bool:
        return bool(self.problems)


async def watch_pipeline(settings: Settings, tell: Callable[[Pipeline], object]) -> None:
    """Call `tell` every few seconds until cancelled. An unreachable Kafka is one of the problems.

    While there is any problem, `as_of` does not advance.
    """
    as_of: datetime | None = None
    while True:
        try:
            async with open_admin(settings) as admin, open_consumer(settings) as consumer:
                while True:
                    async with asyncio.timeout(_PATIENCE_S):
                        found = await look(settings, admin, consumer)
                    as_of = as_of if found.stopped and as_of else found.as_of
                    tell(Pipeline(as_of, found.problems))
                    await asyncio.sleep(LOOK_EVERY_S)
        except (ConnectionError, TimeoutError):
            tell(Pipeline(as_of, ("Kafka is not answering.",)))
            await asyncio.sleep(LOOK_EVERY_S)


async def look(
    settings: Settings, admin: AIOKafkaAdminClient, consumer: AIOKafkaConsumer
) -> Pipeline:
    """Judges the newest generation that any worker has joined, since subscribers follow that."""
    now, counts = datetime.now(UTC), await partition_counts(admin)
    joined = groups_among(await group_names(admin), settings.prefix)
    if not joined:
        return Pipeline(None, ("No service is running.",))
    generation = max(names.generation for names in joined)
    every = {*joined, *inboxes_among(counts, settings.prefix)}
    services = sorted((n for n in every if n.generation == generation), key=lambda n: n.service)
    times: list[datetime | None] = [now]
    problems = []
    for names in services:
        if names.inbox not in counts:
            times.append(None)
            problems.append(f"The {names.service} service has lost its inbox.")
            continue
        waiting_since = await _oldest_waiting(admin, consumer, names, counts)
        times.append(waiting_since or now)
        if not await group_size(admin, names.group):
            problems.append(f"The {names.service} service has no worker running.")
        elif waiting_since and (now - waiting_since).total_seconds() > settings.behind_after_s:
            since = uk_time(waiting_since)
            problems.append(f"The {names.service} service has had work waiting since {since}.")
    if any(names.service == "credit" for names in services):
        problems += await clock_problems(settings, consumer, counts)
    return Pipeline(None if None in times else min(filter(None, times)), tuple(problems))


async def clock_problems(
    settings: Settings, consumer: AIOKafkaConsumer, counts: dict[str, int]
) -> list[str]:
    if not settings.clock_overdue_s:
        return []
    ends = await consumer.end_offsets(partitions_of([settings.topic(Clock.topic)], counts))
    # Two back, since the last offset may be a transaction's marker.
    ticks = await sent_at(consumer, {place: max(0, end - 2) for place, end in ends.items()}, max)
    if ticks is None:
        return ["The clock has never been published, so credit is not being assessed."]
    if (datetime.now(UTC) - ticks).total_seconds() > settings.clock_overdue_s:
        return [f"The clock stopped at {uk_time(ticks)}, so credit is not being assessed."]
    return []


async def _oldest_waiting(
    admin: AIOKafkaAdminClient, consumer: AIOKafkaConsumer, names: Names, counts: dict[str, int]
) -> datetime | None:
    """When Kafka received the oldest record that the service has not finished with."""
    handled: dict[TopicPartition, int] = dict.fromkeys(partitions_of([names.inbox], counts), 0)
    handled |= await group_offsets(admin, names.group)
    return await sent_at(consumer, {p: at for p, at in handled.items() if p.topic in counts}, min)
