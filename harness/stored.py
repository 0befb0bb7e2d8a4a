"""Record what this release stores, for later releases to be tested against.

`python -m harness.stored` runs a small synthetic market on real servers, and writes its events,
inboxes and Redis state to tests/stored/. Run it when `LAYOUT` or `SCHEMA_VERSION` is raised, and
keep the earlier files.
"""

import asyncio
import lzma
from pathlib import Path

import msgspec

from harness.process import unwind_on_sigterm
from harness.servers import Servers
from harness.stack import Stack
from settlewatch.events.wire import SCHEMA_VERSION
from settlewatch.kafka.connect import open_admin, open_consumer
from settlewatch.kafka.publisher import Event, events_of
from settlewatch.kafka.redis_store import LAYOUT
from settlewatch.kafka.topics import partition_counts
from settlewatch.settings import Settings
from settlewatch_synthetic.market import Market

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "stored"
CURRENT = FOLDER / f"events-{SCHEMA_VERSION}-layout-{LAYOUT}.msgpack.xz"
PARTITIONS = 2
_DAYS, _LATER_DAYS = 38, 7


class Recording(msgspec.Struct):
    """Topics and keys are named without the prefix."""

    layout: int
    topics: dict[str, list[list[tuple[bytes | None, bytes]]]]
    """For each partition, each record's key and value."""

    hashes: dict[str, dict[bytes, bytes]]
    later: list[Event]
    """Facts not yet sent, with which to carry on."""

    @staticmethod
    def read(path: Path) -> "Recording":
        return msgspec.msgpack.decode(lzma.decompress(path.read_bytes()), type=Recording)


async def record(servers: Servers) -> Recording:
    days = [facts for _, facts in Market(parties=3, units=5, groups=2, days=_DAYS).replay()]
    settings = servers.settings(partitions=PARTITIONS)
    with Stack(servers, settings=settings) as stack:
        await stack.publish(fact for facts in days[:-_LATER_DAYS] for fact in facts)
        await stack.drain()
    with servers.redis.client() as redis:
        hashes = {
            key.decode().removeprefix(settings.prefix): redis.hgetall(key)
            for key in sorted(redis.scan_iter(f"{settings.prefix}*"))
        }
    later = list(events_of(fact for facts in days[-_LATER_DAYS:] for fact in facts))
    return msgspec.convert(
        {"layout": LAYOUT, "topics": await _topics(settings), "hashes": hashes, "later": later},
        Recording,
    )


async def _topics(settings: Settings) -> dict[str, list[list[tuple[bytes | None, bytes]]]]:
    async with open_admin(settings) as admin:
        counts = await partition_counts(admin)
    names = sorted(name for name in counts if name.startswith(settings.prefix))
    topics: dict[str, list[list[tuple[bytes | None, bytes]]]] = {
        name: [[] for _ in range(counts[name])] for name in names
    }
    async with open_consumer(settings, *names) as consumer:
        for _ in range(sum((await consumer.end_offsets(list(consumer.assignment()))).values())):
            found = await consumer.getone()
            topics[found.topic][found.partition].append((found.key, found.value))
    return {name.removeprefix(settings.prefix): records for name, records in topics.items()}


if __name__ == "__main__":
    unwind_on_sigterm()
    with Servers() as private:
        recording = asyncio.run(record(private))
    CURRENT.write_bytes(lzma.compress(msgspec.msgpack.encode(recording)))
    print(f"Wrote {CURRENT.name}: {CURRENT.stat().st_size:,} bytes")
