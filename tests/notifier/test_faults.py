"""The notifier's own alerts, and its heartbeat."""

import asyncio
from datetime import UTC, datetime

from settlewatch.kafka.pipeline import Pipeline
from settlewatch_notifier import heartbeat, wording
from settlewatch_notifier.config import Config
from settlewatch_notifier.faults import Faults
from settlewatch_notifier.planner import Planner
from tests.notifier.support import SECRET, delivery, endpoint, until

HOOK = {"webhook": "http://127.0.0.1/", "secret": SECRET}
CONFIG = Config(targets={"all": HOOK, "gold": HOOK | {"subjects": ["GOLD"]}, "mail": HOOK})
RECIPIENTS = {"all": [None], "gold": [None], "mail": ["ann@us.test", "bob@us.test"]}
AT = datetime(2025, 7, 3, 9, tzinfo=UTC)
MOVING, STOPPED = Pipeline(AT, ()), Pipeline(AT, ("The credit service has no worker running.",))


class Notifier:
    def __init__(self, *records):
        self.planner, self.records = Planner(CONFIG), list(records)
        self.faults = Faults(CONFIG, self.planner.log, RECIPIENTS)
        for record in records:
            self.planner.add(record, 0)

    def at(self, now_s, pipeline=None):
        if pipeline:
            self.faults.see(pipeline, now_s)
        due = self.planner.due(now_s)
        for target in RECIPIENTS:
            for notices in self.faults.notices(target, now_s):
                due += self.planner.deliveries(target, notices, now_s)
        for record in due:
            self.planner.add(record, now_s)
        self.records += due
        return [f"{record.target} {record.change}" for record in due]


def test_every_target_hears_once_that_the_pipeline_has_stopped_and_that_it_moves_again():
    notifier = Notifier()
    assert notifier.at(0, STOPPED) == notifier.at(119, STOPPED) == []
    assert notifier.at(120, STOPPED) == ["all opened", "gold opened", "mail opened"]
    message = notifier.records[0]
    assert wording.title(message) == "Settlewatch critical: pipeline stopped"
    assert "since 10:00 BST on Thu 03 Jul 2025" in wording.body(message)
    assert "credit service has no worker" in wording.body(message)

    restarted = Notifier(*notifier.records)
    assert restarted.at(200) == restarted.at(201, STOPPED) == restarted.at(400, STOPPED) == []
    assert restarted.at(500, MOVING) == []
    assert restarted.at(530, MOVING) == ["all cleared", "gold cleared", "mail cleared"]


def test_a_restart_of_a_service_is_not_news():
    notifier = Notifier()
    looks = [(0, MOVING), (100, STOPPED), (200, MOVING), (300, STOPPED), (400, MOVING), (900, None)]
    assert [notifier.at(*look) for look in looks] == [[]] * len(looks)


def test_a_dead_address_is_told_to_its_colleagues_and_to_targets_that_hear_of_everything():
    whose = {"target": "mail", "recipient": "bob@us.test"}
    notifier = Notifier(delivery(**whose, abandoned_at=AT, cause="SMTP 550"))
    assert notifier.at(0) == ["all opened", "mail opened"]
    assert "bob@us.test, of the target mail, is not" in wording.body(notifier.records[-1])
    assert notifier.at(1) == []
    notifier.planner.add(delivery(id="2", **whose, delivered_at=AT.replace(hour=10)), 2)
    assert notifier.at(2) == ["all cleared", "mail cleared"]


async def test_the_heartbeat_stops_while_anything_is_wrong_and_outlives_a_failure():
    looks = iter([True, False, False, True])
    asked = []

    def all_well():
        asked.append(len(monitor.requests))
        return next(looks, False)

    with endpoint(500) as monitor:
        task = asyncio.create_task(heartbeat.beat(monitor.url, 0.01, all_well))
        await until(lambda: len(asked) >= 6)
        task.cancel()
    assert asked[:6] == [0, 1, 1, 1, 2, 2]
