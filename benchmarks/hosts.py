"""Race the imbalance handler on our host and on Quix: each one process, with one partition.

They run at once, on the same input topics, because a shared machine's speed can halve between
one run and the next.
"""

import asyncio
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from aiokafka import TopicPartition

from benchmarks.answers import agree, fingerprint
from benchmarks.deployment import PATIENCE_S, SETTLE_S, started
from harness.process import Process
from harness.servers import Servers
from harness.stack import Stack
from settlewatch.kafka import Publisher
from settlewatch.kafka.connect import open_admin
from settlewatch.kafka.groups import group_offsets, group_size
from settlewatch.kafka.names import Names
from settlewatch.kafka.publisher import Event
from settlewatch.kafka.redis_store import Connection, Progress
from settlewatch_imbalance.service import SERVICE as IMBALANCE

_ROOT = Path(__file__).resolve().parent.parent
_QUIX_VENV = _ROOT / ".servers" / "quix"
_POLL_S = 0.1


def install_quix() -> None:
    pins = (_ROOT / "constraints.txt").read_text().split()
    shared = [pin for pin in pins if pin.partition("==")[0] in ("numpy", "msgspec", "holidays")]
    subprocess.run([sys.executable, "-m", "venv", _QUIX_VENV], check=True)
    requirements = _ROOT / "benchmarks/quix-requirements.txt"
    install = [str(_QUIX_VENV / "bin/pip"), "install", "-q", "-r", str(requirements), *shared]
    subprocess.run([*install, "--disable-pip-version-check"], check=True)


class _Quix:
    """Reads the input topics of `stack`, and writes under a prefix of its own."""

    def __init__(self, stack: Stack, events: int) -> None:
        self.stack, self._events = Stack(stack.servers, ["imbalance"]), events
        settings, folder = self.stack.settings, self.stack.logs
        self._group = f"{settings.prefix}quix"
        arguments = [settings.kafka, stack.settings.prefix, settings.prefix, folder, events]
        path = os.pathsep.join(str(_ROOT / each) for each in (".", "shared", "services"))
        command = [_QUIX_VENV / "bin/python", "-m", "benchmarks.quix_imbalance", *arguments]
        self.process = Process(
            list(map(str, command)), folder / "quix.log", os.environ | {"PYTHONPATH": path}
        )

    def close(self) -> None:
        self.process.kill()

    async def start(self) -> None:
        async with Publisher(self.stack.settings) as publisher:
            await publisher.prepare(model.topic for model in IMBALANCE.publishes)
        self.process.start()
        async with open_admin(self.stack.settings) as admin, asyncio.timeout(PATIENCE_S):
            await group_offsets(admin, self._group)  # which waits for a coordinator
            while not await group_size(admin, self._group):
                await self._pause()

    async def finish_time(self) -> float:
        """When its last checkpoint is committed, which it does once its results are delivered."""
        inbox = TopicPartition(self.stack.settings.topic("inbox"), 0)
        async with open_admin(self.stack.settings) as admin, asyncio.timeout(PATIENCE_S):
            while (await group_offsets(admin, self._group)).get(inbox) != self._events:
                await self._pause()
        return time.perf_counter()

    async def _pause(self) -> None:
        if self.process.exit_status:
            raise RuntimeError(f"Quix failed:\n{self.process.log_tail()}")
        await asyncio.sleep(_POLL_S)


async def race_s(servers: Servers, load_events: Sequence[Event]) -> tuple[float, float]:
    """Our seconds and Quix's, from the first event sent."""
    servers.redis.wipe()
    stack = Stack(servers, ["imbalance"], settings=servers.settings(partitions=1))
    read = {model.topic for model in IMBALANCE.reads}
    events = [event for event in load_events if event[0] in read]
    async with Publisher(stack.settings) as publisher:
        await publisher.prepare(read)
        with stack, closing(_Quix(stack, len(events))) as quix:
            await asyncio.gather(started(stack), quix.start())
            await asyncio.sleep(SETTLE_S)
            began = time.perf_counter()
            await publisher.send(events)
            ours, theirs = await asyncio.gather(
                _finish_time(stack, len(events)), quix.finish_time()
            )
    answers = [
        fingerprint(await each.results(), IMBALANCE.publishes) for each in (stack, quix.stack)
    ]
    agree("imbalance on our host and on Quix", *answers)
    return ours - began, theirs - began


async def _finish_time(stack: Stack, events: int) -> float:
    """When its last commit is seen in Redis. Only then is the costlier full check made."""
    key = Names.of(stack.settings, IMBALANCE).partition_key(0)
    with Connection(stack.settings) as redis:
        async with asyncio.timeout(PATIENCE_S):
            while True:
                progress, seen = Progress.read(redis, key), time.perf_counter()
                if progress.offset > events and not progress.dirty:
                    await stack.drain(PATIENCE_S)
                    if Progress.read(redis, key) == progress:
                        return seen
                await asyncio.sleep(_POLL_S)
