import asyncio

import pytest

from settlewatch.kafka import Publisher
from settlewatch.kafka.connect import open_admin
from settlewatch.kafka.feed import Feed
from settlewatch.kafka.groups import group_size
from settlewatch.ops import health
from tests import builders as b


class Failing:
    name, batch_bytes, trailing_markers, failed = "stage", 1000, 1, False

    def __init__(self, topic):
        self.topics, self.stopping = [topic], asyncio.Event()

    def assign(self, partitions):
        if self.failed:
            self.stopping.set()

    async def resume_offsets(self):
        return {}

    async def handle(self, messages, *, backlog):
        if messages:
            self.failed = True
            raise ValueError("the first cause")


async def test_a_feed_cancelled_while_it_stops_still_leaves_its_group(settings, monkeypatch):
    """As when the feed and the check on its topics find the same fault together."""
    monkeypatch.setattr(health, "stopping", None)
    async with Publisher(settings) as publisher:
        await publisher.publish([b.unit("U", "ACME")])
    stage, group = Failing(settings.topic("units")), f"{settings.prefix}feed"
    running = asyncio.create_task(Feed(settings, group, [stage], {}).run())
    await stage.stopping.wait()
    assert "the first cause" in health.stopping[1]  # So the watchdog ends a stop that hangs.
    while running.cancel():  # noqa: ASYNC110
        await asyncio.sleep(0)
    with pytest.raises(ValueError, match="the first cause"):
        await running
    async with open_admin(settings) as admin:
        assert await group_size(admin, group) == 0
