import asyncio

import pytest

from settlewatch.kafka import Publisher
from settlewatch.kafka.connect import open_admin
from settlewatch.kafka.feed import Feed
from settlewatch.kafka.fetching import open_fetcher
from settlewatch.kafka.groups import group_offsets, group_size
from settlewatch.ops import StopError, health
from tests import builders as b
from tests.kafka import tampering
from tests.kafka.waiting import eventually


class Stage:
    """Notes the offsets of each batch. As an inbox, it has got as far as `offset`."""

    def __init__(self, topic, failure=None, offset=0):
        self.name, self.topics, self.failure, self.offset = topic, [topic], failure, offset
        self.batches, self.backlogs = [], []

    async def take_up(self, partitions):
        return dict.fromkeys(partitions, self.offset)

    async def handle(self, messages, *, backlog):
        if messages:
            self.batches.append([message.offset for message in messages])
            self.backlogs.append(backlog)
            if self.failure:
                raise self.failure


@pytest.fixture
async def stages(settings, monkeypatch):
    """A router and an inbox, each with three events waiting."""
    monkeypatch.setattr(health, "stopping", None)
    async with Publisher(settings) as publisher:
        for _ in range(3):
            await publisher.publish(
                [b.unit("U", "ACME"), b.cover("ACME", 1.0, "2024-01-01T00:00:00Z")]
            )
    return Stage(settings.topic("units")), Stage(settings.topic("cover"))


@pytest.fixture
async def feed(settings, stages):
    async with open_fetcher(settings) as consumer:
        yield Feed(settings, group(settings), *stages, consumer, {})


def group(settings):
    return f"{settings.prefix}feed"


async def committed(settings):
    async with open_admin(settings) as admin:
        offsets = await group_offsets(admin, group(settings))
    return {place.topic: offset for place, offset in offsets.items() if offset}


async def test_the_inbox_resumes_where_it_says_and_both_offsets_are_committed(
    settings, stages, feed
):
    router, inbox = stages
    inbox.offset = 2
    running = asyncio.create_task(feed.run())
    await eventually(lambda: router.batches and inbox.batches)
    running.cancel()
    await asyncio.wait([running])
    assert (router.batches, inbox.batches) == ([[0, 1, 2]], [[2]])
    assert await committed(settings) == {router.name: 3, inbox.name: 3}


@pytest.mark.parametrize(
    ("units", "pause_s", "held"), [(1, 3600, False), (900, 3600, True), (900, 0, False)]
)
async def test_what_follows_a_load_is_a_backlog_until_it_pauses(
    settings, stages, units, pause_s, held
):
    router, inbox = stages
    async with open_fetcher(settings) as consumer, Publisher(settings) as publisher:
        feed = Feed(
            settings, group(settings), *stages, consumer, {}, pauses_s={router.name: pause_s}
        )
        running = asyncio.create_task(feed.run())
        await eventually(lambda: router.batches and feed.handled.get((inbox.name, 0)))
        for count, batches in (units, 2), (1, 3):
            await publisher.publish([b.unit(f"U{n}", "ACME") for n in range(count)])
            await eventually(lambda batches=batches: len(router.batches) == batches)
        running.cancel()
        await asyncio.wait([running])
    assert router.backlogs[-1] == held


async def test_a_load_that_paused_before_it_was_read_holds_nothing_up(settings, stages):
    router, inbox = stages
    async with open_fetcher(settings) as consumer, Publisher(settings) as publisher:
        await publisher.publish([b.unit(f"U{n}", "ACME") for n in range(900)])
        await asyncio.sleep(2)
        feed = Feed(settings, group(settings), *stages, consumer, {}, pauses_s={router.name: 2})
        running = asyncio.create_task(feed.run())
        await eventually(lambda: feed.handled.get((router.name, 0)) == 4)
        await eventually(lambda: feed.handled.get((inbox.name, 0)))
        await asyncio.sleep(0.3)
        await publisher.publish([b.unit("U", "ACME")])
        await eventually(lambda: router.batches[-1] == [4])
        running.cancel()
        await asyncio.wait([running])
    assert not router.backlogs[-1]


@pytest.mark.parametrize("failing", [0, 1])
async def test_a_failure_is_never_acknowledged_and_the_feed_leaves_its_group_even_if_cancelled(
    settings, stages, feed, failing
):
    """As when the feed and the check on its topics find the same fault together."""
    stages[failing].failure = ValueError("the first cause")
    running = asyncio.create_task(feed.run())
    while not health.stopping:  # noqa: ASYNC110
        await asyncio.sleep(0)
    assert "the first cause" in health.stopping[1]  # So the watchdog ends a stop that hangs.
    while running.cancel():  # noqa: ASYNC110
        await asyncio.sleep(0)
    with pytest.raises(ValueError, match="the first cause"):
        await running
    assert stages[failing].name not in await committed(settings)
    async with open_admin(settings) as admin:
        assert await group_size(admin, group(settings)) == 0


@pytest.mark.parametrize("topic", ["units", "cover"])
async def test_a_record_that_has_gone_stops_the_feed(settings, feed, topic):
    await tampering.delete_records(settings, topic)
    with pytest.raises(StopError, match=rf"no longer holds offset 0 of .*{topic}/0"):
        await feed.run()
