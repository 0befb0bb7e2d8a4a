"""Time the floor and one bare hop."""

import asyncio
import os
import subprocess
import sys
import time

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.answers import agree
from benchmarks.deployment import SETTLE_S
from benchmarks.load import Load
from harness.servers import Servers
from settlewatch.kafka import Publisher, create_topics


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
        await asyncio.sleep(SETTLE_S)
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
            await asyncio.sleep(0.005)
            began = time.perf_counter()
            await producer.send(topic, payload)
            agree("the event sent and received", (await receipt).value, payload)
            times.append(time.perf_counter() - began)
    return times[1:]
