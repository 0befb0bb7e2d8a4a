"""Checkpoints keep Redis and the inboxes small, tidying the result topics, and nothing is lost."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from harness.stack import Stack
from settlewatch.client import snapshot
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.kafka import Publisher, Subscriber, read_all
from settlewatch.kafka.archive import Archive
from settlewatch.kafka.clients import open_kafka
from settlewatch.kafka.names import Names
from settlewatch.kafka.reading import partitions_of, records_between
from settlewatch.kafka.tidy import tidy
from settlewatch.kafka.topics import COMPACTED, create_missing
from settlewatch.ops import StopError
from settlewatch_credit.service import SERVICE as READER
from tests.contract.toys import CHARGER, TOYS, cover, sale, totals
from tests.kafka.waiting import eventually, logged


async def held_in(settings, topic):
    async with open_kafka(settings) as kafka:
        places = partitions_of([settings.topic(topic)], await kafka.survey())
        starts = await kafka.consumer.beginning_offsets(places)
        ends = await kafka.consumer.end_offsets(places)
        return [record async for record in records_between(kafka.consumer, starts, ends)]


@pytest.fixture
async def aged(servers):
    """Thirty days, a sale a day, with a checkpoint after every one."""
    settings = servers.settings(partitions=1, checkpoint_records=2, session_timeout_s=3)
    with Stack(servers, TOYS, settings=settings) as stack:
        for day in range(1, 31):
            await stack.publish([sale("A", day, 1.0)])
            await stack.drain()
            if day == 5:
                servers.redis.snapshot()
        await eventually(lambda: logged(stack.workers[0], '"offset": 60'))
        yield stack


async def test_old_days_leave_and_a_dispute_about_one_is_still_settled_rightly(aged, servers):
    with servers.redis.client() as redis:
        assert 0 < len(redis.keys(f"{aged.settings.prefix}g1.charger:*:contracts*")) <= 10
    assert len(await held_in(aged.settings, "g1.charger.inbox")) <= 2
    archive = {r.key: r.value for r in await held_in(aged.settings, "g1.charger.archive")}
    # Two buckets for each day, the party's list of days, and one index.
    assert sum(value is not None for value in archive.values()) == 62

    # Once with the day still in the worker's cache, and once after a restart.
    await aged.publish([sale("A", 1, [None, 5.0], issued=2)])
    await aged.drain()
    aged.workers[0].stop()
    await aged.publish([sale("A", 2, [None, 7.0], issued=2), cover("A", 0.5)])
    await aged.drain()
    assert totals(await aged.results(), "A") == [(30, 30, 30 + 5 + 7 - 15)]


async def test_a_redis_that_is_wiped_or_old_starts_from_the_checkpoint(aged, servers):
    for number, lose in enumerate([servers.redis.roll_back, servers.redis.wipe], 1):
        published = len(await held_in(aged.settings, "daily-charges"))
        lose()
        await aged.publish([sale("A", number, [None, 5.0], issued=2)])
        await aged.drain()
        assert totals(await aged.results(), "A") == [(30, 30, 30 + 5 * number)]
        assert len(logged(aged.workers[0], "restored from a checkpoint")) == number
        assert len(await held_in(aged.settings, "daily-charges")) <= published + 3


async def test_a_bucket_larger_than_a_record_is_archived_and_a_lost_one_is_an_error(settings):
    names, members = Names.of(settings, CHARGER), {str(n): bytes([n]) * 100_000 for n in range(30)}
    async with open_kafka(settings) as kafka, Publisher(settings) as publisher:
        await create_missing(kafka.admin, settings, {names.archive: 2}, COMPACTED)
        archive = Archive(settings, names, publisher.producer, kafka.consumer)
        location = await archive.put(0, members)
        assert await archive.fetch(0, location) == members
        with pytest.raises(StopError, match="no longer holds"):
            await archive.fetch(1, location)


def charges(party, revision, generation=2, **more):
    return DailyCharges(
        party=party, date="2024-01-01", run="II", generation=generation, revision=revision, **more
    )


async def test_tidying_keeps_each_highest_revision_as_it_was_written(servers):
    settings = servers.settings(superseded_days=0, topic_partitions=2)
    from_a_later_release = charges("NEW", 1).model_dump(mode="json") | {"unknown": 1}
    async with Publisher(settings) as publisher:
        for revision in (*range(40), 3):  # The last is a replay.
            await publisher.publish([charges("A", revision, charges_gbp=revision)])
        await publisher.publish([charges("B", 1), charges("B", 2, withdrawn=True)])
        await publisher.publish([charges("OLD", 99, generation=1)])
        event = {"schema_version": 1, "rows": [from_a_later_release]}
        await publisher.send([(DailyCharges.topic, json.dumps(event).encode())])
    before = (await snapshot(DailyCharges, settings=settings)).figures()

    await tidy(settings.model_copy(update={"superseded_days": 1}), [])
    assert len(await read_all(settings, [DailyCharges.topic])) == 45
    await tidy(settings, [])
    (record,) = await held_in(settings, DailyCharges.topic)
    kept = {row["party"]: row for row in json.loads(record.value)["rows"]}
    assert {party: row["revision"] for party, row in kept.items()} == {"A": 39, "B": 2, "NEW": 1}
    assert kept["NEW"] == from_a_later_release
    assert (await snapshot(DailyCharges, settings=settings)).figures() == before
    await tidy(settings, [])
    assert [r.offset for r in await held_in(settings, DailyCharges.topic)] == [record.offset]


async def test_a_subscriber_overtaken_by_tidying_misses_no_result(servers):
    settings = servers.settings(superseded_days=0, kafka_compression="none")
    padding = ["x" * 1000] * 100
    async with Publisher(settings) as publisher:
        for revision in range(60):
            await publisher.publish([charges("A", revision, missing=padding)])
    async with Subscriber(settings, [DailyCharges.topic]) as batches:
        await tidy(settings, [])
        revisions = []
        async for batch in batches:
            revisions += [row.revision for row in batch.rows]
            if batch.caught_up:
                break
    assert 59 in revisions and len(revisions) < 60


async def test_old_results_expire_only_once_every_service_that_reads_them_has(servers):
    settings = servers.settings(partitions=1, superseded_days=0, result_days=450)
    today = datetime.now(UTC).date()
    days = [today - timedelta(ago) for ago in (900, 800, 700, 452, 449, 1)]

    async def days_left():
        await tidy(settings, [READER])
        return [
            row.date for row in (await snapshot(DailyCharges, settings=settings)).rows(DailyCharges)
        ]

    async with Publisher(settings) as publisher:
        await publisher.publish([charges("A", 1, 1).model_copy(update={"date": d}) for d in days])
    assert await days_left() == days
    with Stack(servers, [READER.name], settings=settings) as stack:
        await stack.drain()
    assert await days_left() == days[-2:]
