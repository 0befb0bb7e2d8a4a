"""The Kafka host: one worker of one service."""

from aiokafka import TopicPartition

from settlewatch.events.topics import DEAD_LETTERS
from settlewatch.kafka.breaker import Breaker, why_halted
from settlewatch.kafka.connect import open_admin, open_consumer
from settlewatch.kafka.feed import Feed
from settlewatch.kafka.generations import establish
from settlewatch.kafka.inbox import Inbox
from settlewatch.kafka.names import Names
from settlewatch.kafka.publisher import Publisher
from settlewatch.kafka.redis_store import Connection, Progress
from settlewatch.kafka.router import Router
from settlewatch.kafka.routing import Routing
from settlewatch.ops import StopError
from settlewatch.runtime.service import Service
from settlewatch.settings import Settings, SettingsError


async def work(service: Service, settings: Settings) -> None:
    """Run until cancelled. Any other ending is an exception, after which a restart is safe."""
    names = Names.of(settings, service)
    with Connection(settings) as redis:
        _refuse_eviction(redis)
        if reason := why_halted(redis, names):
            raise StopError(f"halted: {reason}")
        async with open_admin(settings) as admin:
            partitions = await establish(admin, redis, settings, service)
        await _check_offsets(settings, redis, names, partitions)
        breaker = Breaker(settings.dead_letter_limit, redis, names)
        redis.patient = True
        async with Publisher(settings, service.name, patience_s=None) as publisher:
            models = (*service.reads, *service.publishes)
            await publisher.prepare([DEAD_LETTERS, *(model.topic for model in models)])
            router = Router(
                {settings.topic(model.topic): model.topic for model in service.reads},
                names.inbox,
                Routing(service, partitions, settings.generation, settings.first_date),
                breaker,
                publisher,
            )
            inbox = Inbox(service, names, redis, publisher)
            await Feed(settings, names.group, [router, inbox]).run()


def _refuse_eviction(redis: Connection) -> None:
    """An evicted bucket would read as an empty one, and give wrong figures without a word."""
    memory = redis.call(redis.client.info, "memory")
    if memory.get("maxmemory") and memory.get("maxmemory_policy", "").startswith("allkeys"):
        raise SettingsError(
            f"Redis may evict state ({memory['maxmemory_policy']}): "
            "set its maxmemory-policy to noeviction"
        )


async def _check_offsets(settings: Settings, redis: Connection, names: Names, count: int) -> None:
    partitions = [TopicPartition(names.inbox, number) for number in range(count)]
    # Redis first: a twin worker may be moving both on, and the inbox always leads.
    stored = {tp: Progress.read(redis, names.partition_key(tp.partition)) for tp in partitions}
    async with open_consumer(settings, names.inbox) as consumer:
        starts = await consumer.beginning_offsets(partitions)
        ends = await consumer.end_offsets(partitions)
    for tp, progress in stored.items():
        if not starts[tp] <= progress.offset <= ends[tp]:
            raise SettingsError(
                f"Redis is at offset {progress.offset} of {tp.topic}/{tp.partition}, which runs "
                f"from {starts[tp]} to {ends[tp]}: run `settlewatch rebuild`"
            )
