"""Decide what becomes of one public event: inbox records, dead letters, or nothing."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from hashlib import blake2b

from settlewatch.events.base import Fact, Result, Row
from settlewatch.events.dead_letters import KEPT_PAYLOAD_BYTES, DeadLetter
from settlewatch.events.future import from_the_future
from settlewatch.events.packing import pack
from settlewatch.events.wire import Rejection, decode, encode
from settlewatch.runtime.service import Service


@dataclass(frozen=True, slots=True)
class Arrival:
    topic: str
    """Without the prefix."""

    partition: int
    offset: int
    received_at: datetime
    payload: bytes


def screen(model: type[Row], payload: bytes, now: datetime) -> tuple[list[Row], list[Rejection]]:
    """An event's usable rows, and what is wrong with the rest."""
    decoded, rejections = decode(model, payload)
    rows = []
    for row in decoded:
        if cause := from_the_future(row, now):
            rejections.append(Rejection(cause, next(encode([row]))))
        else:
            rows.append(row)
    return rows, rejections


class Routing:
    def __init__(
        self, service: Service, partitions: int, generation: int, first_date: date | None = None
    ) -> None:
        self._service, self._partitions = service, partitions
        self._generation, self._first_date = generation, first_date
        self._models = {model.topic: model for model in service.reads}

    def route(self, arrival: Arrival) -> tuple[list[tuple[int, bytes]], list[DeadLetter]]:
        """Payloads for inbox partitions, and a dead letter for each thing refused."""
        model = self._models[arrival.topic]
        rows, rejections = screen(model, arrival.payload, arrival.received_at)
        shares: dict[int, list[Row]] = defaultdict(list)
        for row in filter(self._is_wanted, rows):
            for partition in self._service.partitions_for(row, self._partitions):
                shares[partition].append(row)
        unused = self._service.unused_fields.get(model, ())
        records = [(to, payload) for to, share in shares.items() for payload in pack(share, unused)]
        return records, [self._letter(arrival, rejection) for rejection in rejections]

    def _is_wanted(self, row: Row) -> bool:
        if not self._service.uses(row):
            return False
        if isinstance(row, Result):
            return row.generation == self._generation
        if self._first_date and isinstance(row, Fact):
            # Reference data has no `date`: what took effect long ago may still be in force.
            return bool(getattr(row, "date", self._first_date) >= self._first_date)
        return True

    def _letter(self, arrival: Arrival, rejection: Rejection) -> DeadLetter:
        place = f"{arrival.topic}/{arrival.partition}@{arrival.offset}".encode()
        return DeadLetter(
            id=blake2b(place + rejection.payload, digest_size=6).hexdigest(),
            service=self._service.name,
            source_topic=arrival.topic,
            partition=arrival.partition,
            offset=arrival.offset,
            received_at=arrival.received_at,
            cause=rejection.cause[:1000],
            payload=rejection.payload[:KEPT_PAYLOAD_BYTES],
            truncated=len(rejection.payload) > KEPT_PAYLOAD_BYTES,
        )
