import pytest

from settlewatch.events.facts import Parameter
from settlewatch.kafka import Publisher
from settlewatch.kafka.breaker import Breaker
from settlewatch.kafka.connect import open_consumer
from settlewatch.kafka.messages import Message, Place
from settlewatch.kafka.names import Names
from settlewatch.kafka.partition import STEP
from settlewatch.kafka.publisher import events_of
from settlewatch.kafka.redis_connection import Connection
from settlewatch.kafka.router import Router
from settlewatch.kafka.routing import Routing
from settlewatch_pipeline import catalogue

BAND = Parameter(
    name="band_mwh", value="2", effective_from="2025-01-01", issued_at="2025-01-01T00:00:00Z"
)


@pytest.mark.parametrize(("backlog", "after_rows"), [(False, [STEP]), (True, [])])
async def test_one_step_follows_the_rows_unless_the_worker_is_behind(settings, backlog, after_rows):
    ((topic, payload),) = events_of([BAND])
    messages = [Message(Place(topic, 0), offset, b"", payload, 0, False) for offset in (0, 1)]
    service, inbox = catalogue.service("imbalance"), settings.topic("inbox")
    with Connection(settings) as redis:
        breaker = Breaker(settings.dead_letter_limit, redis, Names.of(settings, service))
        async with Publisher(settings) as publisher:
            await publisher.prepare(["inbox"])
            router = Router({topic: topic}, inbox, Routing(service, 1, 1), breaker, publisher)
            await router.handle(messages, backlog=backlog)
            await router.handle([], backlog=backlog)
            await publisher.producer.send_and_wait(inbox, b"", b"end", 0)
    async with open_consumer(settings, inbox) as consumer:
        kinds = []
        while (kind := (await consumer.getone()).key.decode()) != "end":
            kinds.append(kind)
    assert kinds == [topic, *after_rows]
