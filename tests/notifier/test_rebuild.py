import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition

from settlewatch.kafka import Publisher
from settlewatch.kafka.connect import open_admin
from settlewatch.kafka.names import Names
from settlewatch.kafka.topics import create_missing
from settlewatch_notifier.rebuild import LONGEST_HOLD_S, RebuildWatch, behind


@pytest.mark.parametrize(
    ("generation", "is_behind", "held_until_s"),
    [
        (1, lambda now_s: True, 0),
        (2, lambda now_s: False, 310),
        (2, lambda now_s: now_s < 1000, 1010),
        (2, lambda now_s: now_s < 1000 and now_s != 500, 1010),
        (2, lambda now_s: now_s > 500, 310),
        (2, lambda now_s: True, LONGEST_HOLD_S + 10),
    ],
    ids=["no rebuild", "quick", "slow", "a lull", "later lag", "never finished"],
)
async def test_messages_are_held_until_a_rebuild_has_caught_up(generation, is_behind, held_until_s):
    async def look(_):
        return is_behind(now_s)

    watch = RebuildWatch(300, look)
    for now_s in range(0, LONGEST_HOLD_S + 100, 10):
        assert await watch.holding(generation, 0, now_s) == (now_s < held_until_s)


async def test_a_generation_is_behind_until_its_workers_have_handled_their_inbox(settings):
    names = Names(settings.prefix, 2, "credit")
    async with open_admin(settings) as admin:
        await create_missing(admin, settings, {names.inbox: 2})
    assert await behind(settings, 2)
    assert not await behind(settings, 3)

    async with (
        Publisher(settings) as publisher,
        AIOKafkaConsumer(
            bootstrap_servers=settings.kafka, group_id=names.group, enable_auto_commit=False
        ) as worker,
    ):
        partitions = [TopicPartition(names.inbox, number) for number in (0, 1)]
        worker.assign(partitions)
        for partition in partitions:
            await publisher.producer.send_and_wait(names.inbox, b"", partition=partition.partition)
        for partition in partitions:
            assert await behind(settings, 2)
            await worker.commit({partition: 1})
    assert not await behind(settings, 2)
