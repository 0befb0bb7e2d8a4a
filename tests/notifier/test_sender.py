import asyncio
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from itertools import pairwise

import pytest
from apprise.plugins.email import NotifyEmail
from structlog.testing import capture_logs

from settlewatch_notifier.channels import open_channels
from settlewatch_notifier.config import Target
from settlewatch_notifier.delivery_log import DeliveryLog
from settlewatch_notifier.sender import REFUSALS, Sender
from tests.notifier.support import SECRET, alert, delivery, endpoint, mail_server, until

OPENED_THEN_CLEARED = [delivery(id="1"), delivery(id="2", sequence=2, change="cleared")]
BACKLOG = [delivery(alert(f"a{n}", subject=f"P{n}"), id=str(n)) for n in range(20)]


@pytest.fixture(autouse=True)
def unthrottled(monkeypatch):
    monkeypatch.setattr(NotifyEmail, "request_rate_per_sec", 0)


@asynccontextmanager
async def delivering(address, records, before_recording=None):
    """`records` are read back, as at a start, and grow with those that are made."""
    log = DeliveryLog(datetime.now(UTC))
    for message in records:
        log.add(message)

    async def record(deliveries):
        if before_recording:
            await before_recording()
        for message in deliveries:
            records.append(message)
            log.add(message)

    webhook = {"webhook": address, "secret": SECRET}
    target = Target(**webhook) if address.startswith("http") else Target(apprise=address)
    channels = open_channels("desk", target)
    senders = (Sender("desk", channels, channel, log, record, 0.01) for channel in channels)
    tasks = [asyncio.create_task(sender.run()) for sender in senders]
    try:
        yield log
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


async def test_the_wait_doubles_however_many_messages_are_owed():
    with endpoint(500) as hook:
        async with delivering(hook.url, [*BACKLOG]):
            await until(lambda: len(hook.requests) >= 7)
    gaps_s = [b.at_s - a.at_s for a, b in pairwise(hook.requests)]
    assert all(gap_s >= 0.01 * 2**n for n, gap_s in enumerate(gaps_s))


@pytest.mark.slow
async def test_nothing_at_all_is_sent_for_as_long_as_the_target_asks():
    with endpoint(lambda _: 200 if hook.requests else 429) as hook:
        hook.retry_after = "1"
        async with delivering(hook.url, [*BACKLOG]) as log:
            await until(lambda: not log.owed("desk"))
    assert hook.requests[1].at_s - hook.requests[0].at_s >= 1
    assert len(hook.requests) == len(BACKLOG) + 1


@pytest.mark.slow
async def test_a_failing_message_holds_up_only_later_news_of_its_own_conversation():
    owed = [*OPENED_THEN_CLEARED, delivery(alert("b", subject="TIN"), id="3")]
    with endpoint(lambda body: 500 if b'opened", ' in body and b"GOLD" in body else 200) as hook:
        async with delivering(hook.url, owed) as log:
            await until(lambda: len(hook.requests) > 3)
            assert hook.heard == [("alert.opened", "b")]
            hook.status = 200
            await until(lambda: not log.owed("desk"))
    assert hook.heard[1:] == [("alert.opened", "a"), ("alert.cleared", "a")]


@pytest.mark.slow
async def test_a_message_refused_for_good_is_given_up_loudly_and_counts_as_untold_at_a_restart():
    records = [delivery()]
    with endpoint(410) as hook, capture_logs() as lines:
        async with delivering(hook.url, records) as log:
            await until(lambda: not log.owed("desk"))
        assert len(hook.requests) == REFUSALS
        assert (lines[-1]["log_level"], lines[-1]["cause"]) == ("error", "HTTP 410")
        assert log.refusal("desk", None) == "HTTP 410"
        assert list(log.told("desk", ("GOLD", "ccp_80"))) == ["a"]
        async with delivering(hook.url, records) as log:
            assert not log.told("desk", ("GOLD", "ccp_80"))


@pytest.mark.slow
@pytest.mark.parametrize("field", ["to", "cc", "bcc"])
async def test_a_dead_email_address_costs_the_others_nothing(field):
    with mail_server({"gone@us.test": "550 No such user"}) as mailbox:
        others = "to=ann@us.test,bob@us.test"
        url = mailbox.url(others + ("," if field == "to" else f"&{field}=") + "gone@us.test")
        async with delivering(url, [*OPENED_THEN_CLEARED]) as log:
            await until(lambda: not log.owed("desk"))
    for address in ("ann@us.test", "bob@us.test"):
        subjects = [mail["subject"] for mail in mailbox.to(address)]
        assert subjects == ["Settlewatch warning: GOLD ccp 80", "Settlewatch cleared: GOLD ccp 80"]
    assert log.refusal("desk", "gone@us.test") == "SMTP 550"
    assert log.refusal("desk", "ann@us.test") is None


async def test_a_full_mailbox_catches_up_after_a_restart_and_nobody_gets_a_message_twice():
    records = [*OPENED_THEN_CLEARED]
    with mail_server({"bob@us.test": "452 Mailbox full"}) as mailbox:
        url = mailbox.url("to=ann@us.test,bob@us.test")
        async with delivering(url, records):
            await until(lambda: len(mailbox.to("ann@us.test")) == 2)
        mailbox.refusing = {}
        async with delivering(url, records) as log:
            await until(lambda: not log.owed("desk"))
    assert [len(mailbox.to(f"{name}@us.test")) for name in ("ann", "bob")] == [2, 2]


async def test_the_most_severe_goes_first():
    owed = [delivery(), delivery(alert("b", kind="level_1", severity="critical"), id="2")]
    with endpoint() as hook:
        async with delivering(hook.url, owed) as log:
            await until(lambda: not log.owed("desk"))
    assert [id for _, id in hook.heard] == ["b", "a"]


async def test_a_stop_waits_for_a_message_that_has_arrived_to_be_recorded():
    arrived = asyncio.Event()

    async def slowly():
        arrived.set()
        await asyncio.sleep(0.05)

    with endpoint() as hook:
        async with delivering(hook.url, [delivery()], slowly) as log:
            await arrived.wait()
    assert not log.owed("desk")
