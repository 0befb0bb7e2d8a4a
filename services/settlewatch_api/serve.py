"""The api service: an ordinary subscriber, which reads the topics from their start."""

import asyncio
from datetime import UTC, datetime

import structlog

from settlewatch.events.future import from_the_future
from settlewatch.events.topics import MODELS
from settlewatch.kafka import Subscriber
from settlewatch.ops import health
from settlewatch.ops.lifecycle import StopError
from settlewatch.settings import Settings
from settlewatch_api.config import ApiSettings
from settlewatch_api.read_model import ReadModel
from settlewatch_api.server import WebServer

log = structlog.get_logger(__name__)


async def serve(settings: Settings) -> None:
    model = ReadModel()
    server = WebServer(model, ApiSettings.load())
    with server.running() as thread:
        log.info("listening", url=server.url)
        # Inputs are read too, for the clock, the parameters and how fresh each is.
        async with Subscriber(settings, MODELS) as batches:
            async for batch in batches:
                now = datetime.now(UTC)
                # The services refuse these; a clock from the future must not be our as-of time.
                rows = [row for row in batch.rows if not from_the_future(row, now)]
                await asyncio.to_thread(model.add, rows)
                model.set_condition(caught_up=batch.caught_up, connected=batch.connected)
                if not thread.is_alive():
                    raise StopError("the web server has stopped")
                health.ready = batch.caught_up
                health.beat("results")
