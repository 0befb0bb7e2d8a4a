"""Sends facts to Kafka, or withdraws them."""

import asyncio
from collections.abc import Iterable
from itertools import islice

from settlewatch.events.base import Fact
from settlewatch.events.facts import SettlementRun
from settlewatch.kafka import Publisher

_BATCH_FACTS = 5000


async def send(publisher: Publisher, facts: Iterable[Fact]) -> None:
    """Returns once Kafka holds every fact. A run is announced only after its volumes are safe."""
    remaining = iter(facts)
    runs: list[Fact] = []
    # Reading a large file takes a while, and the producer must keep talking to the broker.
    while batch := await asyncio.to_thread(lambda: list(islice(remaining, _BATCH_FACTS))):
        runs += (fact for fact in batch if isinstance(fact, SettlementRun))
        await publisher.publish(fact for fact in batch if not isinstance(fact, SettlementRun))
    await publisher.publish(runs)


def withdrawal(fact: Fact) -> Fact | None:
    """What undoes a fact, or None if nothing should.

    It keeps the fact's issue time. A withdrawal wins a tie, so this fact goes and any later
    correction stays. A settlement run is shared with other files' volumes, and stays too.
    """
    if fact.withdrawn or isinstance(fact, SettlementRun):
        return None
    return fact.model_copy(update={"withdrawn": True})
