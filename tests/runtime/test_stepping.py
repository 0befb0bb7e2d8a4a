"""When a worker asks for a step."""

import asyncio
from random import Random
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import pytest

from settlewatch.events.facts import Parameter
from settlewatch.kafka import inbox
from settlewatch.kafka.breaker import Breaker
from settlewatch.kafka.messages import Message, Place
from settlewatch.kafka.partition import STEP
from settlewatch.kafka.publisher import events_of
from settlewatch.kafka.router import Router
from settlewatch.kafka.routing import Routing
from settlewatch_cli import catalogue
from tests.runtime.simulation import Worker, World

BAND = Parameter(
    name="band_mwh", value="2", effective_from="2025-01-01", issued_at="2025-01-01T00:00:00Z"
)


@pytest.mark.parametrize(
    ("backlog", "deferral_s", "steps"),
    [(False, 3600, 1), (True, 3600, 0), (True, -1, 1)],
    ids=["at once when idle", "not during a backlog", "unless the backlog lasts"],
)
async def test_a_step_is_asked_for(backlog, deferral_s, steps, monkeypatch):
    world = World([catalogue.service("imbalance")], Random(0), monkeypatch)
    monkeypatch.setattr(inbox, "_LONGEST_DEFERRAL_S", deferral_s)
    for topic, payload in events_of([BAND]):
        world.topics[topic].append(payload)
    for router in world.routers:
        await router.turn()

    shard = world.shards[0]
    stage = shard.stage(Worker(world, shard))
    stage.assign({shard.place})
    await stage.resume_offsets()
    await stage.handle(list(shard.log), backlog=backlog)
    await stage.handle([], backlog=backlog)
    assert shard.dirty
    assert [record.key for record in shard.log].count(STEP.encode()) == steps


@pytest.mark.parametrize(("backlog", "after_rows"), [(False, [STEP]), (True, [])])
async def test_the_router_follows_its_rows_with_one_step_unless_it_is_behind(backlog, after_rows):
    logs = {0: [], 1: []}

    async def send(topic, payload, key, partition):
        logs[partition].append(key.decode())
        return asyncio.sleep(0)

    ((topic, payload),) = events_of([BAND])
    routing = Routing(catalogue.service("imbalance"), len(logs), generation=1)
    publisher = SimpleNamespace(producer=SimpleNamespace(send=send), publish=AsyncMock())
    router = Router({topic: topic}, "inbox", routing, Mock(Breaker), publisher)
    messages = [Message(Place(topic, 0), offset, b"", payload, 0, False, 0) for offset in (0, 1)]
    await router.handle(messages, backlog=backlog)
    await router.handle([], backlog=backlog)
    assert list(logs.values()) == [[topic, topic, *after_rows]] * 2
