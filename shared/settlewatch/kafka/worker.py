"""The Kafka host: one worker of one service."""

import asyncio
from concurrent.futures import Executor, ThreadPoolExecutor

import structlog

from settlewatch.events.base import Result, Row
from settlewatch.events.topics import DEAD_LETTERS
from settlewatch.kafka import history
from settlewatch.kafka.archive import Archive, Checkpoint
from settlewatch.kafka.breaker import Breaker, why_halted
from settlewatch.kafka.clients import Kafka, open_kafka
from settlewatch.kafka.connect import ON_DEMAND, open_consumer
from settlewatch.kafka.feed import Feed
from settlewatch.kafka.fetching import open_fetcher
from settlewatch.kafka.generations import establish, refuse_if_replaced
from settlewatch.kafka.guard import REBUILD, inspect, keep_inspecting
from settlewatch.kafka.inbox import Inbox
from settlewatch.kafka.names import Names
from settlewatch.kafka.publisher import Publisher
from settlewatch.kafka.reading import partitions_of
from settlewatch.kafka.redis_connection import Connection
from settlewatch.kafka.redis_store import Progress
from settlewatch.kafka.router import Router
from settlewatch.kafka.routing import Routing
from settlewatch.kafka.status import first_offsets
from settlewatch.ops import StopError, together
from settlewatch.runtime.service import Service
from settlewatch.settings import Settings, SettingsError

log = structlog.get_logger(__name__)


async def work(service: Service, settings: Settings) -> None:
    """Run until cancelled. Any other ending is an exception, after which a restart is safe."""
    # More threads would only contend for the GIL, and each would keep the memory that it freed.
    computing = ThreadPoolExecutor(1)
    try:
        await _work(service, settings, computing)
    finally:
        await asyncio.to_thread(computing.shutdown)  # Now, while the watchdog can still end it.


async def _work(service: Service, settings: Settings, computing: Executor) -> None:
    names = Names.of(settings, service)
    with Connection(settings) as redis:
        redis.refuse_eviction()
        if reason := why_halted(redis, names):
            raise StopError(f"halted: {reason}")
        async with open_kafka(settings) as kafka:
            partitions = await _prepare(kafka, redis, service)
            floors = await first_offsets(kafka, service, await kafka.survey())
        breaker = Breaker(settings.dead_letter_limit, redis, names)
        redis.patient = True
        async with (
            Publisher(settings, service.name, patience_s=None) as publisher,
            open_consumer(settings, **ON_DEMAND) as reader,
            open_fetcher(settings) as fetcher,
        ):
            models = (*service.reads, *service.publishes)
            await publisher.prepare([DEAD_LETTERS, *(model.topic for model in models)])
            router = Router(
                {settings.topic(model.topic): model.topic for model in service.reads},
                names.inbox,
                Routing(service, partitions, settings.generation, settings.first_date),
                breaker,
                publisher,
            )
            archive = Archive(settings, names, publisher.producer, reader)
            inbox = Inbox(service, settings, redis, publisher, archive, computing)
            feed = Feed(
                settings,
                names.group,
                router,
                inbox,
                fetcher,
                floors,
                unhurried=service.unhurried,
                pauses_s={
                    settings.topic(m.topic): _load_pause_s(service, m) for m in service.reads
                },
            )
            await together(feed.run(), keep_inspecting(settings, service))


def _load_pause_s(service: Service, model: type[Row]) -> float:
    """A load comes a few days at a time, and each part would undo the work done on the last."""
    if not issubclass(model, Result):
        return 0.6
    if "date" not in model.identity or model in (*service.compares, *service.stand_ins):
        return 0
    return 0.6 if service.unhurried else 0.4  # An unhurried one lets events gather for the rest.


async def _prepare(kafka: Kafka, redis: Connection, service: Service) -> int:
    """Refuse to start on anything that would give wrong figures. Gives the partition count."""
    await refuse_if_replaced(kafka, service)
    found = await inspect(kafka, service)
    if found.faults:
        raise SettingsError("; ".join(found.faults))
    for warning in found.warnings:
        log.warning(warning)
    count = await establish(kafka, redis, kafka.settings, service)
    await history.accept(kafka, found.whole, kafka.settings.generation)

    names = Names.of(kafka.settings, service)
    places = partitions_of([names.inbox], {names.inbox: count})
    # In this order, since a twin worker may be moving all of them on.
    starts = await kafka.consumer.beginning_offsets(places)
    await kafka.logbook.refresh()
    stored = {p: Progress.read(redis, names.partition_key(p.partition)).offset for p in places}
    ends = await kafka.consumer.end_offsets(places)
    for place, offset in stored.items():
        saved = kafka.logbook.numbered(names.checkpoints(place.partition), Checkpoint)
        if not starts[place] <= (resume := max([offset, *saved])) <= ends[place]:
            raise SettingsError(
                f"the state is at offset {resume} of {place.topic}/{place.partition}, which runs "
                f"from {starts[place]} to {ends[place]}: {REBUILD}"
            )
    return count
