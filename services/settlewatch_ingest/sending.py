"""Sends facts to Kafka or to a folder, and reads back what Kafka was sent before."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from functools import lru_cache
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from settlewatch.events.base import Fact
from settlewatch.events.facts import InputFault, SettlementRun
from settlewatch.events.senders import NOBODY, sender_of
from settlewatch.kafka import KafkaUnavailableError, Publisher, Subscriber
from settlewatch.settings import Settings
from settlewatch_ingest.history import F
from settlewatch_ingest.writing import write_tables

_BATCH_FACTS = 5000
Sink = Callable[[str, list[Fact]], Awaitable[None]]
"""Takes the name of a reading and its facts, and returns once they are safe."""


async def send(publisher: Publisher, facts: Iterable[Fact]) -> None:
    """Returns once Kafka holds every fact. A run is announced only after its volumes are safe."""
    remaining = iter(facts)
    runs: list[Fact] = []
    # Reading a large file takes a while, and the producer must keep talking to the broker.
    while batch := await asyncio.to_thread(lambda: list(islice(remaining, _BATCH_FACTS))):
        runs += (fact for fact in batch if isinstance(fact, SettlementRun))
        await publisher.publish(fact for fact in batch if not isinstance(fact, SettlementRun))
    await publisher.publish(runs)


@asynccontextmanager
async def to_kafka(settings: Settings) -> AsyncIterator[Sink]:
    async with Publisher(settings, source="poll") as publisher:
        yield lambda _, facts: send(publisher, facts)


@asynccontextmanager
async def to_folder(folder: Path) -> AsyncIterator[Sink]:
    """A new file for each change, since a later reply need not repeat an earlier run."""

    def write(name: str, facts: list[Fact]) -> None:
        if not (facts := [fact for fact in facts if not isinstance(fact, InputFault)]):
            return
        issued_at = max(fact.issued_at for fact in facts)
        # Readers pass over hidden folders, so none sees half a file.
        with TemporaryDirectory(prefix=".", dir=folder) as hidden:
            (table,) = write_tables(facts, Path(hidden))
            table.replace(folder / f"{name}-{issued_at:%Y%m%dT%H%M%S%fZ}.csv")

    yield lambda name, facts: asyncio.to_thread(write, name, facts)


class Sent:
    """The `History` of a deployment. It blocks, so ask it from the thread that reads the files."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def __call__(self, model: type[F], wanted: Callable[[F], bool] = lambda _: True) -> list[F]:
        return asyncio.run(self._read(model, lambda row, _: wanted(row)))

    def recorded(self, model: type[F]) -> list[F]:
        sender = lru_cache(1)(sender_of)
        return asyncio.run(self._read(model, lambda _, event: sender(event) != NOBODY))

    async def _read(self, model: type[F], wanted: Callable[[F, bytes], bool]) -> list[F]:
        facts: list[F] = []
        async with Subscriber(self._settings, [model.topic], create=True) as batches:
            async for batch in batches:
                for row, event in zip(batch.rows, batch.events, strict=True):
                    if isinstance(row, model) and wanted(row, event):
                        facts.append(row)
                if batch.caught_up:
                    break
                if not batch.connected:
                    kafka = self._settings.kafka
                    raise KafkaUnavailableError(f"Kafka at {kafka} stopped answering")
        return facts
