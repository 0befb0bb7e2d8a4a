"""A service's archive: a compacted topic that holds its state as of its latest checkpoints.

Every record has a key of its own, so compaction removes only what has been discarded by name.
"""

import asyncio
import secrets
from collections.abc import Iterable, Mapping

import msgspec
import structlog
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete

from settlewatch.kafka import metrics
from settlewatch.kafka.connect import open_admin
from settlewatch.kafka.logbook import Logbook
from settlewatch.kafka.names import Names
from settlewatch.kafka.reading import records_between
from settlewatch.ops import StopError
from settlewatch.settings import Settings

log = structlog.get_logger(__name__)

_PIECE_BYTES = 512 * 1024
_TRIM_PATIENCE_S = 10


class _Location(msgspec.Struct, array_like=True):
    name: bytes
    offsets: list[int]

    def record_keys(self) -> list[bytes]:
        return [self.name + b"%d" % number for number in range(len(self.offsets))]


class Checkpoint(msgspec.Struct):
    offset: int
    dirty: int
    index: bytes
    """The location of a mapping from each bucket to its own location."""


_locate = msgspec.msgpack.Decoder(_Location).decode


class Archive:
    def __init__(
        self,
        settings: Settings,
        names: Names,
        producer: AIOKafkaProducer,
        consumer: AIOKafkaConsumer,
    ) -> None:
        self._settings, self._names = settings, names
        self._producer, self._consumer = producer, consumer
        self._logbook = Logbook(settings, consumer)
        self._reading = asyncio.Lock()  # The consumer reads one stretch at a time.

    async def put(self, partition: int, members: Mapping[str, bytes]) -> bytes:
        """Gives the location at which `fetch` will find them."""
        raw, topic = msgspec.msgpack.encode(members), self._names.archive
        starts = range(0, len(raw), _PIECE_BYTES)
        location = _Location(secrets.token_bytes(8), list(starts))
        sent = [
            await self._producer.send(topic, raw[start : start + _PIECE_BYTES], key, partition)
            for start, key in zip(starts, location.record_keys(), strict=True)
        ]
        location.offsets = [receipt.offset for receipt in await asyncio.gather(*sent)]
        return msgspec.msgpack.encode(location)

    async def fetch(self, partition: int, location: bytes) -> dict[str, bytes]:
        place, found = TopicPartition(self._names.archive, partition), _locate(location)
        async with self._reading:
            end = min(found.offsets[-1] + 1, (await self._consumer.end_offsets([place]))[place])
            stretch = records_between(self._consumer, {place: found.offsets[0]}, {place: end})
            pieces = {record.key: record.value async for record in stretch}
        if not all(map(pieces.get, found.record_keys())):
            raise StopError(
                f"{place.topic}/{partition} no longer holds offset {found.offsets[0]}. "
                "If a restart does not help, run `settlewatch rebuild`"
            )
        metrics.ARCHIVE_READS.inc()
        raw = b"".join(pieces[key] for key in found.record_keys())
        return msgspec.msgpack.decode(raw, type=dict[str, bytes])

    async def checkpoints(self, partition: int) -> dict[int, Checkpoint]:
        async with self._reading:
            await self._logbook.refresh()
        return self._logbook.numbered(self._names.checkpoints(partition), Checkpoint)

    async def record(self, partition: int, checkpoint: Checkpoint) -> None:
        key = f"{self._names.checkpoints(partition)}/{checkpoint.offset}"
        await self._logbook.write(self._producer, {key: checkpoint})

    async def discard_before(self, partition: int, offset: int, replaced: Iterable[bytes]) -> None:
        """Let go of what the checkpoint at `offset` has made needless, the inbox's start too."""
        earlier = [c for at, c in (await self.checkpoints(partition)).items() if at < offset]
        folder = self._names.checkpoints(partition)
        await self._logbook.write(self._producer, {f"{folder}/{c.offset}": None for c in earlier})
        sent = [
            await self._producer.send(self._names.archive, None, key, partition)
            for location in (*replaced, *(checkpoint.index for checkpoint in earlier))
            for key in _locate(location).record_keys()
        ]
        await asyncio.gather(*sent)
        before = {TopicPartition(self._names.inbox, partition): RecordsToDelete(offset)}
        try:
            async with asyncio.timeout(_TRIM_PATIENCE_S), open_admin(self._settings) as admin:
                await admin.delete_records(before)
        except (ConnectionError, TimeoutError) as error:
            log.warning("the inbox is left untrimmed until the next checkpoint", cause=repr(error))
