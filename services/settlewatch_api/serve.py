"""The api service: an ordinary subscriber, which reads the topics from their start."""

import asyncio
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import compress
from threading import Thread

import structlog

from settlewatch.events.base import Fact, Result, Row
from settlewatch.events.future import from_the_future
from settlewatch.events.senders import Sender
from settlewatch.events.topics import DEAD_LETTERS, MODELS, RESULTS
from settlewatch.events.wire import encode
from settlewatch.kafka import Publisher, Subscriber
from settlewatch.kafka.pipeline import Pipeline, watch_pipeline
from settlewatch.ops import health
from settlewatch.ops.lifecycle import StopError
from settlewatch.settings import Settings
from settlewatch_api.config import ApiSettings
from settlewatch_api.read_model import ReadModel
from settlewatch_api.server import WebServer
from settlewatch_api.store import bulk
from settlewatch_api.writer import Writer

log = structlog.get_logger(__name__)

_PATIENCE_S = 15
_BULK: dict[type[Row], set[str]] = {model: bulk(model) for model in RESULTS.values() if bulk(model)}


async def serve(settings: Settings) -> None:
    model, loop = ReadModel(), asyncio.get_running_loop()

    def submit(facts: Sequence[Fact], sender: Sender) -> None:
        sending = asyncio.wait_for(_publish(settings, facts, sender), _PATIENCE_S)
        asyncio.run_coroutine_threadsafe(sending, loop).result(_PATIENCE_S + 1)

    server = WebServer(model, ApiSettings.load(), submit)
    with server.running() as thread:
        log.info("listening", url=server.url)
        await _follow(settings, model, Writer(model, submit), thread)


async def _publish(settings: Settings, facts: Sequence[Fact], sender: Sender) -> None:
    # A producer for each request, so that a deployment that only reads needs no right to write.
    async with Publisher(settings, source="api") as publisher:
        await publisher.send((facts[0].topic, event) for event in encode(facts, sender))


async def _follow(settings: Settings, model: ReadModel, writer: Writer, web_server: Thread) -> None:
    pipeline: Pipeline | None = None
    generation = 0

    def tell(latest: Pipeline) -> None:
        nonlocal pipeline
        pipeline = latest.with_results_of(generation)
        model.set_pipeline(pipeline.as_of, pipeline.problems)

    watching = asyncio.create_task(watch_pipeline(settings, tell))
    try:
        # Inputs are read too, for the clock, the parameters and how fresh each is.
        async with Subscriber(settings, [*MODELS, DEAD_LETTERS], skim=_BULK) as batches:
            async for batch in batches:
                results = (row for row in batch.rows if isinstance(row, Result))
                generation = max([generation, *(row.generation for row in results)])
                if pipeline:  # Now, or a rebuild's first figures would pass as current.
                    tell(pipeline)
                # The services refuse these; a clock from the future must not be our as-of time.
                now_s = time.time()
                usable = [
                    not from_the_future(row, datetime.fromtimestamp(min(sent_at_s, now_s), UTC))
                    for row, sent_at_s in zip(batch.rows, batch.sent_at_s, strict=True)
                ]
                rows, times_s = compress(batch.rows, usable), compress(batch.sent_at_s, usable)
                await asyncio.to_thread(model.add, rows, times_s, compress(batch.texts, usable))
                # No figure is given until it is known whether the services are running.
                health.ready = batch.caught_up and pipeline is not None
                model.set_condition(caught_up=health.ready, connected=batch.connected)
                if batch.caught_up and batch.connected:
                    await asyncio.to_thread(writer.record_lapses)
                if watching.done():
                    watching.result()
                if not web_server.is_alive():
                    raise StopError("the web server has stopped")
                health.beat("results")
    finally:
        watching.cancel()
        await asyncio.wait([watching])
