"""Create topics fit to be the system of record, and delete them."""

import asyncio
from collections.abc import Iterable, Mapping

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import TopicAlreadyExistsError, for_code

from settlewatch.kafka.connect import KafkaUnavailableError, open_admin
from settlewatch.settings import Settings, SettingsError

_CONFIGURATION = {
    "cleanup.policy": "delete",
    "retention.ms": "-1",
    "retention.bytes": "-1",
    # The broker's own time decides what came from the future, the same way at every replay.
    "message.timestamp.type": "LogAppendTime",
}
_READY_POLLS, _READY_POLL_S = 600, 0.05


async def create_topics(settings: Settings, names: Iterable[str]) -> None:
    """Create whichever of these public topics, named without the prefix, do not yet exist."""
    async with open_admin(settings) as admin:
        wanted = dict.fromkeys(map(settings.topic, names), settings.topic_partitions)
        await create_missing(admin, settings, wanted)


async def partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    """Every topic that is ready for use. Asking by name could make the broker create one."""
    return {
        topic["topic"]: len(topic["partitions"])
        for topic in await admin.describe_topics()
        if topic["partitions"] and not topic["error_code"]
    }


async def create_missing(
    admin: AIOKafkaAdminClient, settings: Settings, wanted: Mapping[str, int]
) -> dict[str, int]:
    """Given full names and partition counts, give the counts that the topics really have."""
    counts = await partition_counts(admin)
    if missing := sorted(wanted.keys() - counts.keys()):
        brokers = len((await admin.describe_cluster())["brokers"])
        copies = settings.replication_factor or min(3, brokers)
        answer = await admin.create_topics(
            [NewTopic(name, wanted[name], copies, None, _CONFIGURATION) for name in missing]
        )
        for name, code, message in answer.topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno):
                cause = message or for_code(code).__name__
                raise SettingsError(f"Kafka would not create the topic {name}: {cause}")
    for _ in range(_READY_POLLS):
        if wanted.keys() <= counts.keys():
            return {name: counts[name] for name in wanted}
        await asyncio.sleep(_READY_POLL_S)
        counts = await partition_counts(admin)
    raise KafkaUnavailableError(f"topics were created but did not appear: {', '.join(missing)}")


async def delete_topic(admin: AIOKafkaAdminClient, name: str) -> None:
    """Return once it has gone: a broker goes on listing a topic after the controller agrees."""
    for _, code in (await admin.delete_topics([name])).topic_error_codes:
        if code:
            raise SettingsError(f"Kafka would not delete {name}: {for_code(code).__name__}")
    for _ in range(_READY_POLLS):
        if name not in await partition_counts(admin):
            return
        await asyncio.sleep(_READY_POLL_S)
    raise KafkaUnavailableError(f"the topic {name} was deleted but is still listed")
