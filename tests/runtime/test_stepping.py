"""When a worker asks for a step."""

from random import Random

import pytest

from settlewatch.events.facts import Parameter
from settlewatch.kafka import inbox
from settlewatch.kafka.partition import STEP
from settlewatch.kafka.publisher import events_of
from settlewatch_pipeline import catalogue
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
    shard, stage = await given_a_parameter(monkeypatch)
    monkeypatch.setattr(inbox, "_LONGEST_DEFERRAL_S", deferral_s)
    await stage.handle(list(shard.log), backlog=backlog)
    await stage.handle([], backlog=backlog)
    assert stage._owned[shard.place].partition.dirty  # In a backlog it is not yet stored.
    assert [record.key for record in shard.log].count(STEP.encode()) == steps


async def test_what_is_merged_in_a_backlog_is_committed_when_that_ends(monkeypatch):
    shard, stage = await given_a_parameter(monkeypatch)
    await stage.handle(list(shard.log), backlog=True)
    assert shard.commits == []
    await stage.handle([], backlog=False)
    assert (shard.offset, shard.dirty) == (1, 1)


async def test_a_backlog_does_not_put_off_a_checkpoint_that_is_due(monkeypatch):
    shard, stage = await given_a_parameter(monkeypatch)
    checkpoints = stage._owned[shard.place].checkpoints
    checkpoints.is_due = lambda **_: True
    await stage.handle(list(shard.log), backlog=True)
    assert (shard.offset, checkpoints.advance.await_count) == (1, 1)


async def test_a_step_is_committed_at_once_even_in_a_backlog(monkeypatch):
    shard, stage = await given_a_parameter(monkeypatch)
    shard.append(STEP.encode(), b"")
    await stage.handle(list(shard.log), backlog=True)
    assert shard.drained


async def given_a_parameter(monkeypatch):
    world = World([catalogue.service("imbalance")], Random(0), monkeypatch)
    for topic, payload in events_of([BAND]):
        world.topics[topic].append(payload)
    for router in world.routers:
        await router.turn()

    shard = world.shards[0]
    stage = shard.stage(Worker(world, shard))
    await stage.take_up({shard.place})
    return shard, stage
