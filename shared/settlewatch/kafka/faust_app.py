"""A Faust app that hands over raw messages and leaves offsets to its caller.

Left alone, Faust acknowledges a message whose agent raised, drops one it cannot decode, trusts
Kafka's offsets over Redis's, and never hears of its group coordinator's errors. Everything that
reaches into Faust's internals to change that is in this file, which is why its version is pinned.
"""

import asyncio
import logging
from collections.abc import AsyncIterable, Awaitable, Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, cast

import faust
import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.errors import IllegalStateError, KafkaError
from faust.app import base
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types import Message as FaustMessage

from settlewatch.kafka.connect import consumer_options
from settlewatch.kafka.messages import Message, Place
from settlewatch.ops import StopError, health
from settlewatch.settings import Settings

log = structlog.get_logger(__name__)

BUFFERED_MESSAGES = 32
_FETCH_BYTES = 4 << 20
_REQUEST_PATIENCE_S = 5
_LOG_APPEND_TIME = 1
_FAUST_LOG = logging.getLogger("faust")  # Else a subclass narrates under this module's name.


class Member(Protocol):
    """What the app tells, and asks of, the worker it feeds."""

    floors: Mapping[Place, int]
    """The lowest offsets to resume from, where they are not zero."""

    def assigned(self, partitions: set[Place]) -> None: ...

    async def revoked(self) -> None: ...

    async def resume_offsets(self) -> Mapping[Place, int]:
        """Where to read from. Partitions left out resume from the group's offset in Kafka."""


class _Undecoded(faust.Schema[None, Message]):
    """Makes a stream yield each whole message, so that no payload can fail inside Faust."""

    def loads_key(self, app: Any, message: FaustMessage, **_: Any) -> Any:
        return None

    def loads_value(self, app: Any, message: FaustMessage, **_: Any) -> Any:
        return Message(
            Place(*message.tp),
            message.offset,
            message.key or b"",
            message.value or b"",
            message.timestamp,
            message.timestamp_type == _LOG_APPEND_TIME,
            message.generation_id,
        )


class App(faust.App):
    logger = _FAUST_LOG

    class BootStrategy(base.BootStrategy):
        enable_web = False
        enable_kafka_producer = False

    def __init__(self, settings: Settings, group: str, member: Member) -> None:
        self.deployment, self.member = settings, member
        self.fetch_failure: Exception | None = None
        super().__init__(
            group,
            broker=[f"kafka://{address}" for address in settings.kafka.split(",")],
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_buffer_maxsize=BUFFERED_MESSAGES,
            stream_recovery_delay=0,
        )

    def deliver(
        self, name: str, topics: Sequence[str], receive: Callable[[Message], Awaitable[None]]
    ) -> None:
        """Start an agent that passes each message of the topics to `receive`."""

        async def agent(messages: AsyncIterable[Message]) -> None:
            async for message in messages:
                await receive(message)

        self.agent(self.topic(*topics, schema=_Undecoded(), acks=False), name=name)(agent)

    def is_current(self, message: Message) -> bool:
        """False if the group has rebalanced since the message was fetched."""
        return message.assignment == self.consumer_generation_id

    def raise_if_crashed(self) -> None:
        if self.fetch_failure:  # Faust's fetcher dies of it, and the app is never told.
            raise self.fetch_failure
        if self.crashed:
            raise RuntimeError("Faust crashed") from self._crash_reason

    def end_of(self, place: Place) -> int | None:
        """As of the last fetch. None once a rebalance has taken the partition."""
        try:
            return self.consumer.highwater(TP(*place)) or 0
        except (AssertionError, KeyError):
            return None

    async def commit_offsets(self, offsets: Mapping[Place, int]) -> bool:
        """False if Kafka would not take them now. Raises if the group cannot be rejoined."""
        thread = cast(_Consumer, self.consumer).thread
        return bool(await thread.call_thread(thread.try_commit, offsets))

    def quiet_positions(self, handled: Mapping[Place, int]) -> dict[Place, int]:
        """How far the consumer has read in partitions where all it fetched has been handled.

        That can be past the last message: a transaction's marker takes an offset of its own.
        """
        quiet = cast(_Consumer, self.consumer).quiet
        return {tp: at for tp, (fetched, at) in quiet.items() if fetched <= handled.get(tp, 0)}

    def offsets_after(self, message: Message) -> int:
        """How many more its partition had, as of the last fetch."""
        try:
            consumer = cast(_Consumer, self.consumer).thread._ensure_consumer()
            end = consumer.last_stable_offset(TopicPartition(*message.place))
        except (AssertionError, AttributeError):  # A rebalance has taken the partition.
            return 0
        return int(end - message.offset - 1) if end else 0

    def _new_transport(self) -> driver.Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """There are no tables, so the file system may be read-only."""


class _Thread(driver.AIOKafkaConsumerThread):
    logger = _FAUST_LOG

    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        settings = cast(App, self.app).deployment
        session_ms = int(settings.session_timeout_s * 1000)
        return AIOKafkaConsumer(
            **consumer_options(settings),
            group_id=self.app.conf.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            max_partition_fetch_bytes=_FETCH_BYTES,
            fetch_max_bytes=2 * _FETCH_BYTES,
            max_poll_records=BUFFERED_MESSAGES,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1000, session_ms // 4),
            rebalance_timeout_ms=max(30_000, session_ms),
            request_timeout_ms=max(30_000, session_ms) + 10_000,
        )

    async def try_seek(self, offsets: Mapping[Place, int]) -> dict[Place, int] | None:
        """Gives where each partition will be read from, or None if Kafka would not say now."""
        sought = {}
        consumer, floors = self._ensure_consumer(), cast(App, self.app).member.floors
        try:
            async with asyncio.timeout(_REQUEST_PATIENCE_S):
                for partition in consumer.assignment():
                    offset = offsets.get(place := Place(*partition))
                    if offset is None:
                        offset = await consumer.committed(partition) or 0
                    sought[place] = max(offset, floors.get(place, 0))
                    consumer.seek(partition, sought[place])
        except (KafkaError, IllegalStateError, TimeoutError) as error:
            log.warning("seek put off", cause=repr(error))
            return None
        return sought

    async def beginning(self, place: Place) -> int:
        (offset,) = (
            await self._ensure_consumer().beginning_offsets([TopicPartition(*place)])
        ).values()
        return int(offset)

    async def positions(self) -> dict[Place, int]:
        assignment = self._ensure_consumer()._subscription.subscription.assignment
        if not (assignment and assignment.active):
            return {}
        states = {Place(*tp): assignment.state_value(tp) for tp in assignment.tps}
        return {tp: state.position for tp, state in states.items() if state.has_valid_position}

    async def try_commit(self, offsets: Mapping[Place, int]) -> bool:
        consumer = self._ensure_consumer()
        consumer._coordinator.check_errors()
        try:
            if offsets:
                async with asyncio.timeout(_REQUEST_PATIENCE_S):
                    await consumer.commit({TopicPartition(*tp): at for tp, at in offsets.items()})
        except (KafkaError, IllegalStateError, TimeoutError) as error:
            log.warning("commit put off", cause=repr(error))
            return False
        return True


class _Consumer(driver.Consumer):
    """Seeks between fetches, in the task that fetches, so no message can slip past a seek."""

    logger = _FAUST_LOG

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.quiet: dict[Place, tuple[int, int]] = {}
        """When a fetch last gave nothing: where the messages fetched ended, and the position."""

        self._fetched: dict[Place, int] = {}
        self._next: dict[Place, int] = {}
        self._seeks_asked, self._seeks_done = 1, 0

    def _ask_for_seek(self) -> None:
        self._seeks_asked += 1
        self.quiet, self._fetched = {}, {}

    @property
    def thread(self) -> _Thread:
        return cast(_Thread, self._thread)

    @property
    def _member(self) -> Member:
        return cast(App, self.app).member

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self._ask_for_seek()
        await self._member.revoked()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._ask_for_seek()
        self._member.assigned({Place(*tp) for tp in assigned})
        await super().on_partitions_assigned(assigned, generation_id)

    def resume_partitions(self, tps: Iterable[TP]) -> None:
        self._ask_for_seek()
        super().resume_partitions(tps)

    async def perform_seek(self) -> None:
        self._ask_for_seek()

    async def _wait_next_records(self, timeout: float) -> Any:  # noqa: ASYNC109
        try:
            records = await super()._wait_next_records(timeout)
        except Exception as error:
            cast(App, self.app).fetch_failure = error
            raise
        health.beat("fetch")
        return records

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:  # noqa: ASYNC109
        asked = self._seeks_asked
        if asked != self._seeks_done:
            offsets = await self._member.resume_offsets()
            if (sought := await self.thread.call_thread(self.thread.try_seek, offsets)) is None:
                await self.sleep(0.5)
                return {}
            self._read_offset.clear()
            self._seeks_done, self._next = asked, sought
        records = await super()._getmany(active_partitions, timeout)
        positions = {} if records else await self.thread.call_thread(self.thread.positions)
        fetched = {Place(*tp): some for tp, some in records.items() if some}
        reached = positions | {place: some[0].offset for place, some in fetched.items()}
        for place, offset in reached.items():
            if asked == self._seeks_asked:
                await self._refuse_gap(place, offset)
        if asked != self._seeks_asked:
            return {}
        ends = {place: some[-1].offset + 1 for place, some in fetched.items()}
        self._fetched |= ends
        self._next |= positions | ends
        self.quiet = {tp: (self._fetched.get(tp, 0), at) for tp, at in positions.items()}
        return records

    async def _refuse_gap(self, place: Place, offset: int) -> None:
        """The client passes over deleted records in silence. A transaction's marker is no gap."""
        expected, thread = self._next.get(place, offset), self.thread
        if offset < expected or (
            offset > expected and await thread.call_thread(thread.beginning, place) > expected
        ):
            raise StopError(f"Kafka no longer holds offset {expected} of {place}")

    def on_buffer_full(self, tp: TP) -> None:
        """A full buffer already holds the fetcher back; pausing too idles it for a second."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's own stall warnings go by acknowledgements, which are not used."""


class _Transport(driver.Transport):
    Consumer = _Consumer
