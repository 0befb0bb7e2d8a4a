import asyncio
from datetime import UTC, date, datetime, timedelta

from harness.stack import Stack
from settlewatch.events.facts import Clock
from settlewatch.kafka import Subscriber
from settlewatch.kafka.clock import ClockWatch

NOON, HOUR = datetime(2024, 1, 10, 12, tzinfo=UTC), timedelta(hours=1)


def tick(time):
    return Clock(time=time, issued_at=time)


def watch_of(*rows, now=NOON):
    watch = ClockWatch(overdue=HOUR, generation=2, started_at=NOON)
    for row in rows:
        watch.see(row, now)
    return watch


def test_a_late_clock_raises_one_alert_which_clears_when_it_returns():
    watch = watch_of(tick(NOON))
    assert watch.changes(NOON + HOUR) == []
    (raised,) = watch.changes(NOON + 2 * HOUR)
    assert (raised.status, raised.date, raised.period) == ("open", date(2024, 1, 10), 27)
    watch.see(tick(NOON + HOUR), NOON + 3 * HOUR)
    assert watch.changes(NOON + 3 * HOUR) == []
    watch.see(tick(NOON + 3 * HOUR), NOON + 3 * HOUR)
    (cleared,) = watch.changes(NOON + 3 * HOUR)
    assert (cleared.id, cleared.status, cleared.generation) == (raised.id, "cleared", 2)
    assert cleared.revision > raised.revision
    (again,) = watch.changes(NOON + 5 * HOUR)
    assert again.id != raised.id


def test_a_restarted_watch_clears_what_an_earlier_one_raised_but_only_for_a_real_clock():
    (raised,) = watch_of().changes(NOON + 2 * HOUR)
    assert watch_of(raised).changes(NOON) == []
    assert watch_of(raised, tick(NOON + 9 * HOUR)).changes(NOON) == []
    assert [alert.status for alert in watch_of(raised, tick(NOON)).changes(NOON)] == ["cleared"]


async def test_credit_alerts_until_the_clock_service_is_started(servers):
    async def next_status(batches):
        async with asyncio.timeout(60):
            while not (rows := (await anext(batches)).rows):
                pass
        return rows[0].subject, rows[0].kind, rows[0].status

    with Stack(servers, ["credit"], settings=servers.settings(clock_overdue_s=3900)) as stack:
        await stack.publish([tick(NOON)])
        async with Subscriber(stack.settings, ["alerts"]) as batches:
            assert await next_status(batches) == ("clock", "data_missing", "open")
            clock = stack.add_worker("clock")
            assert await next_status(batches) == ("clock", "data_missing", "cleared")
        workers = list(stack.workers)
        for worker in workers:
            stack.remove_worker(worker)
    assert clock in workers
    assert [worker.exit_status for worker in workers] == [0, 0]
