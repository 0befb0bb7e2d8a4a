"""Decide what becomes of public events: inbox records, dead letters, or nothing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from hashlib import blake2b
from itertools import chain, groupby
from typing import Any, NamedTuple

from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Batch, Rows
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

    def screen(self, arrival: Arrival) -> tuple[Rows, list[DeadLetter]]:
        """What the service uses of an event, and a dead letter for each thing refused."""
        model = self._models[arrival.topic]
        unused, uses = self._service.unused_fields.get(model, ()), self._service.uses.get(model)
        rows, rejections = screen_for_services(
            model, arrival.payload, arrival.received_at, unused, uses
        )
        used = self._service.batch(self._wanted(model, rows))
        return used, [self._letter(arrival, rejection) for rejection in rejections]

    def records(self, screened: Iterable[Rows]) -> Iterator[Routed]:
        """Events of one model that came together share records, since each has its cost."""
        for model, each in groupby(filter(None, screened), _model_of):
            alike: list[Any] = list(each)
            rows = Batch.joined(alike) if isinstance(alike[0], Batch) else [*chain(*alike)]
            for partition, share in self._service.shares(rows, self._partitions).items():
                for payload in pack(share, self._service.unused_fields.get(model, ())):
                    yield Routed(partition, model.topic, payload)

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


def _model_of(rows: Rows) -> type[Row]:
    return rows.model if isinstance(rows, Batch) else type(rows[0])
