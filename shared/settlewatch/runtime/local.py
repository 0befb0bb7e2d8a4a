"""The in-process host: every service in one process, with its state in memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from itertools import chain, count
from typing import Any

from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Batch, Rows, gathered
from settlewatch.runtime.engine import Engine
from settlewatch.runtime.holdings import Entry, Holdings, entry
from settlewatch.runtime.service import Service
from settlewatch.runtime.state import State


class LocalHost:
    one_run = False
    """As for `State`."""

    def __init__(
        self,
        services: Sequence[Service],
        partitions: int = 1,
        wanted: Iterable[type[Result]] | None = None,
    ) -> None:
        """`services` are in graph order: each reads only the results of those before it.

        Name the results that are `wanted`, and work that leads to none of them is left out.
        """
        self._published = {model for service in services for model in service.publishes}
        self._wanted = self._published if wanted is None else set(wanted)
        self._services = _needed_for(self._wanted, services)
        self._readers: dict[type, list[Service]] = defaultdict(list)
        self._unread: set[type] = set()
        self.expect_only({model for service in services for model in service.reads})
        self.given: set[type[Row]] = set()
        """The kinds of row that have been published."""
        self.results = Holdings(generation=1)
        self.engines = {
            service.name: [
                Engine(service, State(unread=self._unread, one_run=self.one_run))
                for _ in range(1 if service.single_partition else partitions)
            ]
            for service in self._services
        }
        self._subscribers: list[Callable[[Result], object]] = []
        self._revisions = count(1)

    def expect_only(self, kinds: Set[type[Row]]) -> None:
        """Say that no other kind of fact will ever come, so that nothing is kept for one."""
        self._readers.clear()
        for service in self._services:
            idle = {model for model, fact in service.compares.items() if fact not in kinds}
            for model in (model for model in service.reads if model not in idle):
                self._readers[model].append(service)
        self._unread |= self._published - self._wanted - self._readers.keys()

    def subscribe(self, subscriber: Callable[[Result], object]) -> None:
        """Have `subscriber` called with each result from now on, withdrawals among them."""
        self._subscribers.append(subscriber)

    def publish(self, rows: Iterable[Row | Batch[Any]]) -> None:
        """Merge rows into the services that read them. Nothing is computed until `drain`.

        They are taken in batches, so if `rows` raises, the last few that it gave are not merged.
        """
        for model, batch in gathered(rows):
            self.given.add(model)
            for service in self._readers.get(model, ()):
                self._share_out(service, model, batch)

    def drain(self) -> None:
        """Step each service in turn until nothing is dirty."""
        for name in self.engines:
            for entries in self.steps(name):
                self.results.put_all(entries)

    def steps(self, service: str) -> Iterator[list[Entry]]:
        """The wanted results of each, until nothing is dirty. A service may read its own."""
        while engine := next((each for each in self.engines[service] if each.dirty), None):
            rows = [row for row, _ in engine.step(next(self._revisions))]
            yield [entry(row) for row in rows if type(row) in self._wanted]
            by_model = defaultdict(list)
            for row in rows:
                by_model[type(row)].append(row)
                for subscriber in self._subscribers:
                    subscriber(row)
            self.publish(chain.from_iterable(by_model.values()))

    def _share_out(self, service: Service, model: type[Row], rows: Rows) -> None:
        engines = self.engines[service.name]
        for partition, share in service.shares(rows, len(engines)).items():
            engines[partition].merge(share)


def _needed_for(wanted: Set[type[Result]], services: Sequence[Service]) -> list[Service]:
    running: list[Service] = []
    needed: set[type[Row]] = {*wanted}
    for service in reversed(services):
        if needed.intersection(service.publishes):
            running.insert(0, service)
            needed.update(service.reads)
    return running
