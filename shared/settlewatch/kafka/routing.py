"""Decide what becomes of one public event: inbox records, dead letters, or nothing."""

from dataclasses import dataclass
from datetime import date, datetime
from hashlib import blake2b
from typing import NamedTuple

from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Rows
from settlewatch.events.dead_letters import KEPT_PAYLOAD_BYTES, DeadLetter
from settlewatch.events.future import screen_for_services
from settlewatch.events.packing import pack
from settlewatch.events.wire import Rejection
from settlewatch.kafka.first_date import from_first_date
from settlewatch.runtime.service import Service


@dataclass(frozen=True, slots=True)
class Arrival:
    topic: str
    """Without the prefix."""

    partition: int
    offset: int
    received_at: datetime
    payload: bytes


class Routed(NamedTuple):
    partition: int
    kind: str
    payload: bytes


class Routing:
    def __init__(
        self, service: Service, partitions: int, generation: int, first_date: date | None = None
    ) -> None:
        self._service = from_first_date(service, first_date)
        self._partitions, self._generation = partitions, generation
        self._models = {model.topic: model for model in service.reads}

    def route(self, arrival: Arrival) -> tuple[list[Routed], list[DeadLetter]]:
        """Records for the inbox, and a dead letter for each thing refused."""
        model = self._models[arrival.topic]
        unused, uses = self._service.unused_fields.get(model, ()), self._service.uses.get(model)
        rows, rejections = screen_for_services(
            model, arrival.payload, arrival.received_at, unused, uses
        )
        shares = self._service.shares(self._wanted(model, rows), self._partitions)
        records = [
            Routed(partition, model.topic, payload)
            for partition, share in shares.items()
            for payload in pack(share, unused)
        ]
        return records, [self._letter(arrival, rejection) for rejection in rejections]

    def _wanted(self, model: type[Row], rows: Rows) -> Rows:
        if issubclass(model, Result) and isinstance(rows, list):
            return [row for row in rows if vars(row)["generation"] == self._generation]
        return rows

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
