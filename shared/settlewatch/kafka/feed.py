"""Feed a worker's router and inbox from Kafka, a fetch at a time, through rebalances."""

import asyncio
import time
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition

from settlewatch.kafka import fetching, metrics
from settlewatch.kafka.faust_app import App, Sought
from settlewatch.kafka.messages import Fetch, Message, Place
from settlewatch.ops import health
from settlewatch.settings import Settings

log = structlog.get_logger(__name__)

_INBOX_RECORDS = 64
_IDLE_S = 2.0
_LULL_S = 0.2  # After this long with no message, what has been put off is done.
_LOAD_BYTES = 64 << 10  # So much in one fetch is part of a load, here or upstream.
_COMMIT_WHEN_BUSY_S = 2.0
_STOP_PATIENCE_S = 10


class Stage(Protocol):
    name: str
    topics: Sequence[str]

    async def handle(self, messages: Sequence[Message], *, backlog: bool) -> None:
        """Return only when a crash could lose none of them. Called with none when idle."""


class KeepingStage(Stage, Protocol):
    async def take_up(self, partitions: set[Place]) -> Mapping[Place, int]:
        """Forget all that is held, and give the offset from which to read each of these."""


class Feed:
    """Faust shares the partitions out and feeds the router. The inbox has a consumer of its own.

    So neither waits for the other, and the inbox's many small fetches name only its partitions.
    """

    def __init__(
        self,
        settings: Settings,
        group: str,
        router: Stage,
        inbox: KeepingStage,
        consumer: AIOKafkaConsumer,
        floors: Mapping[Place, int],
        *,
        unhurried: bool = False,
        pauses_s: Mapping[str, float] | None = None,
    ) -> None:
        """Nothing before `floors` is wanted. Any other record that has gone stops the feed.

        `consumer` is the inbox's, from `fetching.open_fetcher`. A load on one of the topics in
        `pauses_s` counts as a backlog until it has paused for so long.
        """
        self.floors, self._settings = floors, settings
        options = fetching.GATHERING if unhurried else {}
        self._app = App(settings, group, self, router.topics, inbox.topics, options)
        self._router, self._inbox, self._consumer = router, inbox, consumer
        self._routing, self._applying = asyncio.Lock(), asyncio.Lock()
        self._reading_inbox: asyncio.Task[None] | None = None
        self._failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self._behind: dict[str, bool] = {}
        self._pauses_s, self._loading_until_s = pauses_s or {}, 0.0
        self._open = False  # False between a revocation and an assignment.
        self.handled: dict[Place, int] = {}
        self._committed: dict[Place, int] = {}
        self._moved, self._moved_s = asyncio.Event(), 0.0

    async def run(self) -> None:
        """Run until cancelled, or until anything fails: a failure is never acknowledged."""
        health.beat("fetch")
        committing = self._spawn(self._start_and_commit())
        try:
            error = await asyncio.shield(self._failure)
            health.begin_stopping(repr(error))  # Faust can hang if stopped during a rebalance.
            raise error
        finally:
            # A cancellation must not cut this short: an app left running restarts its agents.
            stopping = asyncio.create_task(self._stop(committing))
            while not stopping.done():
                with suppress(asyncio.CancelledError):
                    await asyncio.shield(stopping)

    def fail(self, error: BaseException) -> None:
        self._open = False
        if not self._failure.done():
            self._failure.set_result(error)

    def patience_s(self) -> float:
        idle_s = min(_IDLE_S, self._settings.stall_timeout_s / 2)
        return _LULL_S if any(self._behind.values()) else idle_s

    def assigned(self, partitions: set[Place]) -> None:
        if not self._failure.done():
            inbox = {place for place in partitions if place.topic in self._inbox.topics}
            self._open = health.ready = True
            self._reading_inbox = self._spawn(self._read_inbox(inbox))
            log.info("assigned", partitions=sorted(map(str, partitions)))

    async def revoked(self) -> None:
        self._open = health.ready = False
        async with self._routing, self._applying:
            await _ended(self._reading_inbox)
        if self.handled:
            await self._commit()
        self.handled, self._committed, self._behind = {}, {}, {}
        metrics.LAG.clear()

    async def receive(self, fetched: Sought) -> None:
        seek, fetch = fetched
        async with self._routing:
            if self._open and self._app.is_current(seek):
                try:
                    self._note_load(fetch)
                    # A busy inbox asks for its own next step, once it has all that came meanwhile.
                    await self._hand(self._router, fetch, backlog=self._applying.locked())
                    self._note_load(fetch)
                except BaseException as error:  # Faust would go on to the next fetch.
                    self.fail(error)

    def _note_load(self, fetch: Fetch) -> None:
        """A pause runs from when the load was sent, so it may be over before that is read."""
        if sum(len(message.value) for message in fetch.messages) > _LOAD_BYTES:
            pause_s = max(self._pauses_s.get(message.place.topic, 0) for message in fetch.messages)
            age_s = max(time.time() - max(message.sent_at_s for message in fetch.messages), 0)
            left_s = max(pause_s - age_s, min(pause_s, _LULL_S / 2))
            self._loading_until_s = max(self._loading_until_s, time.monotonic() + left_s)

    async def _read_inbox(self, partitions: set[Place]) -> None:
        health.beat(self._inbox.name)
        offsets = await self._inbox.take_up(partitions)
        self._consumer.assign([TopicPartition(*place) for place in offsets])
        for place, offset in offsets.items():
            self._consumer.seek(TopicPartition(*place), offset)
        fetch, put_off = Fetch(), True
        while True:
            async with self._applying:
                if not self._open:
                    return
                put_off = await self._hand(self._inbox, fetch)
            patience_s = _LULL_S / 2 if put_off else self.patience_s()
            fetch = await fetching.fetch(self._consumer, patience_s, _INBOX_RECORDS)

    async def _hand(self, stage: Stage, fetch: Fetch, *, backlog: bool = False) -> bool:
        """Says whether the stage was told of a backlog."""
        health.beat(stage.name)
        self._behind[stage.name] = fetch.behind
        backlog |= any(self._behind.values()) or time.monotonic() < self._loading_until_s
        with metrics.timed_batch(stage.name, fetch.messages):
            await stage.handle(fetch.messages, backlog=backlog)
        for place, position in fetch.positions.items():
            if position != self.handled.get(place):
                self.handled[place], self._moved_s = position, time.monotonic()
                self._moved.set()
                metrics.LAG.labels(place.topic, place.partition).set(fetch.lags[place])
        return backlog

    async def _start_and_commit(self) -> None:
        starting = self._spawn(self._app.start())
        try:
            await asyncio.shield(starting)
            while True:
                if not self._routing.locked():
                    health.beat(self._router.name)
                # Even a commit of nothing brings news of the group's errors.
                with suppress(TimeoutError):
                    async with asyncio.timeout(self.patience_s()):
                        await self._moved.wait()
                latest_s = time.monotonic() + _COMMIT_WHEN_BUSY_S
                while (wait_s := min(latest_s, self._moved_s + _LULL_S) - time.monotonic()) > 0:  # noqa: ASYNC110
                    await asyncio.sleep(wait_s)
                self._moved.clear()
                await self._commit()
        finally:
            starting.cancel()

    async def _commit(self) -> None:
        committed = self._committed  # A rebalance may replace it meanwhile.
        offsets = {place: at for place, at in self.handled.items() if committed.get(place) != at}
        if await self._app.commit_offsets(offsets):
            committed |= offsets

    async def _stop(self, committing: asyncio.Task[None]) -> None:
        self.fail(asyncio.CancelledError())
        with suppress(Exception):
            await asyncio.wait_for(self.revoked(), _STOP_PATIENCE_S)
        await _ended(self._reading_inbox)
        await _ended(committing)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._app.stop(), _STOP_PATIENCE_S)

    def _spawn(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def report(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self.fail(error)

        task = asyncio.create_task(job)
        task.add_done_callback(report)
        return task


async def _ended(task: asyncio.Task[None] | None) -> None:
    if task:
        task.cancel()
        await asyncio.wait([task])
