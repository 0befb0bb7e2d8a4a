"""What the API and the notifier are told of the services behind them."""

import asyncio
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from harness.process import LOOPBACK, free_port
from harness.stack import Stack
from settlewatch.events.facts import Clock
from settlewatch.kafka import pipeline
from settlewatch.kafka.pipeline import watch_pipeline
from tests import builders as b
from tests.kafka.waiting import eventually


@asynccontextmanager
async def watching(settings, monkeypatch):
    monkeypatch.setattr(pipeline, "LOOK_EVERY_S", 0.2)
    told = []

    async def until(*starts):
        def matches():
            problems = told[-1].problems if told else None
            return (
                told and len(problems) == len(starts) and all(map(str.startswith, problems, starts))
            )

        told.clear()
        await eventually(matches)
        return told[-1]

    task = asyncio.create_task(watch_pipeline(settings, told.append))
    try:
        yield until
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


async def test_no_clock_a_stuck_redis_and_a_stopped_service_are_each_named(servers, monkeypatch):
    settings = servers.settings(clock_overdue_s=3900, behind_after_s=2)
    async with watching(settings, monkeypatch) as until:
        assert (await until("No service is running")).as_of is None
        with Stack(servers, ["credit"], settings=settings) as stack:
            await until("The clock has never been published")
            now = datetime.now(UTC)
            await stack.publish([Clock(time=now, issued_at=now)])
            await stack.drain()
            assert (await until()).as_of > now

            servers.redis.freeze()
            try:
                await stack.publish([b.parameter("cap", 100)])
                sent_by = datetime.now(UTC)
                stuck = await until("The credit service has had work waiting since")
            finally:
                servers.redis.thaw()
            assert (stuck.as_of - sent_by).total_seconds() < 2
            await until()

            stack.remove_worker(stack.workers[0])
            stopped = await until("The credit service has no worker running")
            assert (await until("The credit service has no worker")).as_of == stopped.as_of


async def test_a_kafka_that_is_not_there_is_a_problem_rather_than_an_error(servers, monkeypatch):
    async with watching(servers.settings(kafka=f"{LOOPBACK}:{free_port()}"), monkeypatch) as until:
        assert (await until("Kafka is not answering")).stopped
