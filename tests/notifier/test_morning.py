import json
from datetime import datetime

import pytest

from settlewatch.rules.calendar import LONDON
from settlewatch_notifier import wording
from settlewatch_notifier.channels import open_channels, webhook_body
from settlewatch_notifier.config import Config, Target
from settlewatch_notifier.morning import reports_due
from settlewatch_notifier.planner import Planner
from tests.notifier.support import SECRET, mail_server
from tests.report import supplier

HOOK = {"webhook": "http://127.0.0.1/", "secret": SECRET}


@pytest.fixture(scope="module")
def fetch():
    results = supplier.results(1_000_000)

    async def fetch(parties):
        return results, []

    return fetch


async def due_at(text, fetch, records, party="gold"):
    """From a notifier that has just started, and has read `records` back."""
    config = Config(targets={"desk": HOOK | {"reports": [party]}, "other": HOOK})
    planner = Planner(config)
    for record in records:
        planner.add(record, 0)
    assert planner.due(0) == []
    now = datetime.fromisoformat(text).replace(tzinfo=LONDON)
    due = await reports_due(config, planner, fetch, now)
    records += due
    return due


async def test_a_report_is_sent_once_each_working_morning_across_restarts(fetch):
    times = ["22 07:29", "22 07:30", "22 07:31", "22 23:59", "23 08:00", "25 08:00", "26 15:00"]
    records = []
    counts = [len(await due_at(f"2025-08-{time}", fetch, records)) for time in times]
    assert counts == [0, 1, 0, 0, 0, 0, 1]  # Friday, Saturday, a bank holiday and Tuesday
    assert [(r.target, r.alert.id) for r in records] == [("desk", f"2025-08-{n}") for n in (22, 26)]


async def test_email_gets_the_page_and_a_webhook_both_page_and_text(fetch):
    [report] = await due_at("2025-07-07 08:00", fetch, [])
    with mail_server() as mailbox:
        [channel] = open_channels("desk", Target(apprise=mailbox.url("to=ann@us.test")))
        await channel.send(report)
    [mail] = mailbox.to("ann@us.test")
    assert mail["subject"].startswith("Settlewatch morning report: GOLD 2025-07-07")
    assert mail.get_body(("html",)).get_content().split() == report.html.split()
    assert "13.60%" in mail.get_body(("plain",)).get_content()
    event = json.loads(webhook_body(report))
    assert (event["type"], event["data"]["html"]) == ("report.morning", report.html)
    assert "13.60%" in event["data"]["text"]


async def test_a_party_that_is_not_assessed_is_told_so_and_learns_of_no_other(fetch):
    [report] = await due_at("2025-07-07 08:00", fetch, [], party="TIN")
    assert wording.title(report).endswith("needs attention")
    assert "TIN is not assessed" in wording.body(report)
    assert "GOLD" not in wording.body(report)
