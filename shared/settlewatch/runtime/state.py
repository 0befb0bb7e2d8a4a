"""One partition's state: typed tables of buckets, read through a bounded cache.

A bucket is a small mapping that is loaded whole and written member by member: in Redis, a hash.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from math import sqrt
from typing import Any, Generic, Protocol, TypeVar

import msgspec

from settlewatch.events.base import name_part

V = TypeVar("V")
T = TypeVar("T")

SEPARATOR = "\x1f"
"""Joins the parts of a bucket's or a member's name. No code can contain it."""

Changes = dict[str, dict[str, bytes | None]]
"""For each bucket, the members written. None is a deletion."""

Contents = Callable[[str], Mapping[str, bytes]]
"""Gives all the members of a bucket that has changes."""

_Parts = tuple[str, tuple[object, ...]]

CACHE_BYTES = 44 << 20
"""For one worker, however many partitions it has. A tick of 360 parties' credit just fits."""

# What Python spends on a dictionary entry and its two objects, and on an empty bucket.
_MEMBER_BYTES, _BUCKET_BYTES = 150, 600
_MOST_DRAFTS = 4096  # A decoded value is many times the size of its bytes.


def join(*parts: object) -> str:
    return SEPARATOR.join(map(name_part, parts))


def split(name: str) -> list[str]:
    return name.split(SEPARATOR)


class Store(Protocol):
    def load(self, bucket: str) -> dict[str, bytes]:
        """A copy of a bucket as last committed: empty if there is none."""


class Bucket(Generic[V]):
    """Values are decoded afresh at each read, so changing one changes nothing stored."""

    def __init__(self, state: "State", name: str, table: "Table[V]", raw: dict[str, bytes]) -> None:
        self._state, self._name, self._table, self._raw = state, name, table, raw
        self._views: dict[Callable[..., Any], Any] = {}
        self._shared: dict[str, V] = {}
        self._drafts: dict[str, V] = {}
        self._amended: set[str] = set()
        self.notes: dict[str, Any] = {}
        """What a table has worked out from a member's draft. It goes when the draft is closed."""

        self.size, self.last_used = _BUCKET_BYTES + _size(raw), 0

    @property
    def encoded(self) -> Mapping[str, bytes]:
        self.close_drafts()
        return self._raw

    def __contains__(self, member: str) -> bool:
        return member in self._raw

    def __len__(self) -> int:
        return len(self._raw)

    def get(self, member: str) -> V | None:
        if self._drafts:
            self._close_draft(member)
        raw = self._raw.get(member)
        return None if raw is None else self._table.decode(raw)

    def get_all(self, members: Iterable[str]) -> list[V | None]:
        """As `get` for each."""
        self.close_drafts()
        decode = self._table.decode
        return [None if raw is None else decode(raw) for raw in map(self._raw.get, members)]

    def shared(self, member: str) -> V | None:
        """As `get`, but decoded once for as long as it is unchanged. Treat it as read-only."""
        self._close_draft(member)
        if member not in self._shared and member in self._raw:
            self._shared[member] = self._table.decode(self._raw[member])
        return self._shared.get(member)

    def peek(self, member: str) -> V | None:
        """As `get`, but the draft itself if there is one. Treat it as read-only."""
        return self._drafts[member] if member in self._drafts else self.get(member)

    def draft(self, member: str) -> V:
        """A held member's value, to change in place. Call `amended` straight after changing it.

        It is decoded once and encoded once, however many changes come between.
        """
        if member not in self._drafts:
            self._state.opening_draft(self._name)
            self._drafts[member] = self._table.decode(self._raw[member])
        return self._drafts[member]

    def add_as_draft(self, member: str, value: V) -> None:
        """As `put`, for a new member that will soon be wanted as a `draft`."""
        self.put(member, value)
        self._state.opening_draft(self._name)
        self._drafts[member] = value

    def amended(self, member: str) -> None:
        self._amended.add(member)
        self._views.clear()

    def close_drafts(self) -> None:
        for member in list(self._drafts):
            self._close_draft(member)

    def members(self) -> list[str]:
        return sorted(self._raw)

    def unordered(self) -> Set[str]:
        """The members without the cost of sorting. Their order differs from host to host."""
        return self._raw.keys()

    def items(self) -> Iterator[tuple[str, V]]:
        self.close_drafts()
        return ((member, self._table.decode(self._raw[member])) for member in self.members())

    def put(self, member: str, value: V | None) -> bool:
        """Store a value, or with None delete it. Says whether anything changed."""
        if self._drafts:
            self._close_draft(member)
        raw, old = None if value is None else self._table.encode(value), self._raw.get(member)
        if raw == old:
            return False
        growth = 0
        if old is not None:
            self._shared.pop(member, None)
            growth -= len(old) + _MEMBER_BYTES
        if raw is None:
            del self._raw[member]
        else:
            self._raw[member] = raw
            growth += len(raw) + _MEMBER_BYTES
        self._wrote({member: raw}, growth)
        return True

    def put_all(self, values: Mapping[str, V | None]) -> list[str]:
        """As `put` for each. Names the members that changed."""
        return [member for member, value in values.items() if self.put(member, value)]

    def add_encoded(self, members: Mapping[str, bytes]) -> None:
        """Store values that the table has already encoded, under names that are not yet held."""
        if members:
            self._raw.update(members)
            self._wrote(members, _size(members))

    def view(self, derive: "Callable[[Bucket[V]], T]") -> T:
        """`derive(self)`, remembered until the bucket changes. Treat it as read-only."""
        if derive not in self._views:
            self._views[derive] = derive(self)
        view: T = self._views[derive]
        return view

    def _close_draft(self, member: str) -> None:
        if member in self._drafts:
            value = self._drafts.pop(member)
            self.notes.pop(member, None)
            if member in self._amended:
                self._amended.remove(member)
                self.put(member, value)

    def _wrote(self, members: Mapping[str, bytes | None], growth: int) -> None:
        self.size += growth
        self._views.clear()
        self._state.record(self._name, members, growth)


def _size(members: Mapping[str, bytes]) -> int:
    return sum(map(len, members.values())) + len(members) * _MEMBER_BYTES


@dataclass(frozen=True)
class Table(Generic[V]):
    name: str
    encode: Callable[[V], bytes]
    decode: Callable[[bytes], V]

    @staticmethod
    def of(name: str, kind: type[T]) -> "Table[T]":
        """A table of plain values or dataclasses, stored as MessagePack."""
        encoder = msgspec.msgpack.Encoder(order="deterministic")
        return Table(name, encoder.encode, msgspec.msgpack.Decoder(kind).decode)

    def open(self, state: "State", *bucket: object) -> Bucket[V]:
        # Writing the name as text would be most of the cost, so it is looked up by its parts.
        if (opened := state.opened.get((self.name, bucket))) is None:
            opened = state.bucket(self, bucket)
        opened.last_used = state.turn
        return opened


class State:
    """Two kinds of bucket outlast the cache's limit, or each row would load them all over again.

    One is a table's only bucket, such as the register of units, which is not counted at all. The
    other is any that the latest piece of work used, since the next is usually about the same day.
    """

    def __init__(
        self,
        store: Store | None = None,
        cache_bytes: int = CACHE_BYTES,
        unread: Set[type] = frozenset(),
        one_run: bool = False,
    ) -> None:
        """Without a store, the cache is the state: it keeps everything and records no changes."""
        self.unread = unread
        """The kinds of result that nothing will read, which a service need not work out."""
        self.one_run = one_run
        """Every fact comes before any result, and no result is stale, so nothing is kept to tell.

        A key that is computed again gives all its results again. A service that reads its own
        must therefore name no work for one that has not changed.
        """
        self.in_hand: Any = ()
        """The latest row or key begun, to name if it fails or never ends."""
        self._store, self._limit = store, cache_bytes
        self._held: dict[str, Bucket[Any]] = {}
        self._parts: dict[str, list[_Parts]] = {}  # of those that may be forgotten
        self.opened: dict[_Parts, Bucket[Any]] = {}
        self._changes: Changes = {}
        self._drafting: set[str] = set()
        self._size = self.turn = self._drafts = 0

    def bucket(self, table: Table[V], parts: tuple[object, ...]) -> Bucket[V]:
        """For `Table.open`. A date and its text are different parts, but name one bucket."""
        bucket = self._held.get(name := join(table.name, *parts))
        if bucket is None:
            raw = self._store.load(name) if self._store else {}
            bucket = self._held[name] = Bucket(self, name, table, raw)
            if self._store and parts:
                self._parts[name] = []
                self._size += bucket.size
        if name in self._parts:
            self._parts[name].append((table.name, parts))
        self.opened[table.name, parts] = bucket
        return bucket

    def record(self, bucket: str, members: Mapping[str, bytes | None], growth: int) -> None:
        if bucket in self._parts:
            self._size += growth
        if self._store:
            self._changes.setdefault(bucket, {}).update(members)

    def opening_draft(self, bucket: str) -> None:
        if self._drafts >= _MOST_DRAFTS:
            self.close_drafts()
        self._drafting.add(bucket)
        self._drafts += 1

    def close_drafts(self) -> None:
        """Encode every value that has been changed in place."""
        for name in self._drafting:
            self._held[name].close_drafts()
        self._drafting, self._drafts = set(), 0

    def take_changes(self) -> Changes:
        """What was written since the last call. Commit it before using this state again."""
        self.close_drafts()
        changes, self._changes = self._changes, {}
        return changes

    def contents(self, bucket: str) -> Mapping[str, bytes]:
        """Of a bucket in the changes just taken."""
        return self._held[bucket].encoded

    def begin(self, work: Any) -> None:
        """Start on a row or a key, with no bucket open."""
        self.in_hand = work
        self.trim()

    def trim(self) -> None:
        """Forget idle buckets that hold nothing uncommitted, until the rest fit.

        Call it between pieces of work, with no bucket open.
        """
        latest, self.turn = self.turn, self.turn + 1
        if self._size <= self._limit:
            return
        unwritten = self._parts.keys() - self._changes.keys() - self._drafting
        idle = {name: held for name in unwritten if (held := self._held[name]).last_used < latest}
        # Loading a bucket again costs much the same whatever its size, so large ones go sooner.
        for name in sorted(idle, key=lambda n: (idle[n].last_used - latest) * sqrt(idle[n].size)):
            if self._size <= self._limit * 0.9:
                return
            self._size -= self._held.pop(name).size
            for parts in self._parts.pop(name):
                del self.opened[parts]
