"""One run in several processes, each with one partition of every service, as workers on Kafka have.

The first reads the files, and passes on each row that is for another's partition. Then all step
one service at a time. The others send it their results, and the rows that they have for it.
"""

import os
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby, takewhile
from typing import Any, NamedTuple

from settlewatch.events.base import Fact, Result, Row
from settlewatch.events.batch import Batch, Rows
from settlewatch.events.packing import pack_whole, unpack
from settlewatch.heap import reuse_freed_memory
from settlewatch.runtime.holdings import Holdings
from settlewatch.runtime.local import LocalHost
from settlewatch.runtime.service import Service
from settlewatch_pipeline.catalogue import get_ready, services
from settlewatch_pipeline.workers import Link, WorkerError

_DAYS_AT_ONCE = 2**14  # A file's worth would be copied several times over.


class _Parcel(NamedTuple):
    process: int
    service: str
    model: type[Row]
    payload: bytes


class _Step(NamedTuple):
    service: str
    given: set[type[Row]]
    turns: dict[str, int]


class _Stepped(NamedTuple):
    failure: str = ""


class _Share(LocalHost):
    """For one run only: once it has begun to step, it takes no more facts."""

    one_run = True

    def __init__(
        self, process: int, links: Sequence[Link | None], wanted: Sequence[type[Result]] | None
    ) -> None:
        """`links` has the way to each other process, by its number."""
        super().__init__(services(), wanted=wanted)
        self._process, self._links = process, links
        self.turns: dict[str, int] = {}
        """For each service, the number of the process that has its first partition."""
        self.unsettled: set[str] = set()
        """The services that rows have been passed to since they were last stepped."""
        self._waiting: list[tuple[Service, type[Row], Rows]] = []
        """Facts that a service only compares with a kind that has not yet come."""

    def take_in(self, facts: Iterable[Row | Batch[Any]]) -> None:
        """All that there will be."""
        for _, alike in groupby(facts, type):  # so that the last file is let go as reading ends
            self.publish(alike)
        waiting, self._waiting = self._waiting, []
        for service, model, rows in waiting:
            if service.compares[model] in self.given:
                self._share_out(service, model, rows)

    def pass_on(self, parcel: _Parcel) -> None:
        if link := self._links[parcel.process]:
            link.send(parcel)
        else:
            self.engines[parcel.service][0].merge(unpack(parcel.model, parcel.payload))
        self.unsettled.add(parcel.service)

    def begin(self, step: _Step) -> None:
        self.expect_only(step.given)
        self.turns = step.turns
        for finished in takewhile(lambda name: name != step.service, self.engines):
            self.engines[finished].clear()

    def _share_out(self, service: Service, model: type[Row], rows: Rows) -> None:
        if isinstance(rows, Batch) and rows.figures and len(rows) > 2 * _DAYS_AT_ONCE:
            for some in rows.slices(_DAYS_AT_ONCE):
                self._share_out(service, model, some)
            return
        awaited = service.compares.get(model)
        if awaited and awaited not in self.given and issubclass(model, Fact):
            self._waiting.append((service, model, rows))
            return
        rows, count = service.batch(rows), len(self._links)
        if model in service.keyed_by_guess:
            shares: Mapping[int, Rows] = dict.fromkeys(range(count), rows) if rows else {}
        else:
            shares = service.shares(rows, 1 if service.single_partition else count)
        sizes = [len(shares.get(partition, ())) for partition in range(count)]
        if sum(sizes) < count * len(rows):  # Rows for every process alike settle nothing.
            # The first process has the reading to do, so the largest share goes to the second.
            self.turns.setdefault(service.name, 1 - sizes.index(max(sizes)))
        turn = self.turns.get(service.name, 0)
        theirs = {(partition + turn) % count: own for partition, own in shares.items()}
        ours, unused = theirs.pop(self._process, None), service.unused_fields.get(model, ())
        for process, own in theirs.items():
            self.pass_on(_Parcel(process, service.name, model, pack_whole(own, unused)))
        if ours:  # These come last, so that the others can be getting on.
            self.engines[service.name][0].merge(ours)
            self.unsettled.add(service.name)


def lead(
    workers: Sequence[Link],
    facts: Iterable[Row | Batch[Any]],
    wanted: Sequence[type[Result]] | None = None,
    meanwhile: Callable[[str], object] = lambda service: None,
) -> Holdings:
    """The results of these facts, which are the same for any number of workers.

    `meanwhile` is called with a service's name when this process may have to wait for the others.
    """
    for process, worker in enumerate(workers, 1):
        worker.send((process, len(workers) + 1, wanted))
    share = _Share(0, [None, *workers], wanted)
    share.take_in(facts)
    turns = dict.fromkeys(share.engines, 1) | share.turns
    for service in share.engines:
        share.begin(step := _Step(service, share.given, turns))
        share.unsettled.add(service)
        while service in share.unsettled:  # It may read its own results.
            share.unsettled.remove(service)
            for worker in workers:
                worker.send(step)
            for entries in share.steps(service):
                share.results.put_all(entries)
            meanwhile(service)
            for worker in workers:
                _hear_out(worker, share)
    return share.results


def _hear_out(worker: Link, share: _Share) -> None:
    while not isinstance(message := worker.receive(), _Stepped):
        if isinstance(message, _Parcel):
            share.pass_on(message)
        else:
            share.results.put_all(message)
    if message.failure:
        raise RuntimeError(f"a process that shared the work has failed:\n{message.failure}")


def follow() -> None:
    """All that a worker does, until the first process ends it or has itself gone."""
    first = Link(sys.stdin.buffer, os.fdopen(sys.stdout.fileno(), "wb"))  # buffered, even with -u
    sys.stdout = sys.stderr
    reuse_freed_memory()
    try:
        _obey(first)
    except (WorkerError, MemoryError):
        pass
    except Exception:
        first.send(_Stepped(traceback.format_exc()))
        while sys.stdin.buffer.read(2**16):
            pass
    finally:
        os._exit(1)


def _obey(first: Link) -> None:
    get_ready(*services())
    process, count, wanted = first.receive()
    share = _Share(process, [None if n == process else first for n in range(count)], wanted)
    while True:
        if isinstance(message := first.receive(), _Parcel):
            share.pass_on(message)
            continue
        share.begin(message)
        for entries in share.steps(message.service):
            first.send(entries)
        first.send(_Stepped())
