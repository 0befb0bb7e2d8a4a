"""Tell the credit service when the pipeline is not current, so that its verdicts say so.

The fault is a result, not an input: it belongs to one generation, and is no part of the record.
"""

import asyncio
import time
from datetime import UTC, datetime

import structlog

from settlewatch.events.base import Row
from settlewatch.events.results.faults import FoundFault
from settlewatch.kafka import pipeline
from settlewatch.kafka.clients import Kafka, open_kafka
from settlewatch.kafka.names import Names
from settlewatch.kafka.pipeline import PATIENCE_S, REBUILDING, Pipeline, look
from settlewatch.kafka.publisher import Publisher
from settlewatch.kafka.subscriber import Subscriber, read_all
from settlewatch.settings import Settings

log = structlog.get_logger(__name__)

FAULT_ID = "pipeline"

_REWORD_AFTER_S = 300  # New words recompute every party's verdict, which a backlog does not need.
_IDLE_LOOKS = 2  # A worker is idle for a moment between merging a backlog and computing it.


async def doubt_a_rebuild(settings: Settings) -> None:
    """Before a credit worker starts, so that a rebuild's first verdict is already doubted."""
    async with open_kafka(settings) as kafka:
        if await rebuilding(kafka, settings.generation):
            async with Publisher(settings, "pipeline") as publisher:
                await publisher.publish([_fault(settings, REBUILDING, _now_ms())])


async def doubt_while_stale(settings: Settings) -> None:
    """Run until cancelled. It keeps nothing of its own, so every credit worker may run one."""
    while True:
        try:
            async with (
                open_kafka(settings) as kafka,
                Publisher(settings, "pipeline") as publisher,
                Subscriber(settings, [FoundFault.topic]) as batches,
            ):
                await _follow(kafka, publisher, batches)
        except (ConnectionError, TimeoutError) as error:
            log.warning("the pipeline could not be checked", cause=repr(error))
            await asyncio.sleep(pipeline.LOOK_EVERY_S)


async def rebuilding(kafka: Kafka, generation: int) -> bool:
    await kafka.survey()
    return bool(kafka.logbook.get(_rebuilding_entry(kafka.settings, generation), bool))


async def published_fault(kafka: Kafka) -> FoundFault | None:
    """The one that now stands in this generation."""
    held = None
    if kafka.settings.topic(FoundFault.topic) in await kafka.survey():
        for row in await read_all(kafka.settings, [FoundFault.topic], create=False):
            held = _newer(kafka.settings, held, row)
    return held if held and not held.withdrawn else None


async def doubt_lingers(kafka: Kafka) -> bool:
    """Whether the verdicts still carry a doubt that a credit worker is about to withdraw."""
    generation = kafka.settings.generation
    if not await rebuilding(kafka, generation) and not await published_fault(kafka):
        return False
    return _cause(kafka.settings, await look(kafka, generation)) in ("", REBUILDING)


async def _follow(kafka: Kafka, publisher: Publisher, batches: Subscriber) -> None:
    settings, held = kafka.settings, None
    look_at_s, idle_looks = 0.0, 0
    async for batch in batches:
        for row in batch.rows:
            held = _newer(settings, held, row)
        if not batch.caught_up or time.monotonic() < look_at_s:
            continue
        # Numbered before the look, so that a worker that freezes cannot overrule a later one.
        revision = max(_now_ms(), held.revision + 1 if held else 0)
        async with asyncio.timeout(PATIENCE_S):
            found = await look(kafka, settings.generation)
        idle_looks = idle_looks + 1 if found.idle else 0
        if found.rebuilding and idle_looks >= _IDLE_LOOKS:
            await kafka.note({_rebuilding_entry(settings, settings.generation): None})
        fault = _fault(settings, _cause(settings, found), revision)
        if _is_news(fault, held):
            await publisher.publish([held := fault])
        look_at_s = time.monotonic() + _rest_s(settings, found)


def _rest_s(settings: Settings, found: Pipeline) -> float:
    """While nothing is wrong, a backlog has all of `behind_after_s` to run before it is a doubt."""
    if found.rebuilding:
        return 0
    return max(pipeline.LOOK_EVERY_S, 0 if found.stopped else min(15, settings.behind_after_s / 8))


def _cause(settings: Settings, found: Pipeline) -> str:
    """Nothing while the results are no older than a backlog may be, as during a restart."""
    if found.as_of and (datetime.now(UTC) - found.as_of).total_seconds() <= settings.behind_after_s:
        return ""
    return " ".join(found.problems)


def _fault(settings: Settings, cause: str, revision: int) -> FoundFault:
    fault = FoundFault(id=FAULT_ID, generation=settings.generation, revision=revision)
    if not cause:
        return fault.model_copy(update={"withdrawn": True})
    remedy = "Run `settlewatch status`, and mend what it names."
    return fault.model_copy(update={"kind": "pipeline", "cause": cause, "remedy": remedy})


def _is_news(fault: FoundFault, held: FoundFault | None) -> bool:
    if held is None or held.withdrawn or fault.withdrawn:
        return fault.withdrawn != (held is None or held.withdrawn)
    return fault.cause != held.cause and fault.revision > held.revision + 1000 * _REWORD_AFTER_S


def _newer(settings: Settings, held: FoundFault | None, row: Row) -> FoundFault | None:
    assert isinstance(row, FoundFault)
    ours = (row.id, row.generation) == (FAULT_ID, settings.generation)
    return row if ours and (held is None or row.revision > held.revision) else held


def _rebuilding_entry(settings: Settings, generation: int) -> str:
    return Names(settings.prefix, generation, "credit").rebuilding_entry


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
