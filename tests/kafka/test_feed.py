import asyncio

import pytest

from settlewatch.kafka import Publisher, feed
from settlewatch.kafka.connect import open_admin
from settlewatch.kafka.faust_app import App
from settlewatch.kafka.feed import Feed
from settlewatch.kafka.groups import group_size
from settlewatch.ops import StopError, health
from tests import builders as b
from tests.kafka.waiting import eventually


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


@pytest.mark.parametrize("commit_hangs", [False, True])
async def test_a_failed_fetch_is_the_cause_given_whatever_becomes_of_a_commit(
    settings, monkeypatch, commit_hangs
):
    """Faust then closes its consumer's thread, so a call to it fails or is never answered."""
    monkeypatch.setattr(health, "stopping", None)
    monkeypatch.setattr(feed, "_STOP_PATIENCE_S", 1)
    async with Publisher(settings) as publisher:
        await publisher.publish([b.unit("U", "ACME")])
    stage, committing, commit = (
        Failing(settings.topic("units")),
        asyncio.Event(),
        App.commit_offsets,
    )

    async def fail_the_fetch():
        await committing.wait()
        raise StopError("the first cause")

    async def commit_too_late(app, offsets):
        committing.set()
        await eventually(lambda: app.consumer.thread.thread_loop.is_closed() and not commit_hangs)
        return await commit(app, offsets)

    stage.resume_offsets = fail_the_fetch
    monkeypatch.setattr(App, "commit_offsets", commit_too_late)
    with pytest.raises(StopError, match="the first cause"):
        await Feed(settings, f"{settings.prefix}feed", [stage], {}).run()
