"""A Faust app that holds a worker's place in its group, and hands over whole fetches, undecoded.

Left alone, Faust acknowledges a message whose agent raised, drops one it cannot decode, never hears
of its group coordinator's errors, and passes each message between two threads and several tasks.
All that reaches into its internals to change that is here, which is why its version is pinned.
"""

import asyncio
import logging
from collections.abc import AsyncIterable, Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, cast

import faust
import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.errors import IllegalStateError, KafkaError, NoOffsetForPartitionError
from faust.app import base
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types import Message as FaustMessage
from mode import Service
from mode.utils.futures import maybe_async

from settlewatch.kafka import fetching
from settlewatch.kafka.connect import consumer_options
from settlewatch.kafka.messages import Fetch, Place
from settlewatch.ops import StopError, health
from settlewatch.settings import Settings

log = structlog.get_logger(__name__)

_FETCH_EVENTS = 12
_REQUEST_PATIENCE_S = 5
_NEVER_S = 10**6
_FAUST_LOG = logging.getLogger("faust")  # Else a subclass narrates under this module's name.

Sought = tuple[int, Fetch]
"""A fetch, and the number of the seek that it followed."""


class Member(Protocol):
    """What the app tells, and asks of, the worker it feeds."""

    floors: Mapping[Place, int]
    """The lowest offsets to resume from, where they are not zero."""

    handled: dict[Place, int]
    """Where to read from. Partitions left out resume from the group's offset in Kafka."""

    def patience_s(self) -> float:
        """How long to wait for a message."""

    def assigned(self, partitions: set[Place]) -> None: ...

    async def revoked(self) -> None: ...

    async def receive(self, fetched: Sought) -> None: ...

    def fail(self, error: BaseException) -> None: ...


class _Undecoded(faust.Schema[None, Sought]):
    def loads_key(self, app: Any, message: FaustMessage, **_: Any) -> Any:
        return None

    def loads_value(self, app: Any, message: FaustMessage, **_: Any) -> Any:
        return message.value


class App(faust.App):
    logger = _FAUST_LOG

    class BootStrategy(base.BootStrategy):
        enable_web = False
        enable_kafka_producer = False
        enable_sensors = False

    def __init__(
        self,
        settings: Settings,
        group: str,
        member: Member,
        topics: Sequence[str],
        unread: Collection[str],
        options: Mapping[str, Any],
    ) -> None:
        """The partitions of `unread` are shared out like the rest, but the member reads them."""
        self.deployment, self.member, self.unread, self.options = settings, member, unread, options
        super().__init__(
            group,
            broker=[f"kafka://{address}" for address in settings.kafka.split(",")],
            broker_commit_interval=_NEVER_S,
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_buffer_maxsize=1,
            stream_recovery_delay=0,
        )

        async def agent(fetches: AsyncIterable[Sought]) -> None:
            async for fetched in fetches:
                await member.receive(fetched)

        source = self.topic(*topics, *unread, schema=_Undecoded(), acks=False)
        self.agent(source, name="router")(agent)

    def is_current(self, seek: int) -> bool:
        """False if the group has rebalanced since, and so what followed will be fetched again."""
        return seek == cast(_Consumer, self.consumer).seeks_asked

    async def crash(self, reason: BaseException) -> None:
        error = RuntimeError("Faust crashed")
        error.__cause__ = reason
        self.member.fail(error)
        await super().crash(reason)

    async def commit_offsets(self, offsets: Mapping[Place, int]) -> bool:
        """False if Kafka would not take them now. Raises if the group cannot be rejoined."""
        client = cast(_Consumer, self.consumer).client
        client._coordinator.check_errors()
        try:
            if offsets:
                async with asyncio.timeout(_REQUEST_PATIENCE_S):
                    await client.commit({TopicPartition(*tp): at for tp, at in offsets.items()})
        except (KafkaError, IllegalStateError, TimeoutError) as error:
            log.warning("commit put off", cause=repr(error))
            return False
        return True

    def _new_transport(self) -> driver.Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """There are no tables, so the file system may be read-only."""


class _Task:
    """Stands in for the thread in which Faust would run its client."""

    def __init__(self, client: "_Client") -> None:
        self._client = client

    def start(self) -> None:
        self._serving = asyncio.create_task(self._client._serve())

    def stop(self) -> None:
        """Faust has already waited for the client to stop."""


class _Client(driver.AIOKafkaConsumerThread):
    """On the worker's own loop, which stays free for heartbeats since computing has a thread."""

    logger = _FAUST_LOG
    Worker: Any = _Task

    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        app = cast(App, self.app)
        session_ms = int(app.deployment.session_timeout_s * 1000)
        return AIOKafkaConsumer(
            **consumer_options(app.deployment) | fetching.OPTIONS | dict(app.options),
            group_id=app.conf.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(2000, session_ms // 4),
            rebalance_timeout_ms=max(30_000, session_ms),
            request_timeout_ms=max(30_000, session_ms) + 10_000,
        )

    async def on_thread_started(self) -> None:
        fetching.poll_all_partitions_together(self._ensure_consumer())

    async def call_thread(self, fun: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        return await maybe_async(fun(*args, **kwargs))

    async def _gather_remaining_tasks(self) -> None:
        """The loop's other tasks are not the client's to cancel."""

    async def _keepalive2(self) -> None:
        """There is no thread to keep awake."""

    @Service.task
    async def _thread_keepalive(self) -> None:
        """There is no thread to keep awake."""


class _Consumer(driver.Consumer):
    """Seeks between fetches, in the task that fetches, so no message can slip past a seek."""

    logger = _FAUST_LOG
    seeks_asked, _seeks_done = 1, 0
    _latest: Sought | None = None

    @property
    def client(self) -> AIOKafkaConsumer:
        return cast(_Client, self._thread)._ensure_consumer()

    @property
    def _member(self) -> Member:
        return cast(App, self.app).member

    def _new_consumer_thread(self) -> _Client:
        return _Client(self, loop=self.loop, thread_loop=self.loop, beacon=self.beacon)

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.seeks_asked += 1
        await self._member.revoked()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.seeks_asked += 1
        self._member.assigned({Place(*tp) for tp in assigned})
        await super().on_partitions_assigned(assigned, generation_id)

    def resume_partitions(self, tps: Iterable[TP]) -> None:
        self.seeks_asked += 1
        super().resume_partitions(tps)

    async def perform_seek(self) -> None:
        self.seeks_asked += 1

    async def _wait_next_records(self, timeout: float) -> Any:  # noqa: ASYNC109
        try:
            records = await super()._wait_next_records(timeout)
        except Exception as error:
            self._member.fail(error)  # Faust's fetcher dies of it, and the app is never told.
            raise
        health.beat("fetch")
        return records

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:  # noqa: ASYNC109
        """Faust is given all of a fetch as one record, of any partition that it is passing on."""
        seek = self.seeks_asked
        if seek != self._seeks_done and not await self._try_seek():
            await self.sleep(0.5)
            return {}
        self._seeks_done = seek
        try:
            fetch = await fetching.fetch(self.client, self._member.patience_s(), _FETCH_EVENTS)
        except (NoOffsetForPartitionError, StopError):
            if seek == self.seeks_asked:
                raise
            return {}  # After a rebalance, the client tried the group's offsets before our seek.
        if not active_partitions:
            self.seeks_asked += 1
        if not active_partitions or seek != self.seeks_asked or (seek, fetch) == self._latest:
            return {}
        self._latest = seek, replace(fetch, messages=[])
        carrier = next(iter(active_partitions))
        return {carrier: [ConsumerRecord(*carrier, 0, 0, 0, None, (seek, fetch), None, 0, 0, ())]}

    async def _try_seek(self) -> bool:
        """False if Kafka would not give the group's offsets now."""
        client, member = self.client, self._member
        partitions = list(client.assignment())
        try:
            async with asyncio.timeout(_REQUEST_PATIENCE_S):
                committed = await asyncio.gather(*map(client.committed, partitions))
            for partition, offset in zip(partitions, committed, strict=True):
                place = Place(*partition)
                resume = member.handled.get(place, offset or 0)
                client.seek(partition, max(resume, member.floors.get(place, 0)))
            client.pause(*(p for p in partitions if p.topic in cast(App, self.app).unread))
        except (KafkaError, IllegalStateError, TimeoutError) as error:
            log.warning("seek put off", cause=repr(error))
            return False
        return True

    def on_buffer_full(self, tp: TP) -> None:
        """A full buffer already holds the fetcher back; pausing too idles it for a second."""


class _Transport(driver.Transport):
    Consumer = _Consumer
