"""What a service is: three plain functions, with no network and no wall clock."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, cast
from zlib import crc32

from settlewatch.events.base import Fact, Result, Row
from settlewatch.events.batch import Batch, Rows, in_columns
from settlewatch.runtime.cells import packed
from settlewatch.runtime.facts import DayTable
from settlewatch.runtime.state import State

Key = tuple[str, ...]
"""Names one piece of work. It is stored, and results belong to it, so its form must not change."""


@dataclass(frozen=True)
class Unchanged:
    """`compute` may give one, to keep the key's earlier results of these models as they are."""

    models: tuple[type[Result], ...] = ()


Computed = Iterable[Result | Key | Unchanged]
Merge = Callable[[State, Any], Iterable[Key]]
Compute = Callable[[State, Sequence[Key]], Mapping[Key, Computed]]


def each_row(merge: Callable[[State, Any], Iterable[Key]], *days: DayTable) -> Merge:
    """For work that is named a row at a time.

    Day facts are first stored together, in the one of `days` that is for their model. `merge` is
    then given those by which any value changed, without their figures.
    """
    tables = {table.model: table for table in days}

    def merge_batch(state: State, rows: Rows) -> Iterator[Key]:
        if isinstance(rows, Batch):
            rows = tables[rows.model].merge(state, rows).heads()
        for row in rows:
            state.begin(row)
            yield from merge(state, row)

    return merge_batch


def each_key(compute: Callable[[State, Key], Computed]) -> Compute:
    """For keys that gain nothing from being computed together."""
    return lambda state, keys: {key: compute(state, key) for key in keys}


@dataclass(frozen=True)
class Service:
    name: str
    reads: tuple[type[Row], ...]
    publishes: tuple[type[Result], ...]

    key: Callable[[Row], str | None]
    """The inbox key of a row, from its identity alone. None sends it to every partition."""

    merge: Merge
    """Store facts or results of one model, and name the work that they make.

    Day facts and deals come as a `Batch`, and the rest as a list of rows. Neither is ever empty,
    and a stale result never gets this far.
    """

    compute: Compute
    """For each key, its every result, and any keys that must be computed in consequence.

    A result belongs to one key for good; one that is not given again is withdrawn. It may store
    what it derives, for later keys to read.
    """

    keyed_by: tuple[str, ...] = ()
    """All the fields of a `Batch` that `key` is given, if not all of its identity."""

    order: Callable[[Key], Key] = lambda key: key
    """A key's parts, in the order by which keys are sorted. Each must sort after those it needs."""

    batch_of: Callable[[Key], Key] = lambda key: key
    """Keys next in order are computed together if this is the same, so none may need another."""

    batch_keys: int = 64
    """The most that are."""

    reports_rivals_in: tuple[type[Fact], ...] = ()
    """The tables in which two values with one issue time are published, as a `FoundFault`.

    A service that reads those faults needs none: it is given those of its own tables to merge.
    """

    single_partition: bool = False

    keyed_by_guess: tuple[type[Row], ...] = ()
    """Those whose `key` can be wrong. The processes that share a run each get all of them."""

    compares: Mapping[type[Row], type[Fact]] = field(default_factory=dict)
    """The rows that it reads only to set them beside a kind of fact, which may never come."""

    stand_ins: tuple[type[Row], ...] = ()
    """The rows that count only where others are lacking. A load of them holds nothing up."""

    unhurried: bool = False
    """No credit alert waits for it, so on Kafka it lets events gather for a moment."""

    get_ready: Callable[[], object] = lambda: None
    """Does in idle time what its first step would otherwise have to wait for."""

    # These keep an inbox small. A release that comes to use what they left out needs a rebuild.
    uses: Mapping[type[Row], Mapping[str, Callable[[Any], bool]]] = field(default_factory=dict)
    """For a model of which it uses only some rows, the test that each named field must pass."""
    unused_fields: Mapping[type[Row], set[str]] = field(default_factory=dict)

    def batch(self, rows: Rows) -> Rows:
        """What it uses of them, as `merge` takes it. Doing this twice changes nothing."""
        if rows and not isinstance(rows, Batch) and in_columns(type(rows[0])):
            rows = Batch.of(cast(Sequence[Fact], rows))
        if isinstance(rows, Batch):
            used = rows.having(self.uses.get(rows.model, {}))
            return packed(used, self.unused_fields.get(rows.model, ()))
        for name, test in self.uses.get(type(rows[0]), {}).items() if rows else ():
            rows = [row for row in rows if test(getattr(row, name))]
        return rows

    def shares(self, rows: Rows, count: int) -> Mapping[int, Rows]:
        """The `batch` of each of `count` partitions that has any."""
        batch = self.batch(rows)
        if count == 1 or not batch:
            return {0: batch} if batch else {}
        shares: dict[int, list[Any]] = defaultdict(list)
        if not isinstance(batch, Batch):
            for row in batch:
                for partition in partitions_for(self.key(row), count):
                    shares[partition].append(row)
            return shares
        names = tuple(filter(batch.fields.__contains__, self.keyed_by or batch.model.identity))
        for places in batch.groups(names):
            values = tuple([batch[name][places[0]] for name in names])
            for partition in _partitions_by_fields(
                self.key, cast(Any, batch.model), names, values, count
            ):
                shares[partition] += places
        return {partition: batch.take(sorted(places)) for partition, places in shares.items()}


@lru_cache(maxsize=2**13)  # Each fetch has much the same units or days.
def _partitions_by_fields(
    key: Callable[[Row], str | None],
    model: type[Row],
    names: tuple[str, ...],
    values: tuple[object, ...],
    count: int,
) -> range:
    return partitions_for(key(model.restored(dict(zip(names, values, strict=True)))), count)


def partitions_for(key: str | None, count: int) -> range:
    if key is None:
        return range(count)
    partition = crc32(key.encode()) % count
    return range(partition, partition + 1)
