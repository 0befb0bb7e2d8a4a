"""Time the imbalance handler on our host and on Quix: each one process, with one partition."""

import asyncio
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from aiokafka import TopicPartition

from benchmarks.answers import fingerprint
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


class Ours:
    def __init__(self, stack: Stack, events: int, running: ExitStack) -> None:
        self.stack, self._events = running.enter_context(stack), events

    async def ready(self) -> None:
        await started(self.stack)

    async def finished(self) -> None:
        """Asking Redis first keeps the cost of watching as low as it is for Quix."""
        key = Names.of(self.stack.settings, IMBALANCE).partition_key(0)
        with Connection(self.stack.settings) as redis:
            async with asyncio.timeout(PATIENCE_S):
                while (at := Progress.read(redis, key)).dirty or at.offset < self._events:  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_S)
        await self.stack.drain(PATIENCE_S)


class Quix:
    """Reads the input topics of `stack`, and writes under a prefix of its own."""

    def __init__(self, stack: Stack, events: int, running: ExitStack) -> None:
        self.stack, self._events = Stack(stack.servers, ["imbalance"]), events
        settings, folder = self.stack.settings, self.stack.logs
        self._group = f"{settings.prefix}quix"
        arguments = [settings.kafka, stack.settings.prefix, settings.prefix, folder, events]
        path = os.pathsep.join(str(_ROOT / each) for each in (".", "shared", "services"))
        command = [_QUIX_VENV / "bin/python", "-m", "benchmarks.quix_imbalance", *arguments]
        self.process = Process(
            list(map(str, command)), folder / "quix.log", os.environ | {"PYTHONPATH": path}
        )
        running.callback(self.process.kill)

    async def ready(self) -> None:
        async with Publisher(self.stack.settings) as publisher:
            await publisher.prepare(model.topic for model in IMBALANCE.publishes)
        self.process.start()
        async with open_admin(self.stack.settings) as admin, asyncio.timeout(PATIENCE_S):
            await group_offsets(admin, self._group)  # which waits for a coordinator
            while not await group_size(admin, self._group):
                await self._pause()

    async def finished(self) -> None:
        """When its last checkpoint is committed, which it does once its results are delivered."""
        inbox = TopicPartition(self.stack.settings.topic("inbox"), 0)
        async with open_admin(self.stack.settings) as admin, asyncio.timeout(PATIENCE_S):
            while (await group_offsets(admin, self._group)).get(inbox) != self._events:
                await self._pause()

    async def _pause(self) -> None:
        if self.process.exit_status:
            raise RuntimeError(f"Quix failed:\n{self.process.log_tail()}")
        await asyncio.sleep(_POLL_S)


async def run_together(
    servers: Servers, events: Sequence[Event], kinds: Sequence[type[Ours | Quix]]
) -> list[dict[str, Any]]:
    """For each host, its time from the first event sent, and a digest of its answers."""
    servers.redis.wipe()
    inputs = Stack(servers, ["imbalance"], settings=servers.settings(partitions=1))
    events = [event for event in events if event[0] in {model.topic for model in IMBALANCE.reads}]

    async def seconds(host: Ours | Quix) -> float:
        await host.finished()
        return time.perf_counter() - began

    with ExitStack() as running:
        async with Publisher(inputs.settings) as publisher:
            await publisher.prepare(model.topic for model in IMBALANCE.reads)
            hosts = [kind(inputs, len(events), running) for kind in kinds]
            await asyncio.gather(*(host.ready() for host in hosts))
            await asyncio.sleep(SETTLE_S)
            began = time.perf_counter()
            await publisher.send(events)
        times = await asyncio.gather(*map(seconds, hosts))
    return [
        {"seconds": took, "answers": fingerprint(await host.stack.results(), IMBALANCE.publishes)}
        for host, took in zip(hosts, times, strict=True)
    ]
