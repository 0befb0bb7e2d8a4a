"""Begin, check and retire generations. A generation's shape is fixed when it begins."""

from collections.abc import Iterable
from itertools import islice

from aiokafka.admin import AIOKafkaAdminClient

from settlewatch.kafka.groups import group_offsets, group_size
from settlewatch.kafka.names import Names, inboxes_among
from settlewatch.kafka.redis_store import Connection
from settlewatch.kafka.topics import create_missing, delete_topic, partition_counts
from settlewatch.runtime.service import Service
from settlewatch.settings import Settings, SettingsError

_REBUILD = "run `settlewatch rebuild`"


async def newest_generation(admin: AIOKafkaAdminClient, prefix: str) -> int:
    """Zero if no service has ever started."""
    inboxes = inboxes_among(await partition_counts(admin), prefix)
    return max((names.generation for names in inboxes), default=0)


async def establish(
    admin: AIOKafkaAdminClient, redis: Connection, settings: Settings, service: Service
) -> int:
    """Create the service's inbox, or check that the settings fit it. Gives its partition count."""
    names = Names.of(settings, service)
    wanted = 1 if service.single_partition else settings.partitions
    if names.inbox not in await partition_counts(admin):
        if (newest := await newest_generation(admin, settings.prefix)) > settings.generation:
            raise SettingsError(
                f"SETTLEWATCH_GENERATION is {settings.generation}, but {newest} has replaced it"
            )
        # Looked for again, since a twin worker may have made it and begun routing meanwhile.
        routed = await group_offsets(admin, names.group)
        if routed and names.inbox not in await partition_counts(admin):
            raise SettingsError(f"the topic {names.inbox} has been deleted: {_REBUILD}")
    count = (await create_missing(admin, settings, {names.inbox: wanted}))[names.inbox]
    first_date = str(settings.first_date or "unset")
    for variable, fixed, given in (
        ("PARTITIONS", str(count), str(wanted)),
        ("FIRST_DATE", _fix(redis, settings, "first_date", first_date), first_date),
    ):
        if fixed != given:
            raise SettingsError(
                f"SETTLEWATCH_{variable} is {given}, but generation {settings.generation} began "
                f"with it {fixed}: set it back, or {_REBUILD}"
            )
    return count


async def retire(admin: AIOKafkaAdminClient, redis: Connection, settings: Settings) -> list[int]:
    """Delete the state and inboxes of every earlier generation, and say which they were."""
    inboxes = inboxes_among(await partition_counts(admin), settings.prefix)
    old = [names for names in inboxes if names.generation < settings.generation]
    for names in old:
        if workers := await group_size(admin, names.group):
            raise SettingsError(
                f"{workers} {names.service} worker(s) of generation {names.generation} "
                "are still running: stop them first"
            )
    for names in old:
        redis.call(_delete, redis, f"{names.group}:*")
        redis.call(redis.client.unlink, _generation_key(names.prefix, names.generation))
        await delete_topic(admin, names.inbox)
    return sorted({names.generation for names in old})


def _fix(redis: Connection, settings: Settings, field: str, value: str) -> str:
    """Record a value for the generation unless it has one, and give the one it has."""
    key = _generation_key(settings.prefix, settings.generation)
    redis.call(redis.client.hsetnx, key, field, value)
    return str(redis.call(redis.client.hget, key, field).decode())


def _generation_key(prefix: str, generation: int) -> str:
    return f"{prefix}g{generation}:generation"


def _delete(redis: Connection, pattern: str) -> None:
    keys: Iterable[bytes] = redis.client.scan_iter(pattern, count=1000)
    while some := list(islice(keys, 1000)):
        redis.client.unlink(*some)
