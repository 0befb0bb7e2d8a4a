"""When a lane takes a backlog to be under way. Its waits are made endless or nil, not timed."""

import asyncio
from types import SimpleNamespace

import pytest

from settlewatch.kafka import Publisher, faust_app, feed
from settlewatch.kafka.faust_app import BUFFERED_MESSAGES, App
from settlewatch.ops.health import Health

FOR_EVER = 3600


def message(size, *, more):
    return SimpleNamespace(value=b"x" * size, more=more)


@pytest.fixture
async def lane(settings, monkeypatch):
    monkeypatch.setattr(feed, "_FILL_S", FOR_EVER)
    monkeypatch.setattr(feed, "_FETCH_GAP_S", FOR_EVER)
    monkeypatch.setattr(App, "has_more_after", lambda app, taken: taken.more)
    stage = SimpleNamespace(name="stage", topics=["topic"], batch_bytes=1000)
    return feed._Lane(stage, App(settings, "group", None))


async def test_the_last_message_ends_a_backlog_at_once_however_large_it_is(lane):
    for taken in (message(1000, more=True), message(999, more=False)):
        lane.queue.put_nowait(taken)
        assert await lane.take(FOR_EVER) == [taken]
        lane.finished()
        assert lane.expects_more is taken.more


@pytest.mark.parametrize(("size", "count"), [(400, 3), (1, BUFFERED_MESSAGES)])
async def test_in_a_backlog_a_batch_waits_until_it_is_full(lane, size, count):
    taking = asyncio.create_task(lane.take(FOR_EVER))
    for _ in range(count + 1):
        await lane.queue.put(message(size, more=True))
        await asyncio.sleep(0)
    assert len(await taking) == count
    assert lane.queue.qsize() == 1


async def test_a_fetch_that_never_comes_holds_nothing_up(lane, monkeypatch):
    monkeypatch.setattr(feed, "_FILL_S", 0)
    monkeypatch.setattr(feed, "_FETCH_GAP_S", 0)
    lane.queue.put_nowait(only := message(1, more=True))
    assert await lane.take(FOR_EVER) == [only]
    assert lane.expects_more
    lane.finished()
    assert not lane.expects_more


async def test_kafka_says_which_messages_have_more_behind_them(settings, monkeypatch):
    for module in (feed, faust_app):
        monkeypatch.setattr(module, "health", Health())
    more, done = [], asyncio.Event()

    async def handle(messages, *, backlog):
        more.extend(feeding._app.has_more_after(each) for each in messages)
        if len(more) == 6:
            done.set()

    async def resume_offsets():
        return {}

    async with Publisher(settings) as publisher:
        await publisher.send([("cover", b"%d" % n) for n in range(6)], key=b"one partition")
    stage = SimpleNamespace(name="stage", topics=[settings.topic("cover")], batch_bytes=1000)
    stage.assign, stage.handle, stage.resume_offsets = lambda _: None, handle, resume_offsets
    feeding = feed.Feed(settings, f"{settings.prefix}group", [stage], floors={})
    running = asyncio.create_task(feeding.run())
    try:
        await asyncio.wait_for(done.wait(), 120)
    finally:
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)
    assert more == [True] * 4 + [False] * 2
