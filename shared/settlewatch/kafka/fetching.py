"""How a worker reads Kafka: in long polls, and never past a record that has gone."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import OffsetOutOfRangeError

from settlewatch.kafka.connect import open_consumer
from settlewatch.kafka.messages import Fetch, Message, Place
from settlewatch.ops import StopError
from settlewatch.settings import Settings

_FETCH_BYTES = 1 << 20  # Compressed, and a worker holds several copies as it reads.
_FOR_EVER_S = 10**6
_LOG_APPEND_TIME = 1

OPTIONS: dict[str, Any] = {
    "auto_offset_reset": "none",  # Any other would pass over deleted records in silence.
    "fetch_max_wait_ms": 2000,  # Not a delay, since Kafka answers as soon as it has data.
    "consumer_timeout_ms": 2000,
    "max_partition_fetch_bytes": _FETCH_BYTES,
    "fetch_max_bytes": 2 * _FETCH_BYTES,
}

GATHERING: dict[str, Any] = {"fetch_min_bytes": _FETCH_BYTES, "fetch_max_wait_ms": 300}
"""Further options, with which Kafka waits a little, and gives events together."""


def poll_all_partitions_together(consumer: AIOKafkaConsumer) -> None:
    """Call it once started. The client would otherwise leave out those with records in hand.

    They would then wait for the whole of a long poll of the idle ones.
    """
    consumer._fetcher._prefetch_backoff = _FOR_EVER_S


@asynccontextmanager
async def open_fetcher(settings: Settings) -> AsyncIterator[AIOKafkaConsumer]:
    """A consumer in no group."""
    async with open_consumer(settings, **OPTIONS) as consumer:
        poll_all_partitions_together(consumer)
        yield consumer


async def fetch(consumer: AIOKafkaConsumer, patience_s: float, most: int) -> Fetch:
    """Up to `most` messages, as soon as there are any. A paused partition is left out."""
    try:
        records = await consumer.getmany(timeout_ms=int(1000 * patience_s), max_records=most)
    except OffsetOutOfRangeError as error:
        ((partition, offset),) = error.args[0].items()
        raise StopError(f"Kafka no longer holds offset {offset} of {Place(*partition)}") from None
    messages = [
        Message(
            Place(*partition),
            record.offset,
            record.key or b"",
            record.value or b"",
            record.timestamp / 1000,
            record.timestamp_type == _LOG_APPEND_TIME,
        )
        for partition, some in records.items()
        for record in some
    ]
    positions, lags = {}, {}
    # The client's own `position` would wait for one that a rebalance has left unknown.
    assignment = consumer._subscription.subscription.assignment
    for partition in assignment.tps if assignment else ():
        state = assignment.state_value(partition)
        if state.has_valid_position and not state.paused:
            positions[place := Place(*partition)] = state.position
            lags[place] = max(0, (state.lso or 0) - state.position)
    return Fetch(messages, positions, lags)
