"""Ask Kafka about a consumer group."""

import asyncio

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

_TRIES, _RETRY_S = 100, 0.1


async def group_offsets(admin: AIOKafkaAdminClient, group: str) -> dict[TopicPartition, int]:
    """A new or restarted broker has no group coordinator for a moment, so this waits for one."""
    for tries_left in reversed(range(_TRIES)):
        try:
            found = await admin.list_consumer_group_offsets(group)
            break
        except KafkaError as error:
            if not (error.retriable and tries_left):
                raise
            await asyncio.sleep(_RETRY_S)
    return {partition: at.offset for partition, at in found.items() if at.offset >= 0}


async def group_names(admin: AIOKafkaAdminClient) -> set[str]:
    """Kafka forgets a group some days after its last member leaves: seven, by default."""
    return {group[0] for group in await admin.list_consumer_groups()}


async def group_size(admin: AIOKafkaAdminClient, group: str) -> int:
    """How many workers Kafka takes to be alive."""
    (answer,) = await admin.describe_consumer_groups([group])
    return len(answer.to_object()["groups"][0]["members"])
