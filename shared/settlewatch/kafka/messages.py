"""What a worker's stages see of Kafka, whichever library fetched it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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


@dataclass(frozen=True, slots=True)
class Fetch:
    """The next messages of a consumer's partitions, and how far that takes each of them."""

    messages: Sequence[Message] = ()
    positions: Mapping[Place, int] = field(default_factory=dict)
    """One can be past the last message: a transaction's marker takes an offset of its own."""

    lags: Mapping[Place, int] = field(default_factory=dict)
    """How many offsets Kafka had beyond each position."""

    @property
    def behind(self) -> bool:
        return any(self.lags.values())
