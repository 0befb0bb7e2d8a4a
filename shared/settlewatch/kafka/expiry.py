"""Which results in force may leave their topic, under `SETTLEWATCH_RESULT_DAYS`."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime

import structlog
from aiokafka import TopicPartition

from settlewatch.events.base import Result
from settlewatch.kafka.clients import Kafka
from settlewatch.kafka.groups import group_offsets
from settlewatch.kafka.names import Names
from settlewatch.rules.calendar import DAY
from settlewatch.runtime.service import Service
from settlewatch.settings import Settings

log = structlog.get_logger(__name__)

_DATES = "date", "payment_date"


class Expiry:
    def __init__(self, settings: Settings, model: type[Result]) -> None:
        self._model, days = model, settings.result_days
        self._at = [n for n, field in enumerate(model.identity) if field in _DATES and days]
        self._first_kept = str(datetime.now(UTC).date() - (days or 0) * DAY)

    def has_expired(self, identity: Sequence[object]) -> bool:
        return any(str(identity[n]) < self._first_kept for n in self._at)

    async def waits_for_a_reader(
        self,
        kafka: Kafka,
        services: Iterable[Service],
        generation: int,
        cuts: Mapping[TopicPartition, int],
    ) -> bool:
        """A service that has not read the old rows, or never started, would have part of a day."""
        for service in (each for each in services if self._model in each.reads):
            names = Names(kafka.settings.prefix, generation, service.name)
            routed = await group_offsets(kafka.admin, names.group)
            if any(routed.get(place, 0) < cut for place, cut in cuts.items()):
                log.warning("old days kept", topic=self._model.topic, unread_by=service.name)
                return True
        return False
