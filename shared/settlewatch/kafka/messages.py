"""What a worker's stages see of Kafka, whichever library fetched it."""

from dataclasses import dataclass
from typing import NamedTuple


class Place(NamedTuple):
    """One partition of one topic, named as Kafka knows it."""

    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.partition}"


@dataclass(frozen=True, slots=True)
class Message:
    place: Place
    offset: int
    key: bytes
    value: bytes
    sent_at_s: float
    timed_by_broker: bool
    assignment: int | None
    """Which of the group's successive assignments it was fetched under."""
