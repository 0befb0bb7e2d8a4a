"""Read given stretches of given partitions, with a consumer that belongs to no group."""

import time
from collections.abc import AsyncGenerator, Callable, Iterable, Mapping
from datetime import UTC, datetime

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from settlewatch.kafka.connect import KafkaUnavailableError

_PATIENCE_S = 60
_POLL_MS = 100


def partitions_of(topics: Iterable[str], counts: Mapping[str, int]) -> list[TopicPartition]:
    """Every partition of those of the topics that exist."""
    return [TopicPartition(topic, n) for topic in topics for n in range(counts.get(topic, 0))]


async def records_between(
    consumer: AIOKafkaConsumer,
    starts: Mapping[TopicPartition, int],
    ends: Mapping[TopicPartition, int],
) -> AsyncGenerator[ConsumerRecord, None]:
    """The records that Kafka still holds from each start up to, but not including, each end."""
    unread = {place for place, end in ends.items() if starts.get(place, 0) < end}
    if not unread:
        return
    consumer.assign(list(unread))
    try:
        for place in unread:
            consumer.seek(place, starts.get(place, 0))
        heard_s = time.monotonic()
        while unread:
            fetched = await consumer.getmany(*unread, timeout_ms=_POLL_MS)
            for place, records in fetched.items():
                for record in records:
                    if record.offset < ends[place]:
                        yield record
                heard_s = time.monotonic()
            unread = {place for place in unread if await consumer.position(place) < ends[place]}
            if time.monotonic() - heard_s > _PATIENCE_S:
                raise KafkaUnavailableError("Kafka stopped answering")
    finally:
        consumer.unsubscribe()


async def sent_at(
    consumer: AIOKafkaConsumer,
    offsets: Mapping[TopicPartition, int],
    choose: Callable[[list[int]], int],
) -> datetime | None:
    """The `min` or `max` of Kafka's times for the next two records from each offset, if any."""
    starts = await consumer.beginning_offsets(list(offsets))
    ends = await consumer.end_offsets(list(offsets))
    starts = {place: max(starts[place], offset) for place, offset in offsets.items()}
    ends = {place: min(ends[place], start + 2) for place, start in starts.items()}
    times_ms = [record.timestamp async for record in records_between(consumer, starts, ends)]
    return datetime.fromtimestamp(choose(times_ms) / 1000, UTC) if times_ms else None
