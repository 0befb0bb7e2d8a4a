"""What earlier releases stored still opens, or rebuilds whole. The data is synthetic."""

import json

import pytest

from harness.stack import Stack
from harness.stored import CURRENT, FOLDER, PARTITIONS, Recording
from settlewatch.events.topics import FACTS, MODELS
from settlewatch.events.wire import decode
from settlewatch.kafka.connect import open_admin, open_producer
from settlewatch.kafka.names import Names
from settlewatch.kafka.partition import Partition, Record
from settlewatch.kafka.topics import COMPACTED, PERMANENT, create_missing
from settlewatch.runtime.day_volumes import VOLUMES
from settlewatch_pipeline import catalogue
from tests.builders import drained
from tests.runtime.support import MemoryStore

RELEASED = FOLDER / "events-1-layout-1.msgpack.xz"
WITHOUT_DOUBTS = FOLDER / "events-1-layout-2-without-doubts.msgpack.xz"
FROM_THE_FORECAST = {"credit-ledgers", "credit-forecasts", "payments", "net-payments", "alerts"}
OWN = (".inbox", ".archive", "logbook")
ADVICE = (
    "If stored state now means something else, raise LAYOUT. Then, or if only a rule has changed, "
    "run `python -m harness.stored`."
)


def events_in(recording, topics):
    for topic in recording.topics.keys() & topics:
        yield from ((topic, value) for part in recording.topics[topic] for _, value in part)


def rebuilt(events):
    facts = [row for topic, payload in events for row in decode(FACTS[topic], payload)[0]]
    return drained(catalogue.services(), facts).results.figures()


def holds(now, stored):
    """A release may add fields, but may not change one, nor drop one that it does not name."""
    if isinstance(stored, dict) and isinstance(now, dict):
        return all(name in now and holds(now[name], value) for name, value in stored.items())
    if isinstance(stored, list) and isinstance(now, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == stored


@pytest.fixture(params=sorted({CURRENT, *FOLDER.glob("*.xz")}), ids=lambda path: path.name)
def recording(request):
    return Recording.read(request.param)


@pytest.mark.slow
def test_every_stored_event_is_still_read_with_nothing_lost(recording):
    public = {name for name in recording.topics if not name.endswith(OWN)} - {"dead-letters"}
    assert public <= MODELS.keys()
    for topic, payload in events_in(recording, public):
        rows, rejections = decode(MODELS[topic], payload)
        assert rejections == []
        retired, stored = MODELS[topic].retired, json.loads(payload)["rows"]
        kept = [{name: row[name] for name in row if name not in retired} for row in stored]
        assert not (retired and topic in FACTS), "only what can be worked out again may be retired"
        assert holds([row.model_dump(mode="json") for row in rows], kept)


@pytest.mark.slow
def test_stored_facts_rebuild_every_result_that_stood(recording):
    stood = {}
    for topic, payload in events_in(recording, MODELS.keys() - FACTS.keys() - {"alerts"}):
        for row in decode(MODELS[topic], payload)[0]:
            stood[topic, *row.identifier] = not row.withdrawn
    standing = {name for name, stands in stood.items() if stands}
    assert len(standing) > 300
    assert standing <= rebuilt(events_in(recording, FACTS.keys())).keys()


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*-layout-1*.xz")), ids=lambda path: path.name)
def test_untrimmed_inboxes_refill_an_empty_redis_with_the_volumes_that_it_held(path):
    recording = Recording.read(path)
    for name in ("imbalance", "estimation"):
        for number, records in enumerate(recording.topics[f"g1.{name}.inbox"]):
            store = MemoryStore()
            partition = Partition(catalogue.service(name), store, generation=1)
            partition.apply([Record(n, key.decode(), v) for n, (key, v) in enumerate(records)])
            partition.commit()
            prefix = Names("", 1, name).partition_key(number) + ":"
            held = {
                key.removeprefix(prefix): {member.decode(): v for member, v in members.items()}
                for key, members in recording.hashes.items()
                if key.startswith(prefix + VOLUMES.model.table)
            }
            assert {bucket: store.buckets[bucket] for bucket in held} == held != {}


@pytest.mark.parametrize(
    ("path", "with_redis"),
    [(RELEASED, True), (WITHOUT_DOUBTS, True), (WITHOUT_DOUBTS, False), (CURRENT, False)],
    ids=["layout 1", "layout 2", "layout 2, from its checkpoints", "current, from its checkpoints"],
)
async def test_workers_carry_on_from_stored_state_as_if_they_had_rebuilt_it(
    servers, path, with_redis
):
    recording, settings = Recording.read(path), servers.settings(partitions=PARTITIONS)
    with servers.redis.client() as redis, redis.pipeline() as writes:
        for key, members in recording.hashes.items() if with_redis else ():
            writes.hset(settings.prefix + key, mapping=members)
        writes.execute()
    # The public topics start empty, so whatever is known of earlier days comes from the state.
    own = {settings.topic(name): p for name, p in recording.topics.items() if name.endswith(OWN)}
    async with open_admin(settings) as admin, open_producer(settings) as producer:
        for name, partitions in own.items():
            needs = PERMANENT if name.endswith(".inbox") else COMPACTED
            await create_missing(admin, settings, {name: len(partitions)}, needs)
            for number, records in enumerate(partitions):
                for key, value in records:
                    await producer.send(name, value, key or b"trimmed", number)
        await producer.flush()

    ran = [name for name in catalogue.COMPUTING if f"g1.{name}.inbox" in recording.topics]
    with Stack(servers, ran, settings=settings) as stack:
        later = (row for topic, event in recording.later for row in decode(FACTS[topic], event)[0])
        await stack.publish(later)
        await stack.drain()
        news = (await stack.results()).figures()

    expected = rebuilt([*events_in(recording, FACTS.keys()), *recording.later])
    if path == RELEASED:  # Which accounts a day is on was not stored then; a rebuild supplies it.
        for row in (*news.values(), *expected.values()):
            for day in row["days"] if isinstance(row.get("days"), list) else ():
                day.pop("accounts", None)
    differing = [name for name in news if news[name] != expected.get(name)]
    if (path, with_redis) == (WITHOUT_DOUBTS, False):
        # A replay gives a result its old revision, so the forecast lacks its new fields until the
        # rebuild that follows an upgrade.
        differing = [name for name in differing if name[0] not in FROM_THE_FORECAST]
    assert differing == [], ADVICE
    topics = {name[0] for name in news}
    assert all(
        topics & {m.topic for m in service.publishes} - {"alerts"} for service in stack.services
    )
