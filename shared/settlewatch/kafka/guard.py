"""Find what is wrong with a service's topics, before it can make a figure wrong."""

import asyncio
from dataclasses import dataclass, field

import structlog

from settlewatch.kafka import history
from settlewatch.kafka.clients import Kafka, open_kafka
from settlewatch.kafka.groups import group_offsets
from settlewatch.kafka.names import Names
from settlewatch.kafka.reading import partitions_of
from settlewatch.kafka.topics import COMPACTED, PERMANENT, unfit
from settlewatch.ops import StopError
from settlewatch.runtime.service import Service
from settlewatch.settings import Settings

log = structlog.get_logger(__name__)

REBUILD = "run `settlewatch rebuild`"

_CHECK_EVERY_S = 10
_PATIENCE_S = 60


@dataclass
class Findings:
    faults: list[str] = field(default_factory=list)
    """Reasons why the service must not run."""

    warnings: list[str] = field(default_factory=list)
    whole: list[history.History] = field(default_factory=list)
    """The partitions of its inputs that have lost nothing."""


async def inspect(kafka: Kafka, service: Service) -> Findings:
    """Changes nothing. A service that has never started can have faults too."""
    settings, found = kafka.settings, Findings()
    names = Names.of(settings, service)
    routed = await group_offsets(kafka.admin, names.group)
    counts = await kafka.survey()

    began_with = kafka.logbook.get(names.partitions_entry, int)
    if names.inbox not in counts and (began_with or routed):
        found.faults.append(f"the topic {names.inbox} has been deleted: {REBUILD}")
    elif began_with and counts[names.inbox] != began_with:
        found.faults.append(
            f"{names.inbox} has {counts[names.inbox]} partitions but began with {began_with}, and "
            "no setting can mend that: run `settlewatch rebuild`, with --partitions if you wish"
        )
    if names.archive not in counts and kafka.logbook.keys(names.checkpoints()):
        found.faults.append(f"the topic {names.archive} has been deleted: {REBUILD}")

    read = [model.topic for model in service.reads]
    for each in await history.histories(kafka, counts, settings.generation, read):
        if not each.loss:
            found.whole.append(each)
        elif each.recreated or routed.get(each.place, 0) < each.found.offset:
            found.faults.append(f"{each.loss}: {history.REMEDY}")
    ends = await kafka.consumer.end_offsets(partitions_of(map(settings.topic, read), counts))
    found.faults += [
        f"{place.topic}/{place.partition} has lost its newest records: {history.REMEDY}"
        for place, end in ends.items()
        if routed.get(place, 0) > end
    ]

    public = [settings.topic(model.topic) for model in (*service.reads, *service.publishes)]
    wanted = dict.fromkeys([*public, names.inbox], PERMANENT)
    wanted |= dict.fromkeys([names.archive, kafka.logbook.topic], COMPACTED)
    existing = {topic: needs for topic, needs in wanted.items() if topic in counts}
    faults, found.warnings = await unfit(kafka.admin, settings, existing)
    found.faults += faults
    return found


async def keep_inspecting(settings: Settings, service: Service) -> None:
    """Raises `StopError` at the first fault. The check at the next start then has the last word."""
    while True:
        try:
            async with open_kafka(settings) as kafka:
                while True:
                    await asyncio.sleep(_CHECK_EVERY_S)
                    async with asyncio.timeout(_PATIENCE_S):
                        found = await inspect(kafka, service)
                        if found.faults:
                            raise StopError("; ".join(found.faults))
                        await history.accept(kafka, found.whole, settings.generation)
        except (ConnectionError, TimeoutError) as error:
            log.warning("the topics could not be checked", cause=repr(error))
            await asyncio.sleep(_CHECK_EVERY_S)
