"""A partition's state in Redis, which is only ever the result of its inbox up to one offset.

Each bucket is a hash, laid out as `bucket_fields` says. The partition's own hash holds `offset`,
`dirty`, `layout`, `checkpoint` and an index of the buckets, by which a key that has gone is told
from one that never was:

    w:<bucket>   the bucket is in Redis, and was last written at this offset
    n:<bucket>   it has this many fields there
    a:<bucket>   where the archive holds it as of the checkpoint
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NoReturn, Self

from settlewatch.kafka import bucket_fields, redis_scripts
from settlewatch.kafka.bucket_fields import PACKED, Members
from settlewatch.kafka.redis_connection import Connection
from settlewatch.kafka.redis_scripts import commands
from settlewatch.ops import StopError
from settlewatch.runtime.state import Changes, Contents, split
from settlewatch.settings import SettingsError

LAYOUT = 2
"""Raise this whenever stored bytes, keys or inbox records come to mean something else."""

_WITHOUT_INDEX = 1  # In that layout every member is loose. The index is added on opening.
_AUDITED_AT_ONCE = 600


class StateMovedError(StopError):
    """Another worker has the partition now, or Redis has lost writes. A restart mends either."""


@dataclass(frozen=True)
class Progress:
    offset: int
    """The next inbox record to apply."""

    dirty: int
    layout: int = LAYOUT

    @classmethod
    def read(cls, connection: Connection, key: str) -> Self:
        fields = ["offset", "dirty", "layout"]
        offset, dirty, stored = connection.call(connection.client.hmget, key, fields)
        layout = LAYOUT if stored is None else int(stored)
        if layout not in (LAYOUT, _WITHOUT_INDEX):
            remedy = "upgrade Settlewatch" if layout > LAYOUT else "run `settlewatch rebuild`"
            raise SettingsError(
                f"{key} in Redis has layout {layout}; this release reads {LAYOUT}: {remedy}"
            )
        return cls(int(offset or 0), int(dirty or 0), layout)


@dataclass(frozen=True)
class Index:
    written: dict[str, int]
    archived: dict[str, bytes]
    checkpoint: int


class RedisStore:
    """A read gives the state at `offset` or is refused. No write is made once Redis has moved.

    `fetch` gives the members that the archive holds at a location.
    """

    def __init__(self, connection: Connection, key: str, fetch: Callable[[bytes], Members]) -> None:
        self._connection, self._key, self._fetch = connection, key, fetch
        self._read = connection.client.register_script(redis_scripts.READ)
        self._commit = connection.client.register_script(redis_scripts.COMMIT)
        self._amendment = connection.client.register_script(redis_scripts.AMEND)
        self._audit = connection.client.register_script(redis_scripts.AUDIT)
        progress = Progress.read(connection, key)
        self.offset = progress.offset
        if progress.layout == _WITHOUT_INDEX:
            self._add_index()
        index = self.index()
        self.checkpoint = index.checkpoint
        self.loaded_at: dict[str, int] = {}
        """The offset at which this worker last read each bucket that is in Redis."""

        # In a first load or a rebuild, most reads would be of buckets that do not exist yet.
        self._every_bucket = {*index.written, *index.archived}
        self._audit_cursor = 0
        self._room_bytes: dict[str, int] = {}  # for loose writes, before a bucket is packed

    def load(self, bucket: str) -> Members:
        if bucket not in self._every_bucket:
            return {}
        self.loaded_at[bucket] = self.offset
        return self.read(bucket)

    def read(self, bucket: str) -> Members:
        """As `load`, without counting as a use. An archived bucket is brought back into Redis."""
        fields = ("offset", "checkpoint", f"w:{bucket}", f"n:{bucket}", f"a:{bucket}")
        indexed, flat = self._connection.call(self._read, self._keys([bucket]), fields)
        offset, checkpoint, written, count, location = indexed
        self._expect(offset)
        members = dict(zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True))
        if written is not None:
            self._check_size(bucket, count, len(members))
            return self._members(bucket, members)
        if location is None:
            return {}
        held = self._fetch(location)
        packed = bucket_fields.packed(held)
        entry = {f"w:{bucket}": checkpoint, f"n:{bucket}": len(packed)}
        self._amend([bucket], _set(1, entry), _unlink(2), _set(2, packed))
        self._room_bytes[bucket] = bucket_fields.room_bytes(held)
        return held

    def commit(
        self, changes: Changes, offset: int, dirty: int, contents: Contents | None = None
    ) -> None:
        """Write everything or nothing. Without `contents`, nothing is packed.

        Finding `offset` already stored is success: either this call's first try did it and the
        reply was lost, or another worker did, and one inbox gives one state.
        """
        arguments: list[object] = [self.offset, offset, dirty, LAYOUT]
        for number, (bucket, changed) in enumerate(changes.items(), 2):
            room = self._room_bytes.get(bucket, bucket_fields.room_bytes({}))
            room -= bucket_fields.cost_bytes(changed)
            if contents and (room < 0 or not contents(bucket)):
                room = bucket_fields.room_bytes(members := contents(bucket))
                arguments += chain(_unlink(number), _set(number, bucket_fields.packed(members)))
            else:
                deleted = [member for member, value in changed.items() if value is None]
                arguments += _set(number, bucket_fields.loose(changed))
                arguments += commands("HDEL", number, deleted)
            self._room_bytes[bucket] = room
        keys = self._keys(changes)
        while isinstance(outcome := self._connection.call(self._commit, keys, arguments), list):
            for bucket in outcome:
                self.read(bucket.decode())
        if not outcome:
            raise self._moved()
        self.offset = offset
        self._every_bucket.update(changes)

    def verify(self) -> None:
        """Check the offset, and the sizes of the next few buckets in turn."""
        scan = self._connection.client.hscan
        self._audit_cursor, found = self._connection.call(
            scan, self._key, self._audit_cursor, "n:*", _AUDITED_AT_ONCE
        )
        buckets = [field.decode().removeprefix("n:") for field in found]
        outcome = self._connection.call(self._audit, self._keys(buckets), [self.offset])
        if not outcome:
            raise self._moved()
        if isinstance(outcome, list):
            bucket, count, size = outcome
            self._check_size(bucket.decode(), count, size)

    def index(self) -> Index:
        stored = self._connection.call(self._connection.client.hgetall, self._key)
        self._expect(stored.get(b"offset"))
        return Index(
            {field[2:].decode(): int(at) for field, at in stored.items() if field[:2] == b"w:"},
            {field[2:].decode(): at for field, at in stored.items() if field[:2] == b"a:"},
            int(stored.get(b"checkpoint", 0)),
        )

    def note_checkpoint(self, saved: Mapping[str, bytes | None], leaving: Sequence[str]) -> None:
        """The archive now holds the state at `offset`, so the buckets `leaving` go from Redis.

        `saved` says where it put each bucket that had changed; None is an empty one.
        """
        moved = {f"a:{bucket}": location for bucket, location in saved.items() if location}
        gone = [f"a:{bucket}" for bucket, location in saved.items() if not location]
        gone += [f"{field}:{bucket}" for bucket in leaving for field in "wn"]
        self._amend(
            leaving,
            # Deletions first: Redis lets a script that has begun to write finish, even when full.
            commands("HDEL", 1, gone),
            *map(_unlink, range(2, len(leaving) + 2)),
            _set(1, {"checkpoint": self.offset, **moved}),
        )
        self.checkpoint = self.offset
        for bucket in leaving:
            self.loaded_at.pop(bucket, None)
            self._room_bytes.pop(bucket, None)

    def restore(self, offset: int, dirty: int, archived: Mapping[str, bytes]) -> None:
        """Replace the state with a checkpoint's. Its buckets come back as they are needed."""
        fields = {"offset": offset, "dirty": dirty, "layout": LAYOUT, "checkpoint": offset}
        self._replace_all(fields | {f"a:{bucket}": at for bucket, at in archived.items()})
        self.offset = self.checkpoint = offset
        self._every_bucket = set(archived)

    def _add_index(self) -> None:
        buckets = [key[len(self._key) + 1 :] for key in self._connection.keys(f"{self._key}:*")]
        sizes = self._connection.together(*(("HLEN", key) for key in self._keys(buckets)))[1:]
        fields = {"layout": LAYOUT}
        for bucket, size in zip(buckets, sizes, strict=True):
            fields |= {f"w:{bucket}": self.offset, f"n:{bucket}": size}
        self._amend([], _set(1, fields))

    def _check_size(self, bucket: str, count: bytes | None, size: int) -> None:
        if size != int(count or 0):
            self._drop(bucket, f"has {size} fields and should have {int(count or 0)}")

    def _members(self, bucket: str, fields: Members) -> Members:
        try:
            members = bucket_fields.members_in(fields)
        except ValueError as error:
            self._drop(bucket, f"cannot be unpacked ({error})")
        fields.pop(PACKED, None)
        room = bucket_fields.room_bytes(members) - bucket_fields.cost_bytes(fields)
        self._room_bytes[bucket] = room
        return members

    def _drop(self, bucket: str, damage: str) -> NoReturn:
        self._replace_all({})
        raise StateMovedError(
            f"the bucket {' '.join(split(bucket))} of {self._key} in Redis {damage}. The "
            "partition's state has been dropped, and a restart builds it again from Kafka"
        )

    def _replace_all(self, fields: Mapping[str, object]) -> None:
        buckets = list(self.index().written)
        self._amend(buckets, *map(_unlink, range(1, len(buckets) + 2)), _set(1, fields))

    def _amend(self, buckets: Iterable[str], *steps: Iterable[object]) -> None:
        arguments = [self.offset, *chain(*steps)]
        if not self._connection.call(self._amendment, self._keys(buckets), arguments):
            raise self._moved()

    def _keys(self, buckets: Iterable[str]) -> list[str]:
        return [self._key, *(f"{self._key}:{bucket}" for bucket in buckets)]

    def _expect(self, offset: bytes | None) -> None:
        if int(offset or 0) != self.offset:
            raise self._moved()

    def _moved(self) -> StateMovedError:
        return StateMovedError(
            f"{self._key} in Redis is no longer at offset {self.offset}: another worker has taken "
            "over, or Redis has lost writes. A restart carries on from where Redis is"
        )


def _set(key_number: int, fields: Mapping[str, object]) -> Iterable[object]:
    return commands("HSET", key_number, list(chain(*fields.items())))


def _unlink(key_number: int) -> Iterable[object]:
    return "UNLINK", key_number, 0
