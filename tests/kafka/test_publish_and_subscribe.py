import json
from datetime import UTC, date, datetime, timedelta

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from harness.process import LOOPBACK, free_port
from settlewatch.events.facts import Contract, Cover
from settlewatch.kafka import KafkaUnavailableError, Publisher, Subscriber, read_all
from settlewatch.kafka.connect import open_admin, open_consumer
from settlewatch.settings import SettingsError

ISSUED = datetime(2024, 1, 1, tzinfo=UTC)


def cover(party):
    return Cover(party=party, effective_from=ISSUED, cover_gbp=1.0, issued_at=ISSUED)


def contracts(count):
    for number in range(count):
        day = date(2023, 1, 1) + timedelta(number % 30)
        yield Contract(
            party=f"P{number}", account="C", date=day, mwh=[-1.125] * 48, issued_at=ISSUED
        )


async def test_rows_of_several_kinds_and_many_events_all_come_back(servers):
    settings = servers.settings(topic_partitions=3)
    rows = [cover("A"), *contracts(2500), cover("B")]
    async with Publisher(settings) as publisher:
        assert await publisher.publish(iter(rows)) > 4
    read = await read_all(settings, ["cover", "contracts"])
    assert sorted(read, key=repr) == sorted(rows, key=repr)


async def test_a_subscriber_catches_up_and_then_follows(settings):
    async with Publisher(settings) as publisher:
        await publisher.publish([cover("OLD")])
        async with (
            Subscriber(settings, ["cover", "prices"]) as whole,
            Subscriber(settings, ["cover"], from_start=False) as news,
        ):
            first = await anext(whole)
            assert (first.rows, first.caught_up) == ([cover("OLD")], True)
            first = await anext(news)
            assert (first.rows, first.caught_up, first.connected) == ([], True, True)
            await publisher.send([("cover", b"not JSON")])
            await publisher.publish([cover("NEW")])
            for batches in (whole, news):
                while not (rows := (await anext(batches)).rows):
                    pass
                assert rows == [cover("NEW")]


async def test_an_aborted_transaction_is_not_read_and_does_not_stop_a_reader_finishing(settings):
    async with Publisher(settings) as publisher:
        await publisher.publish([cover("KEPT")])
    event = json.dumps({"schema_version": 1, "rows": [cover("GONE").model_dump(mode="json")]})
    async with AIOKafkaProducer(
        bootstrap_servers=settings.kafka, transactional_id=settings.prefix
    ) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(settings.topic("cover"), event.encode())
        await producer.abort_transaction()
    assert await read_all(settings, ["cover"]) == [cover("KEPT")]


async def test_events_carry_cloudevents_headers_on_topics_that_keep_them_for_ever(settings):
    async with Publisher(settings) as publisher:
        await publisher.publish([cover("A")])
    async with open_consumer(settings, settings.topic("cover")) as consumer:
        headers = dict((await consumer.getone()).headers)
    assert headers["ce_type"] == b"settlewatch.cover"
    assert {"ce_specversion", "ce_id", "ce_source"} < headers.keys()
    async with open_admin(settings) as admin:
        topic = ConfigResource(ConfigResourceType.TOPIC, settings.topic("cover"))
        (answer,) = await admin.describe_configs([topic])
    assert {entry[0]: entry[1] for entry in answer.resources[0][4]}["retention.ms"] == "-1"


async def test_a_reader_that_may_not_create_topics_says_which_is_absent(settings):
    with pytest.raises(SettingsError, match=f"{settings.prefix}alerts: check SETTLEWATCH_PREFIX"):
        await read_all(settings, ["alerts"], create=False)


async def test_a_broker_that_is_not_there_is_named(servers):
    address = f"{LOOPBACK}:{free_port()}"
    with pytest.raises(KafkaUnavailableError, match=address):
        await read_all(servers.settings(kafka=address), ["alerts"])
