import asyncio
from contextlib import asynccontextmanager

from settlewatch_notifier.channels import open_channel
from settlewatch_notifier.config import Target
from settlewatch_notifier.courier import Courier, back_off_s
from settlewatch_notifier.ledger import Ledger
from tests.notifier.support import SECRET, alert, delivery, endpoint, until


@asynccontextmanager
async def delivering(hook, owed, before_recording=None):
    ledger = Ledger()
    for message in owed:
        ledger.add(message)

    async def record(deliveries):
        if before_recording:
            await before_recording()
        for message in deliveries:
            ledger.add(message)

    channel = open_channel("desk", Target(webhook=hook.url, secret=SECRET))
    task = asyncio.create_task(Courier("desk", channel, ledger, record, 0.01).run())
    try:
        yield ledger
    finally:
        task.cancel()
        await asyncio.wait([task])


def test_the_wait_doubles_up_to_five_minutes():
    assert [back_off_s(n, 2) for n in (1, 2, 3, 8, 9, 10**6)] == [2, 4, 8, 256, 300, 300]


async def test_a_refused_message_holds_up_only_later_news_of_its_own_matter():
    owed = [
        delivery(alert("a"), id="1"),
        delivery(alert("a"), id="2", sequence=2, change="cleared"),
        delivery(alert("b", subject="TIN"), id="3"),
    ]
    with endpoint(lambda body: 400 if b'opened", ' in body and b"GOLD" in body else 200) as hook:
        async with delivering(hook, owed) as ledger:
            await until(lambda: len(hook.requests) > 3)
            assert hook.heard == [("alert.opened", "b")]
            hook.status = 200
            await until(lambda: not ledger.owed("desk"))
    assert hook.heard[1:] == [("alert.opened", "a"), ("alert.cleared", "a")]


async def test_the_most_severe_goes_first():
    owed = [delivery(), delivery(alert("b", kind="level_1", severity="critical"), id="2")]
    with endpoint() as hook:
        async with delivering(hook, owed) as ledger:
            await until(lambda: not ledger.owed("desk"))
    assert [id for _, id in hook.heard] == ["b", "a"]


async def test_a_stop_waits_for_a_message_that_has_arrived_to_be_recorded():
    arrived = asyncio.Event()

    async def slowly():
        arrived.set()
        await asyncio.sleep(0.05)

    with endpoint() as hook:
        async with delivering(hook, [delivery()], slowly) as ledger:
            await arrived.wait()
    assert ledger.owed("desk") == 0
