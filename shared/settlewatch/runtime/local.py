"""The in-process host: every service in one process, with its state in memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import count
from typing import Any

from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Batch, gathered
from settlewatch.runtime.engine import Engine
from settlewatch.runtime.holdings import Holdings
from settlewatch.runtime.service import Service
from settlewatch.runtime.state import State


class LocalHost:
    def __init__(
        self,
        services: Sequence[Service],
        partitions: int = 1,
        wanted: Iterable[type[Result]] | None = None,
    ) -> None:
        """`services` are in graph order: each reads only the results of those before it.

        Name the results that are `wanted`, and work that leads to none of them is left out.
        """
        published = {model for service in services for model in service.publishes}
        services, needed = _needed_for(published if wanted is None else wanted, services)
        unread = published - needed
        self.results = Holdings()
        self.engines = {
            service.name: [
                Engine(service, State(unread=unread))
                for _ in range(1 if service.single_partition else partitions)
            ]
            for service in services
        }
        self._readers: dict[type, list[Service]] = defaultdict(list)
        for service in services:
            for model in service.reads:
                self._readers[model].append(service)
        self._subscribers: list[Callable[[Result], object]] = []
        self._revisions = count(1)

    def subscribe(self, subscriber: Callable[[Result], object]) -> None:
        """Have `subscriber` called with each result from now on, withdrawals among them."""
        self._subscribers.append(subscriber)

    def publish(self, rows: Iterable[Row | Batch[Any]]) -> None:
        """Merge rows into the services that read them. Nothing is computed until `drain`.

        They are taken in batches, so if `rows` raises, the last few that it gave are not merged.
        """
        for model, batch in gathered(rows):
            for service in self._readers[model]:
                engines = self.engines[service.name]
                for partition, share in service.shares(batch, len(engines)).items():
                    engines[partition].merge(share)

    def drain(self) -> None:
        """Step each service in turn until nothing is dirty. One may read its own results."""
        for engines in self.engines.values():
            while engine := next((each for each in engines if each.dirty), None):
                dumped = engine.step(next(self._revisions))
                results = [row for row, text in dumped if self.results.add(row, text)]
                for subscriber in self._subscribers:
                    for row in results:
                        subscriber(row)
                self.publish(results)


def _needed_for(
    wanted: Iterable[type[Result]], services: Sequence[Service]
) -> tuple[list[Service], set[type[Row]]]:
    """The services that lead to these results, and every kind of row that goes into them."""
    running: list[Service] = []
    needed: set[type[Row]] = {*wanted}
    for service in reversed(services):
        if needed.intersection(service.publishes):
            running.insert(0, service)
            needed.update(service.reads)
    return running, needed
