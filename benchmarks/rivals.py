"""Time the floor, one bare hop, and the imbalance handler on both hosts."""

import asyncio
import os
import subprocess
import sys
import time
from pathlib import Path

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.answers import agree, fingerprint
from benchmarks.deployment import absorb, started
from benchmarks.load import Load
from harness.process import Process
from harness.servers import Servers
from harness.stack import Stack
from settlewatch.kafka import Publisher, create_topics
from settlewatch.kafka.connect import open_admin
from settlewatch.kafka.groups import group_size
from settlewatch.kafka.publisher import Event
from settlewatch_imbalance.service import SERVICE as IMBALANCE

ROOT = Path(__file__).resolve().parent.parent
_QUIX_VENV = ROOT / ".servers" / "quix"
_SETTLE_S = 3


async def floor_s(servers: Servers, load: Load, rows: int) -> tuple[float, float]:
    """Seconds on the clock, and of the loop's own CPU."""
    servers.redis.wipe()
    settings, topics = servers.settings(), sorted({topic for topic, _ in load.events})
    async with Publisher(settings) as publisher:
        await publisher.prepare(topics)
        loop = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "benchmarks.floor", str(len(load.events)), *topics),
            env=os.environ | settings.environment(),
            stdout=subprocess.PIPE,
        )
        assert loop.stdout
        await loop.stdout.readline()
        await asyncio.sleep(_SETTLE_S)
        began = time.perf_counter()
        await publisher.send(load.events)
        stored, cpu = (await loop.stdout.readline()).split()
        took = time.perf_counter() - began
    await loop.wait()
    servers.redis.wipe()
    agree("rows stored by the floor, and rows sent", int(stored), rows)
    return took, float(cpu)


async def hops_s(servers: Servers, payload: bytes, samples: int) -> list[float]:
    """From a send to its receipt by a consumer that is waiting."""
    settings, times = servers.settings(), []
    await create_topics(settings, ["hop"])
    topic, address = settings.topic("hop"), {"bootstrap_servers": settings.kafka}
    async with (
        AIOKafkaProducer(**address, enable_idempotence=True) as producer,
        AIOKafkaConsumer(topic, **address, auto_offset_reset="earliest") as consumer,
    ):
        for _ in range(samples + 1):
            receipt = asyncio.create_task(consumer.getone())
            await asyncio.sleep(0.02)
            began = time.perf_counter()
            await producer.send(topic, payload)
            agree("the event sent and received", (await receipt).value, payload)
            times.append(time.perf_counter() - began)
    return times[1:]


async def imbalance_on_both_hosts_s(servers: Servers, load: Load) -> dict[str, list[float]]:
    """Ours, Quix twice, then ours, so that a machine that drifts favours neither.

    Each is one process with one partition of state.
    """
    read = {model.topic for model in IMBALANCE.reads}
    events = [event for event in load.events if event[0] in read]
    hosts = {"imbalance_s": _on_our_host, "quix_s": _on_quix}
    times: dict[str, list[float]] = {name: [] for name in hosts}
    answers = []
    for name in (*hosts, *reversed(hosts)):
        servers.redis.wipe()
        stack = Stack(servers, ["imbalance"], settings=servers.settings(partitions=1))
        times[name].append(await hosts[name](servers, stack, events))
        answers.append(fingerprint(await stack.results(), IMBALANCE.publishes))
        agree("imbalance on our host and on Quix", answers[0], answers[-1])
    return times


async def _on_our_host(_: Servers, stack: Stack, events: list[Event]) -> float:
    with stack:
        await started(stack)
        return await absorb(stack, events)


async def _on_quix(servers: Servers, stack: Stack, events: list[Event]) -> float:
    settings = stack.settings
    arguments = [settings.kafka, settings.prefix, str(servers.folder / "quix"), str(len(events))]
    path = os.pathsep.join(str(ROOT / folder) for folder in (".", "shared", "services"))
    quix = Process(
        [str(_QUIX_VENV / "bin/python"), "-m", "benchmarks.quix_imbalance", *arguments],
        servers.folder / "quix.log",
        os.environ | {"PYTHONPATH": path},
    )
    async with Publisher(settings) as publisher, open_admin(settings) as admin:
        await publisher.prepare(model.topic for model in (*IMBALANCE.reads, *IMBALANCE.publishes))
        quix.start()
        while quix.running and not await group_size(admin, f"{settings.prefix}quix"):  # noqa: ASYNC110
            await asyncio.sleep(0.2)
        await asyncio.sleep(_SETTLE_S)
        began = time.perf_counter()
        await publisher.send(events)
        await asyncio.to_thread(_wait_for_exit, quix)
        return time.perf_counter() - began


def install_quix() -> None:
    pins = (ROOT / "constraints.txt").read_text().split()
    shared = [pin for pin in pins if pin.partition("==")[0] in ("numpy", "msgspec", "holidays")]
    subprocess.run([sys.executable, "-m", "venv", _QUIX_VENV], check=True)
    requirements = ROOT / "benchmarks/quix-requirements.txt"
    install = [str(_QUIX_VENV / "bin/pip"), "install", "-q", "-r", str(requirements), *shared]
    subprocess.run(install, check=True)


def _wait_for_exit(process: Process) -> None:
    while process.running:
        time.sleep(0.02)
    if process.exit_status:
        raise RuntimeError(f"Quix failed:\n{process.log_tail()}")
