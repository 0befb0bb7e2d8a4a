"""Feed a worker's stages from Kafka, a batch at a time, through rebalances."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Protocol

import structlog

from settlewatch.kafka import metrics
from settlewatch.kafka.faust_app import BUFFERED_MESSAGES, App
from settlewatch.kafka.messages import Message, Place
from settlewatch.ops import health
from settlewatch.settings import Settings

log = structlog.get_logger(__name__)

_FETCH_GAP_S = 0.5  # An empty queue does not end a backlog while the next fetch is on its way.
_FILL_S = 0.2  # Each batch costs a wait for Kafka or for Redis's disk.
_IDLE_S = 1.0
_LULL_S = 0.1  # Work put off during a backlog starts this soon after it ends.
_COMMIT_EVERY_S = 0.2
_WATCH_EVERY_S = 0.5
_TURNS_WHEN_IDLE = 5  # Even a commit of nothing brings news of the group's errors.
_STOP_PATIENCE_S = 10


class Stage(Protocol):
    """Calls to `handle` never overlap each other or `assign`."""

    name: str
    topics: Sequence[str]
    batch_bytes: int
    trailing_markers: int
    """Offsets after the last message that are no backlog: a transaction ends with one marker."""

    def assign(self, partitions: set[Place]) -> None:
        """These are now the stage's partitions. Whatever it held in memory may be stale."""

    async def resume_offsets(self) -> Mapping[Place, int]:
        """Offsets that the stage keeps itself, in place of the group's."""

    async def handle(self, messages: Sequence[Message], *, backlog: bool) -> None:
        """Return only when the messages are safe to forget. Called with none when idle."""


class Feed:
    def __init__(
        self, settings: Settings, group: str, stages: Sequence[Stage], floors: Mapping[Place, int]
    ) -> None:
        """Nothing before `floors` is wanted. Any other record that has gone stops the feed."""
        self.floors = floors
        self._app = App(settings, group, self)
        self._lanes = [_Lane(stage, self._app) for stage in stages]
        self._handled: dict[Place, int] = {}
        self._committed: dict[Place, int] = {}
        self._partitions: set[Place] | None = None  # None between a revocation and an assignment.

    async def run(self) -> None:
        """Run until cancelled, or until anything fails: a failure is never acknowledged."""
        health.beat("fetch")
        tasks = [asyncio.create_task(self._pump(lane)) for lane in self._lanes]
        tasks.append(asyncio.create_task(self._start_and_commit()))
        try:
            done: set[asyncio.Task[None]] = set()
            while not done:
                done, _ = await asyncio.wait(
                    tasks, timeout=_WATCH_EVERY_S, return_when=asyncio.FIRST_COMPLETED
                )
                # First, since a crash makes every later call to Faust fail or hang.
                self._app.raise_if_crashed()
            done.pop().result()
        except Exception as error:
            health.begin_stopping(repr(error))  # Faust can hang if stopped during a rebalance.
            raise
        finally:
            # A cancellation must not cut this short: an app left running restarts its agents.
            stopping = asyncio.create_task(self._stop(tasks))
            while not stopping.done():
                with suppress(asyncio.CancelledError):
                    await asyncio.shield(stopping)

    async def _stop(self, tasks: Sequence[asyncio.Task[None]]) -> None:
        with suppress(Exception):
            await asyncio.wait_for(self.revoked(), _STOP_PATIENCE_S)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._app.stop(), _STOP_PATIENCE_S)

    def assigned(self, partitions: set[Place]) -> None:
        for lane in self._lanes:
            lane.stage.assign({place for place in partitions if place.topic in lane.stage.topics})
        self._partitions, health.ready = set(partitions), True
        log.info("assigned", partitions=sorted(map(str, partitions)))

    async def revoked(self) -> None:
        self._partitions, health.ready = None, False
        for lane in self._lanes:
            async with lane.busy:
                lane.stage.assign(set())
        if self._handled:
            await self._commit()
        self._handled, self._committed = {}, {}
        metrics.LAG.clear()

    async def resume_offsets(self) -> Mapping[Place, int]:
        offsets = dict(self._handled)
        for lane in self._lanes:
            offsets |= await lane.stage.resume_offsets()
        return offsets

    async def _pump(self, lane: "_Lane") -> None:
        name, backlog = lane.stage.name, False
        while True:
            health.beat(name)
            batch = await lane.take(_LULL_S if backlog else _IDLE_S)
            async with lane.busy:
                if self._partitions is None:
                    backlog = False
                    lane.finished()
                    continue
                # What was fetched before a rebalance is fetched again by whoever owns it now.
                batch = [message for message in batch if self._app.is_current(message)]
                backlog = any(other.expects_more for other in self._lanes)
                with metrics.timed_batch(name, batch):
                    await lane.stage.handle(batch, backlog=backlog)
                lane.finished()
                self._handled.update({message.place: message.offset + 1 for message in batch})

    async def _start_and_commit(self) -> None:
        starting = asyncio.create_task(self._app.start())
        try:
            for turn in count():
                await asyncio.sleep(_COMMIT_EVERY_S)
                if starting.done():
                    starting.result()
                    self._pass_over_markers()
                    if self._handled != self._committed or turn % _TURNS_WHEN_IDLE == 0:
                        await self._commit()
                        self._measure_lag()
        finally:
            starting.cancel()

    def _pass_over_markers(self) -> None:
        for place, position in self._app.quiet_positions(self._handled).items():
            if place in (self._partitions or ()):
                self._handled[place] = max(position, self._handled.get(place, 0))

    async def _commit(self) -> None:
        offsets = {
            place: at for place, at in self._handled.items() if self._committed.get(place) != at
        }
        if await self._app.commit_offsets(offsets):
            self._committed |= offsets

    def _measure_lag(self) -> None:
        for place, offset in self._handled.items():
            if (end := self._app.end_of(place)) is not None:
                metrics.LAG.labels(place.topic, place.partition).set(max(0, end - offset))


class _Lane:
    """The messages that one stage has received but not yet handled."""

    def __init__(self, stage: Stage, app: App) -> None:
        self.stage = stage
        self.busy = asyncio.Lock()
        self.queue: asyncio.Queue[Message] = asyncio.Queue(BUFFERED_MESSAGES)
        self._app, self._expectant_until_s = app, 0.0
        app.deliver(stage.name, stage.topics, self.queue.put)

    async def take(self, patience_s: float) -> list[Message]:
        """Whatever is waiting. Unlike Faust's `take`, it waits only for what Kafka already has."""
        batch: list[Message] = []
        size, behind = 0, False
        with suppress(TimeoutError):
            async with asyncio.timeout(patience_s) as limit:
                while len(batch) < BUFFERED_MESSAGES and size < self.stage.batch_bytes:
                    batch.append(message := await self.queue.get())
                    size += len(message.value)
                    behind = self._app.offsets_after(message) > self.stage.trailing_markers
                    if self.queue.empty() and not behind:
                        break
                    if len(batch) == 1:
                        limit.reschedule(asyncio.get_running_loop().time() + _FILL_S)
        if batch:
            self._expectant_until_s = math.inf if behind else 0
        return batch

    def finished(self) -> None:
        if self._expectant_until_s == math.inf:
            self._expectant_until_s = time.monotonic() + _FETCH_GAP_S

    @property
    def expects_more(self) -> bool:
        return not self.queue.empty() or time.monotonic() < self._expectant_until_s
