"""When a lane takes a bulk load to be under way. Its waits are made endless or nil, not timed."""

import asyncio
from types import SimpleNamespace

import pytest

from settlewatch.kafka import feed
from settlewatch.kafka.faust_app import App

SMALL, BULK = (SimpleNamespace(value=b"x" * size) for size in (100, feed._BULK_BYTES))
FOR_EVER = 3600


@pytest.fixture
async def lane(settings):
    stage = SimpleNamespace(name="stage", topics=["topic"], batch_bytes=2 * feed._BULK_BYTES)
    return feed._Lane(stage, App(settings, "group", None))


async def test_a_small_message_is_taken_without_waiting_for_more(lane, monkeypatch):
    monkeypatch.setattr(feed, "_FILL_S", FOR_EVER)
    monkeypatch.setattr(feed, "_BULK_GAP_S", FOR_EVER)
    lane.queue.put_nowait(SMALL)
    assert await lane.take(FOR_EVER) == [SMALL]
    lane.finished()
    assert not lane.expects_more


async def test_a_bulk_batch_waits_until_it_is_full_and_leaves_the_rest(lane, monkeypatch):
    monkeypatch.setattr(feed, "_FILL_S", FOR_EVER)
    lane.queue.put_nowait(BULK)
    taking = asyncio.create_task(lane.take(FOR_EVER))
    await asyncio.sleep(0)
    assert not taking.done()
    for message in (BULK, SMALL):
        lane.queue.put_nowait(message)
    assert await taking == [BULK, BULK]
    assert await lane.take(FOR_EVER) == [SMALL]


@pytest.mark.parametrize(("gap_s", "expects_more"), [(FOR_EVER, True), (0, False)])
async def test_a_bulk_load_is_over_only_after_a_gap(lane, monkeypatch, gap_s, expects_more):
    monkeypatch.setattr(feed, "_FILL_S", 0)
    monkeypatch.setattr(feed, "_BULK_GAP_S", gap_s)
    lane.queue.put_nowait(BULK)
    assert await lane.take(FOR_EVER) == [BULK]
    assert lane.expects_more
    lane.finished()
    assert lane.expects_more is expects_more
