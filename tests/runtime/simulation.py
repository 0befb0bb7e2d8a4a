"""The Kafka host's own routing and inbox code, on logs and stores that exist only in memory.

One random generator decides who runs next, how much they take and when they crash, and nothing
runs in another thread, so a seed always gives the same history.
"""

import asyncio
import dataclasses
import math
from collections import Counter, defaultdict
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime
from types import SimpleNamespace
from unittest.mock import AsyncMock

from settlewatch.events.topics import RESULTS
from settlewatch.events.wire import decode, dump
from settlewatch.kafka import inbox
from settlewatch.kafka.messages import Message, Place
from settlewatch.kafka.names import Names
from settlewatch.kafka.publisher import events_of
from settlewatch.kafka.redis_store import StateMovedError
from settlewatch.kafka.routing import Arrival, Routing
from settlewatch.runtime import engine
from settlewatch.runtime.holdings import Holdings
from settlewatch.settings import Settings
from tests.runtime.support import MemoryStore

CRASHES = (
    "while routing",
    "before acknowledging",
    "while merging",
    "while computing",
    "before publishing",
    "while publishing",
    "after publishing",
    "before committing",
    "after committing",
    "before appending a step",
    "after appending a step",
)
MISHAPS = ("store rolled back", "store wiped", "event repeated", "second worker")
FAULTS = CRASHES + MISHAPS

_NOW = datetime(2099, 1, 1, tzinfo=UTC)
_MOST_TURNS = 100_000


class Crash(Exception):
    pass


class Inline(ThreadPoolExecutor):
    def submit(self, function, *arguments):
        future = Future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


class Shard:
    """One inbox partition, and every commit made from it."""

    def __init__(self, service, number):
        self.service, self.names = service, Names("simulated.", 1, service.name)
        self.place = Place(self.names.inbox, number)
        self.log = []
        self.commits = []
        self.roll_back(0)

    def append(self, kind, payload):
        record = Message(self.place, len(self.log), kind, payload, 0, True)
        self.log.append(record)
        return record

    def stage(self, publisher):
        settings = Settings(kafka="unused:1", prefix="simulated.", generation=1)
        return inbox.Inbox(self.service, settings, self, publisher, None, Inline())

    def commit(self, changes, offset, dirty):
        self.commits.append((changes, offset, dirty))
        self.data.write(changes)
        self.offset, self.dirty = offset, dirty

    def roll_back(self, kept):
        surviving, self.commits = self.commits[:kept], []
        self.data, self.offset, self.dirty = MemoryStore(), 0, 0
        for commit in surviving:
            self.commit(*commit)

    @property
    def drained(self):
        return self.offset == len(self.log) and not self.dirty


class FencedStore:
    """Keeps the promises of `RedisStore`: nothing is read or written once the offset has moved."""

    def __init__(self, world, shard):
        self._world, self._shard, self.offset = world, shard, shard.offset

    def verify(self):
        if self._shard.offset != self.offset:
            raise StateMovedError

    def load(self, bucket):
        self.verify()
        return self._shard.data.load(bucket)

    def commit(self, changes, offset, dirty, contents):
        self._world.may_crash("before committing")
        if self._shard.offset != offset:
            self.verify()
            self._shard.commit(changes, offset, dirty)
        self.offset = offset
        self._world.may_crash("after committing")


class Worker:
    """A real `Inbox`, for which this stands in as both Kafka's consumer and its producer."""

    def __init__(self, world, shard):
        self._world, self.shard, self.producer = world, shard, self
        self._inbox = None

    async def turn(self):
        shard, random = self.shard, self._world.random
        try:
            if self._inbox is None:
                self._inbox = shard.stage(self)
                self._position = (await self._inbox.take_up({shard.place}))[shard.place]
            start = max(0, self._position - random.choice((0, 0, 0, 2)))
            batch = shard.log[start : self._position + random.choice((1, 3, 10, 100))]
            self._position = start + len(batch)
            backlog = self._position < len(shard.log) and random.random() < 0.8
            await self._inbox.handle(batch, backlog=backlog)
        except (Crash, StateMovedError):
            self._inbox = None

    async def send(self, events, key):
        for number, (topic, payload) in enumerate(events):
            self._world.may_crash("while publishing" if number else "before publishing")
            self._world.topics[topic].append(payload)
        if events:
            self._world.may_crash("after publishing")

    async def send_and_wait(self, topic, payload, key, partition):
        self._world.may_crash("before appending a step")
        record = self.shard.append(key, payload)
        self._world.may_crash("after appending a step")
        return record


class Router:
    """Copies one topic to one service's inbox. A crash takes it back to what it acknowledged."""

    def __init__(self, world, topic, shards):
        self._world, self._topic, self._shards = world, topic, shards
        self._routing = Routing(shards[0].service, len(shards), generation=1)
        self.acknowledged = 0

    @property
    def drained(self):
        return self.acknowledged == len(self._world.topics[self._topic])

    async def turn(self):
        first = self.acknowledged
        batch = self._world.topics[self._topic][first : first + self._world.random.randint(1, 20)]
        try:
            self.handle(first, batch)
        except Crash:
            return

    def handle(self, first, batch):
        arrivals = (Arrival(self._topic, 0, n, _NOW, each) for n, each in enumerate(batch, first))
        screened = list(map(self._routing.screen, arrivals))
        assert not any(letters for _, letters in screened)
        for partition, kind, share in self._routing.records(rows for rows, _ in screened):
            self._world.may_crash("while routing")
            self._shards[partition].append(kind.encode(), share)
        self._world.may_crash("before acknowledging")
        self.acknowledged = first + len(batch)


class World:
    def __init__(self, services, random, monkeypatch):
        self.random, self.topics = random, defaultdict(list)
        self.armed, self.happened = Counter(), Counter()
        self.shards, self.routers = [], []
        for service in map(self._mortal, services):
            count = 1 if service.single_partition else random.randint(1, 3)
            shards = [Shard(service, number) for number in range(count)]
            self.shards += shards
            self.routers += [Router(self, model.topic, shards) for model in service.reads]
        self.workers = [Worker(self, shard) for shard in self.shards]

        async def without_checkpoints(shard, *_):
            store = FencedStore(self, shard)
            return SimpleNamespace(store=store, is_due=lambda **_: False, advance=AsyncMock())

        monkeypatch.setattr(inbox.Checkpoints, "open", without_checkpoints)
        monkeypatch.setattr(inbox, "_VERIFY_EVERY_S", -math.inf)
        monkeypatch.setattr(inbox, "_IDLE_AFTER_S", -math.inf)
        monkeypatch.setattr(inbox, "_LONGEST_DEFERRAL_S", math.inf)
        monkeypatch.setattr(inbox, "CACHE_BYTES", random.choice((20_000, 1 << 30)))
        monkeypatch.setattr(engine, "STEP_KEYS", random.choice((7, 1000)))

    def may_crash(self, place):
        if self.armed[place] and self.random.random() < 0.5:
            self.armed[place] -= 1
            self.happened[place] += 1
            raise Crash

    def run(self, facts, faults):
        """Feed the facts in a few at a time, with the faults among them, until all is drained."""
        cuts = sorted(self.random.sample(range(1, len(facts)), 12))
        script = [facts[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
        for fault in faults:
            script.insert(self.random.randint(1, len(script)), fault)
        asyncio.run(self._play(script))

    def subscriber_holds(self):
        """It reads in any order. A revision, however often it was published, must say one thing."""
        events = [(topic, payload) for topic in RESULTS for payload in self.topics[topic]]
        self.random.shuffle(events)
        holdings, said = Holdings(), {}
        for topic, payload in events:
            for row in decode(RESULTS[topic], payload)[0]:
                name = topic, row.identifier, row.revision
                assert said.setdefault(name, dump(row)) == dump(row), f"{name} says two things"
                holdings.add(row)
        return holdings.figures()

    async def _play(self, script):
        asyncio.get_running_loop().set_default_executor(Inline())
        for item in script:
            if isinstance(item, list):
                self._publish(item)
                await self._work(self.random.choice((5, 30, 100)))
            elif item in CRASHES:
                self.armed[item] += 1
            else:
                self._suffer(item)
        assert await self._work(_MOST_TURNS), "the services never drained"

    async def _work(self, turns):
        for _ in range(turns):
            busy = [router for router in self.routers if not router.drained]
            busy += [worker for worker in self.workers if not worker.shard.drained]
            if not busy:
                return True
            await self.random.choice(busy).turn()
        return False

    def _publish(self, facts):
        for topic, payload in events_of(facts):
            self.topics[topic].append(payload)

    def _suffer(self, mishap):
        self.happened[mishap] += 1
        if mishap == "event repeated":
            for log in filter(None, self.topics.values()):
                log.append(self.random.choice(log))
        elif mishap == "second worker":  # as when a frozen worker wakes after a rebalance
            self.workers += [Worker(self, shard) for shard in self.random.sample(self.shards, 3)]
        else:
            for shard in self.shards:
                lost = len(shard.commits) if mishap == "store wiped" else self.random.randint(0, 4)
                shard.roll_back(max(0, len(shard.commits) - lost))

    def _mortal(self, service):
        def merge(state, rows):
            keys = list(service.merge(state, rows))
            self.may_crash("while merging")
            return keys

        def compute(state, keys):
            computed = {key: list(items) for key, items in service.compute(state, keys).items()}
            self.may_crash("while computing")
            return computed

        return dataclasses.replace(service, merge=merge, compute=compute)
