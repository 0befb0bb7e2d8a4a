"""The notifier service. Its only memory is the `deliveries` topic, read back at each start."""

import asyncio
import time
from functools import partial

import structlog
from prometheus_client import Gauge

from settlewatch.events.deliveries import Delivery
from settlewatch.events.results.alerts import Alert
from settlewatch.kafka import Publisher, Subscriber
from settlewatch.ops import health
from settlewatch.settings import Settings
from settlewatch_notifier.channels import open_channel
from settlewatch_notifier.config import FILE_VARIABLE, Config
from settlewatch_notifier.courier import Courier
from settlewatch_notifier.desk import Desk
from settlewatch_notifier.rebuild import RebuildWatch, behind

log = structlog.get_logger(__name__)

HOLDING = Gauge("settlewatch_notifier_holding", "1 while it waits for a rebuild to finish.")


async def serve(settings: Settings) -> None:
    await notify(settings, Config.load())


async def notify(settings: Settings, config: Config) -> None:
    """Run until cancelled."""
    channels = {name: open_channel(name, target) for name, target in config.targets.items()}
    if not channels:
        log.warning(f"there are no targets, so nobody will be told anything: set {FILE_VARIABLE}")
    desk = Desk(config, settings.prefix)
    rebuild = RebuildWatch(config.rebuild_s, partial(behind, settings))

    async def due(now_s: float) -> list[Delivery]:
        holding = await rebuild.holding(desk.board.generation, desk.board.generation_began_s, now_s)
        HOLDING.set(holding)
        return [] if holding else desk.due(now_s)

    async with (
        Subscriber(settings, [Alert.topic, Delivery.topic]) as batches,
        Publisher(settings, "notifier") as publisher,
    ):

        async def record(deliveries: list[Delivery]) -> None:
            await publisher.publish(deliveries)
            for delivery in deliveries:
                desk.ledger.add(delivery)

        couriers = [
            Courier(name, channel, desk.ledger, record, config.first_retry_s)
            for name, channel in channels.items()
        ]

        async def follow() -> None:
            async for batch in batches:
                health.ready = batch.connected
                health.beat("notifier")
                for row in batch.rows:
                    desk.add(row, time.time())
                # Cut off from Kafka, it cannot know that an alert has stood for the settling time.
                if batch.connected:
                    await record(await due(time.time()))
                for courier in couriers:
                    courier.wake()

        await _catch_up(batches, desk)
        log.info("caught up", owed={name: desk.ledger.owed(name) for name in channels})
        tasks = [asyncio.create_task(work) for work in (follow(), *(c.run() for c in couriers))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


async def _catch_up(batches: Subscriber, desk: Desk) -> None:
    """Dating history by Kafka's timestamps means that a restart does not begin each wait again."""
    async for batch in batches:
        health.beat("notifier")
        for row, sent_at_s in zip(batch.rows, batch.sent_at_s, strict=True):
            desk.add(row, min(sent_at_s, time.time()))
        if batch.caught_up:
            return
