"""The stage that copies what a service reads from the public topics into its inbox."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import structlog

from settlewatch.kafka import metrics
from settlewatch.kafka.breaker import Breaker
from settlewatch.kafka.messages import Message
from settlewatch.kafka.partition import STEP
from settlewatch.kafka.publisher import Publisher
from settlewatch.kafka.routing import Arrival, Routing
from settlewatch.ops import health

log = structlog.get_logger(__name__)

_LONGEST_TURN_S = 0.1  # The group's heartbeats are sent from the same loop.


class Router:
    name = "router"

    def __init__(
        self,
        topics: Mapping[str, str],
        inbox: str,
        routing: Routing,
        breaker: Breaker,
        publisher: Publisher,
    ) -> None:
        """`topics` gives, for each topic's name in Kafka, its name without the prefix."""
        self.topics: Sequence[str] = list(topics)
        self._unprefixed, self._inbox = topics, inbox
        self._routing, self._breaker, self._publisher = routing, breaker, publisher

    async def handle(self, messages: Sequence[Message], *, backlog: bool) -> None:
        screened, letters = [], []
        turn_s = time.monotonic()
        for message in messages:
            if time.monotonic() > turn_s + _LONGEST_TURN_S:
                await asyncio.sleep(0)
                turn_s = time.monotonic()
            arrival = self._arrival(message)
            place = f"{message.place}@{message.offset}"
            with health.working_on(place.__str__):
                rows, refused = self._routing.screen(arrival)
            screened.append(rows)
            metrics.saw_input(arrival.topic, arrival.received_at.timestamp())
            self._breaker.count(message.sent_at_s, refused=bool(refused) and not rows)
            if refused:
                letters += refused
                metrics.DEAD_LETTERS.labels(arrival.topic).inc(len(refused))
                log.warning("refused", place=place, count=len(refused), cause=refused[0].cause)
        send, deliveries, written = self._publisher.producer.send, [], set[int]()
        for partition, kind, payload in self._routing.records(screened):
            deliveries.append(await send(self._inbox, payload, kind.encode(), partition))
            written.add(partition)
        # The inbox would ask for these steps itself, but only after a further trip through Kafka.
        for partition in () if backlog else written:
            deliveries.append(await send(self._inbox, b"", STEP.encode(), partition))
        await asyncio.gather(*deliveries)
        if letters:
            await self._publisher.publish(letters)
        await self._breaker.stop_if_tripped()

    def _arrival(self, message: Message) -> Arrival:
        # A producer's own timestamp is not trusted: its clock may be the very thing that is wrong.
        sent_at = datetime.fromtimestamp(message.sent_at_s, UTC)
        return Arrival(
            self._unprefixed[message.place.topic],
            message.place.partition,
            message.offset,
            sent_at if message.timed_by_broker else datetime.now(UTC),
            message.value,
        )
