"""Results for Python subscribers: typed, and without duplicates or stale revisions."""

from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import TypeVar

from settlewatch.events.base import Result
from settlewatch.kafka import KafkaUnavailableError, Subscriber
from settlewatch.runtime.holdings import Holdings, Revisions
from settlewatch.settings import Settings

__all__ = ["Rebuilt", "follow", "snapshot"]

R = TypeVar("R", bound=Result)


@dataclass(frozen=True)
class Rebuilt:
    """Forget every result given so far. Those that still hold are about to be given again."""

    generation: int


async def follow(
    *models: type[R], settings: Settings | None = None, from_start: bool = True
) -> AsyncGenerator[R | Rebuilt, None]:
    """Each result that is news, withdrawals among them, for ever. It waits out a Kafka outage.

    Without `settings` it reads the `SETTLEWATCH_*` variables.
    """
    revisions = Revisions()
    async with _subscriber(models, settings, from_start) as batches:
        async for batch in batches:
            for row in batch.rows:
                generation = revisions.generation
                if isinstance(row, models) and revisions.accept(row):
                    if 0 < generation < row.generation:
                        yield Rebuilt(row.generation)
                    yield row


async def snapshot(*models: type[Result], settings: Settings | None = None) -> Holdings:
    """The results now in force: `(await snapshot(Alert)).rows(Alert)`."""
    holdings = Holdings()
    async with _subscriber(models, settings, from_start=True) as batches:
        async for batch in batches:
            for row in batch.rows:
                if isinstance(row, Result):
                    holdings.add(row)
            if batch.caught_up:
                break
            if not batch.connected:
                raise KafkaUnavailableError("Kafka stopped answering before every result was read")
    return holdings


def _subscriber(
    models: tuple[type[Result], ...], settings: Settings | None, from_start: bool
) -> Subscriber:
    if not models or not all(isinstance(m, type) and issubclass(m, Result) for m in models):
        raise TypeError("name one or more models from settlewatch.events.results, such as Alert")
    topics = {model.topic for model in models}
    return Subscriber(settings or Settings.load(), topics, from_start=from_start, create=False)
