"""Notice when an input topic has lost facts, since whatever is worked out from it would be wrong.

The logbook keeps how each partition began: its first offset, and Kafka's time for its first record.
A later first offset means that records were deleted, and another time that the topic was recreated.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import msgspec
from aiokafka import TopicPartition

from settlewatch.events.facts import Clock
from settlewatch.events.topics import FACTS
from settlewatch.kafka.clients import Kafka
from settlewatch.kafka.reading import partitions_of

REMEDY = (
    "ingest its files again if you have them, then run `settlewatch rebuild --accept-lost-history`"
)

_FOLDER = "beginning"


class Beginning(msgspec.Struct, frozen=True):
    offset: int = 0
    sent_at_ms: int | None = None
    """None while the partition is empty."""


@dataclass(frozen=True)
class History:
    """Of one partition of an input topic."""

    place: TopicPartition
    expected: Beginning
    found: Beginning

    @property
    def recreated(self) -> bool:
        if self.found.offset != self.expected.offset:
            return self.found.offset < self.expected.offset
        return self.expected.sent_at_ms not in (None, self.found.sent_at_ms)

    @property
    def loss(self) -> str | None:
        topic, partition = self.place
        if self.recreated:
            return f"the topic {topic} has been deleted or recreated"
        if self.found.offset > self.expected.offset:
            return f"{topic}/{partition} has lost its records before offset {self.found.offset}"
        return None


def is_input(topic: str) -> bool:
    """Results can be worked out again, and only the clock's latest event matters."""
    return topic in FACTS and topic != Clock.topic


def expected(kafka: Kafka, place: TopicPartition, generation: int) -> Beginning:
    noted = kafka.logbook.numbered(_folder(place), Beginning)
    earlier = [number for number in noted if number <= generation]
    return noted[max(earlier)] if earlier else Beginning()


async def histories(
    kafka: Kafka, counts: Mapping[str, int], generation: int, topics: Iterable[str] = FACTS
) -> list[History]:
    """Of those of the topics, named without the prefix, that are inputs."""
    names = [kafka.settings.topic(topic) for topic in topics if is_input(topic)]
    places = partitions_of(names, counts)
    # Times first, so that records deleted between the two calls do not look like a new topic.
    firsts = await kafka.consumer.offsets_for_times(dict.fromkeys(places, 0)) if places else {}
    found = {
        place: Beginning(start, firsts[place] and firsts[place].timestamp)
        for place, start in (await kafka.consumer.beginning_offsets(places)).items()
    }
    noted = (key.split("/") for name in names for key in kafka.logbook.keys(f"{_FOLDER}/{name}/"))
    every = {*places, *(TopicPartition(topic, int(number)) for _, topic, number, _ in noted)}
    return [
        History(place, expected(kafka, place, generation), found.get(place, Beginning()))
        for place in sorted(every)
    ]


async def accept(kafka: Kafka, found: Iterable[History], generation: int) -> None:
    """From this generation on, take each partition as it now is to be whole."""
    await kafka.note(
        {f"{_folder(h.place)}/{generation}": h.found for h in found if h.found != h.expected}
    )


def _folder(place: TopicPartition) -> str:
    return f"{_FOLDER}/{place.topic}/{place.partition}"
