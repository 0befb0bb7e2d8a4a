"""What a dead letter does to the verdict."""

import json
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from settlewatch.events.dead_letters import DeadLetter
from settlewatch.events.facts import Vouch
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.outlook import Forecast
from settlewatch.events.topics import FACTS
from settlewatch.kafka.routing import Arrival, Routing
from settlewatch.runtime.service import Service
from settlewatch_pipeline.catalogue import service
from tests import builders as b
from tests.report import supplier
from tests.report.supplier import FIRST, MONDAY

SERVICES = [service("imbalance"), service("credit")]
BOTH = ["GOLD", "IRON"]
LAST_WEEK, LONG_PAST = MONDAY - timedelta(7), MONDAY - timedelta(60)

COVER = b.cover("GOLD", 1.0, FIRST)


def safe_parties():
    """Each has a unit named after it, and is well covered."""
    for party in BOTH:
        for row in supplier.facts(1_000_000, party):
            yield row.model_copy(update={"bm_unit": party}) if "bm_unit" in vars(row) else row


def refused(*rows, version=1, **changes):
    """The letters that a router makes of these rows, so changed."""
    topic = rows[0].topic
    changed = [row.model_dump(mode="json") | changes for row in rows]
    payload = json.dumps({"schema_version": version, "rows": changed}).encode()
    reader = Service("reader", (FACTS[topic],), (), lambda row: None, None, None)
    _, letters = Routing(reader, 1, 1).screen(Arrival(topic, 0, 0, datetime.now(UTC), payload))
    assert letters
    return letters


def settled(letters):
    return [DeadLetter(id=letter.id, withdrawn=True) for letter in letters]


def doubted(host):
    host.drain()
    verdicts = {row.party: row.verdict for row in host.results.rows(Forecast)}
    assert sorted(verdicts) == BOTH
    return [party for party, verdict in verdicts.items() if verdict != "yes"]


@pytest.fixture(scope="module")
def shared_host():
    return b.drained(SERVICES, safe_parties(), partitions=2)


@pytest.fixture
def host():
    return b.drained(SERVICES, safe_parties())


@pytest.mark.parametrize(
    ("letters", "parties"),
    [
        (refused(COVER, note="cut"), ["GOLD"]),
        (refused(COVER, party=" gold ", cover_gbp="1m"), ["GOLD"]),
        (refused(COVER, party=None), BOTH),
        (refused(COVER, version=2), BOTH),
        (refused(b.volume("IRON", LAST_WEEK, -9), run="SX"), ["IRON"]),
        (refused(b.volume("NOBODY'S", LAST_WEEK, -9), run="SX"), BOTH),
        (refused(b.volume("IRON", LONG_PAST, -9), run="SX"), []),
        (refused(b.volume("IRON", LONG_PAST, -9), mwh=[1.0] * 46), ["IRON"]),
        (refused(b.contract("GOLD", MONDAY + timedelta(1), 9), account="X"), ["GOLD"]),
        (refused(b.unit("IRON", "GOLD"), account="X"), BOTH),
        (refused(b.prices(LAST_WEEK, 9), ssp="dear"), BOTH),
        (refused(b.clock(MONDAY), time="noon"), []),
        (
            refused(
                b.fact(FACTS["invoices"], party="GOLD", payment_date=MONDAY, amount_gbp=1), x=1
            ),
            [],
        ),
        ([DeadLetter(id="ab", source_topic="daily-charges", payload=b"\xff")], BOTH),
    ],
)
def test_a_letter_doubts_whoever_it_may_concern_until_it_is_settled(shared_host, letters, parties):
    before = shared_host.results.figures()
    shared_host.publish(letters)
    found = doubted(shared_host)
    shared_host.publish(settled(letters))
    assert (found, doubted(shared_host)) == (parties, [])
    assert shared_host.results.figures() == before


def test_a_flood_is_one_alert_that_quotes_nothing_and_stands_until_the_last_is_settled(host):
    rows = [b.volume(f"SECRET{n}", MONDAY - timedelta(n % 20), -77.7) for n in range(200)]
    letters, alerts = refused(*rows, run="SECRET"), []
    host.subscribe(lambda row: isinstance(row, Alert) and alerts.append(row))
    for start in range(0, 200, 50):
        host.publish(letters[start : start + 50])
        host.drain()
    assert sorted(subject for subject, _ in {(a.subject, a.id) for a in alerts}) == BOTH
    assert not any(word in str(host.results.figures()) for word in ("SECRET", "77.7"))
    host.publish(settled(letters[1:]))
    assert doubted(host) == BOTH


def test_a_settled_letter_stays_settled_whatever_the_order_and_repeats():
    gone, kept = refused(COVER, note="cut"), refused(b.cover("IRON", 1.0, FIRST), note="cut")
    for seed in range(4):
        rows = [*safe_parties(), *gone * 2, *kept * 2, *settled(gone) * 2]
        Random(seed).shuffle(rows)
        assert doubted(b.drained(SERVICES, rows)) == ["IRON"]


def test_a_vouch_does_not_settle_a_letter_since_it_would_cover_the_next_one_too(host):
    host.publish(refused(COVER, note="cut"))
    host.drain()
    (doubt,) = host.results.get(Forecast, "GOLD").doubts
    word = {"vouched_by": "Ann", "reason": "Checked", "effective_to": MONDAY}
    host.publish([b.fact(Vouch, party="GOLD", doubt=doubt.id, **word)])
    assert doubted(host) == ["GOLD"]
