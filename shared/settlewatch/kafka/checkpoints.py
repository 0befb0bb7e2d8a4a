"""Keep a partition at a steady size, by saving its state to the archive every so many records.

Once a checkpoint is saved, the inbox before it is deleted and long-unused buckets leave Redis. A
Redis that is behind the checkpoint starts again from it, so recovery never replays more than the
records since.
"""

import asyncio
import time
from typing import Self

import structlog

from settlewatch.kafka.archive import Archive, Checkpoint
from settlewatch.kafka.bucket_fields import Members, cost_bytes
from settlewatch.kafka.redis_connection import Connection
from settlewatch.kafka.redis_store import Index, RedisStore

log = structlog.get_logger(__name__)

_KEPT_CHECKPOINTS = 8  # A bucket stays in Redis until it has gone unused for this many.
# Times the usual gap. A bulk load would save each bucket many times, and an alert would wait.
_PUT_OFF_WHILE_BUSY = 20
_SLICE_S = 2  # Saving a large state is spread out, so that it holds up no other work.
_BYTES_AT_ONCE = 1 << 20


class Checkpoints:
    def __init__(self, store: RedisStore, archive: Archive, partition: int, every: int) -> None:
        self.store = store
        self._archive, self._partition, self._every = archive, partition, every
        self._saved: dict[str, tuple[int, bytes | None]] = {}
        """For the checkpoint under way: the offset at which each was written, and its location."""

        self._replaced: list[bytes] = []

    @classmethod
    async def open(
        cls, redis: Connection, key: str, archive: Archive, partition: int, every: int
    ) -> Self:
        """With a store that is no further back than the latest checkpoint."""
        loop = asyncio.get_running_loop()

        def fetch(location: bytes) -> Members:
            return asyncio.run_coroutine_threadsafe(
                archive.fetch(partition, location), loop
            ).result()

        saved = await archive.checkpoints(partition)
        store = await asyncio.to_thread(RedisStore, redis, key, fetch)
        if store.offset < max(saved, default=0):
            latest = saved[max(saved)]
            archived = await archive.fetch(partition, latest.index)
            await asyncio.to_thread(store.restore, latest.offset, latest.dirty, archived)
            log.info("restored from a checkpoint", key=key, offset=latest.offset)
        return cls(store, archive, partition, every)

    def is_due(self, *, idle: bool = True) -> bool:
        gap = self._every * (1 if idle else _PUT_OFF_WHILE_BUSY)
        return 0 < gap <= self.store.offset - self.store.checkpoint

    async def advance(self, dirty: int, *, idle: bool) -> None:
        """Work towards a checkpoint if one is due. Call it with nothing uncommitted."""
        if not self.is_due(idle=idle):
            return
        index, deadline_s = await asyncio.to_thread(self.store.index), time.monotonic() + _SLICE_S
        changed = {bucket: at for bucket, at in index.written.items() if at > index.checkpoint}
        unsaved = [b for b, at in changed.items() if self._saved.get(b, (None,))[0] != at]
        # Those written lately may well be written again, so they are taken last.
        unsaved.sort(key=changed.__getitem__, reverse=True)
        while unsaved:
            held = await asyncio.to_thread(self._take_some, unsaved)
            await asyncio.gather(*(self._save(b, changed[b], held[b]) for b in held))
            if unsaved and time.monotonic() > deadline_s:
                return
        await self._finish(index, {bucket: self._saved[bucket][1] for bucket in changed}, dirty)

    def _take_some(self, buckets: list[str]) -> dict[str, Members]:
        """Read from the end of the list, and shorten it."""
        held, size = {}, 0
        while buckets and size < _BYTES_AT_ONCE:
            bucket = buckets.pop()
            held[bucket] = self.store.read(bucket)
            size += cost_bytes(held[bucket])
        return held

    async def _save(self, bucket: str, written_at: int, members: Members) -> None:
        location = await self._archive.put(self._partition, members) if members else None
        if earlier := self._saved.get(bucket, (0, None))[1]:
            self._replaced.append(earlier)
        self._saved[bucket] = written_at, location

    async def _finish(self, index: Index, saved: dict[str, bytes | None], dirty: int) -> None:
        """In this order, a crash at any point leaves Redis and the latest checkpoint usable."""
        offset, partition = self.store.offset, self._partition
        archived = {bucket: at for bucket, at in (index.archived | saved).items() if at}
        location = await self._archive.put(partition, archived)
        await self._archive.record(partition, Checkpoint(offset, dirty, location))
        idle_since = offset - _KEPT_CHECKPOINTS * self._every
        leaving = [
            bucket
            for bucket, written_at in index.written.items()
            if max(written_at, self.store.loaded_at.get(bucket, 0)) < idle_since
        ]
        await asyncio.to_thread(self.store.note_checkpoint, saved, leaving)
        replaced = [index.archived[bucket] for bucket in saved if bucket in index.archived]
        await self._archive.discard_before(partition, offset, replaced + self._replaced)
        self._saved, self._replaced = {}, []
        log.info(
            "checkpoint", partition=partition, offset=offset, saved=len(saved), left=len(leaving)
        )
