"""The events of a chaos run: a market's days, some facts late, some events twice, some poison."""

import json
from collections import deque
from random import Random

from harness.chaos.other_tables import other_tables
from settlewatch.events.base import Fact
from settlewatch.events.facts import Contract, Unit
from settlewatch.kafka import Publisher
from settlewatch.kafka.publisher import Event, events_of
from settlewatch_synthetic.market import Market

_LATE_SHARE, _LATEST_DAYS = 0.1, 6
_RETRACTED_SHARE = 0.02


class Traffic:
    def __init__(self, market: Market, chance: Random, publisher: Publisher) -> None:
        self.facts: list[Fact] = []
        """Every usable fact sent so far, once."""

        self.events = self.poisoned = 0
        self.days = deque(_disordered(market, chance))
        self._chance, self._publisher = chance, publisher
        self._sent: list[Event] = []

    async def next_days(self, count: int = 1) -> None:
        for _ in range(min(count, len(self.days))):
            facts = self.days.popleft()
            events = list(events_of(facts))
            self.facts += facts
            self._sent += events
            await self._send(events)

    async def duplicates(self) -> None:
        await self._send(self._chance.choices(self._sent, k=20))

    async def poison(self) -> None:
        """Each of these would change a figure if any of it were believed."""
        victim = self._chance.choice([fact for fact in self.facts if isinstance(fact, Contract)])
        row = victim.model_dump(mode="json") | {
            "mwh": [999.0] * len(victim.mwh),
            "issued_at": max(fact.issued_at for fact in self.facts).isoformat(),
        }

        def event(version: int = 1, **changes: object) -> bytes:
            return json.dumps({"schema_version": version, "rows": [row | changes]}).encode()

        payloads = [
            event()[:-2],
            event(version=2),
            event(mwh=[999.0] * 47),
            event(issued_at="2099-01-01T00:00:00Z"),
            self._chance.randbytes(200),
        ]
        self.poisoned += len(payloads)
        await self._send([(Contract.topic, payload) for payload in payloads])

    async def _send(self, events: list[Event]) -> None:
        self.events += await self._publisher.send(events)


def _disordered(market: Market, chance: Random) -> list[list[Fact]]:
    replay = list(market.replay())
    days: list[list[Fact]] = [[] for _ in replay]
    units: list[Unit] = []

    def soon_after(number: int) -> list[Fact]:
        return days[min(number + chance.randint(1, _LATEST_DAYS), len(days) - 1)]

    for number, (now, facts) in enumerate(replay):
        units += [fact for fact in facts if isinstance(fact, Unit)]
        for fact in [*facts, *other_tables(market, now, units)]:
            (soon_after(number) if chance.random() < _LATE_SHARE else days[number]).append(fact)
            if isinstance(fact, Contract) and chance.random() < _RETRACTED_SHARE:
                withdrawal = fact.model_copy(update={"withdrawn": True, "issued_at": now})
                soon_after(number).append(withdrawal)
    for facts in days:
        chance.shuffle(facts)
    return days
