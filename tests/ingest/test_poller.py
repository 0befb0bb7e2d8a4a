import json
import re
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest
from structlog.testing import capture_logs

from settlewatch.events import facts
from settlewatch.kafka import read_all
from settlewatch.runtime.factset import FactSet
from settlewatch_ingest import limits
from settlewatch_ingest.insights.client import Client
from settlewatch_ingest.insights.feeds import FEEDS
from settlewatch_ingest.insights.poller import Ledger, Poller
from tests.ingest.files import found_in, stated
from tests.ingest.insights_server import STALL
from tests.ingest.test_elexon_tables import B1610, CASHFLOW, UNIT

DAY = date(2025, 7, 1)
PRICES = f"balancing/settlement/system-prices/{DAY}"
VOLUMES, UNITS = "datasets/B1610/stream", "reference/bmunits/all"


def prices(price, periods=48):
    row = {"settlementDate": str(DAY), "systemSellPrice": price, "systemBuyPrice": price}
    row["createdDateTime"] = "2025-07-02T01:00:00Z"
    return {"data": [row | {"settlementPeriod": n + 1} for n in range(periods)]}


class Rig:
    """Each pass is by a new poller, as after a restart."""

    def __init__(self, url, state):
        self.url, self.state = url, state
        self.now = datetime(2025, 7, 10, 12, tzinfo=UTC)
        self.sent, self.waits, self.sink_fails = [], [], False

    async def poll(self, feed="prices", hours_later=0, until=DAY, units=(), timeout_s=60):
        self.now += timedelta(hours=hours_later)
        ledger = Ledger.open(self.state, "test", DAY, DAY)
        async with httpx.AsyncClient(base_url=self.url, trust_env=False) as http:
            client, feeds = Client(http, timeout_s, self._sleep), [FEEDS[feed]]
            poller = Poller(client, self._sink, ledger, self.state, feeds, units, until)
            poller.now = lambda: self.now
            return await poller.read_what_is_due()

    async def _sleep(self, seconds):
        self.waits.append(seconds)

    async def _sink(self, _, found):
        if self.sink_fails:
            raise ConnectionError
        self.sent += found

    def ssp(self):
        return stated(FactSet(self.sent).day(facts.Prices, DAY)["ssp"].natural(10**5))


@pytest.fixture
def rig(insights, tmp_path):
    return Rig(insights.url, tmp_path / "state.json")


async def test_a_backfill_resumes_after_a_restart_without_asking_again(rig, insights):
    insights.replies[PRICES] = prices(50)
    assert await rig.poll()
    assert await rig.poll(until=DAY + timedelta(2))
    assert [path[-2:] for path, _ in insights.requests] == ["01", "03", "02"]
    assert rig.ssp() == dict.fromkeys(range(1, 49), 50)


async def test_a_reply_that_was_not_delivered_is_read_again(rig, insights):
    insights.replies[PRICES], rig.sink_fails = prices(50), True
    with pytest.raises(ConnectionError):
        await rig.poll()
    rig.sink_fails = False
    await rig.poll()
    assert len(rig.ssp()) == 48


async def test_a_lower_restated_price_wins_and_an_unchanged_one_is_not_sent(rig, insights):
    insights.replies[PRICES] = prices(584)
    await rig.poll()
    await rig.poll(hours_later=24)
    assert (len(insights.requests), len(rig.sent)) == (2, 1)
    insights.replies[PRICES] = prices(489.8088)
    await rig.poll(hours_later=24)
    assert rig.ssp()[36] == 489.8088


async def test_a_refused_restatement_is_a_fault_until_a_reply_is_sound(rig, insights):
    insights.replies[PRICES] = prices(50)
    await rig.poll()
    insights.replies[PRICES]["data"][3]["systemBuyPrice"] = "lots"
    assert not await rig.poll(hours_later=24)
    (fault,) = FactSet(rig.sent).records(facts.InputFault)
    assert (fault.party, fault.about, fault.last_day) == (None, "prices", DAY)
    insights.replies[PRICES] = prices(50)
    assert await rig.poll(hours_later=24)
    assert list(FactSet(rig.sent).records(facts.InputFault)) == []


@pytest.mark.parametrize("periods", [0, 47], ids=["an empty reply", "an absent period"])
async def test_a_day_with_a_gap_is_asked_for_until_it_is_whole(rig, insights, periods):
    insights.replies[PRICES] = prices(50, periods)
    await rig.poll()
    await rig.poll(hours_later=1)
    insights.replies[PRICES] = prices(50)
    await rig.poll(hours_later=24 * 90)
    await rig.poll(hours_later=24)
    assert (len(rig.ssp()), len(insights.requests)) == (48, 3)


async def test_waits_grow_and_follow_retry_after(rig, insights):
    later = format_datetime(datetime.now(UTC) + timedelta(minutes=50), usegmt=True)
    insights.replies[PRICES] = prices(50)
    insights.faults = [(500, {}), (200, {"Content-Length": 10**6}), (429, {"Retry-After": 90})]
    insights.faults.append((503, {"Retry-After": later}))
    assert await rig.poll()
    first, second, in_seconds, by_date = rig.waits
    assert (1 <= first < 2 <= second <= 3, in_seconds, 1000 < by_date <= 3000) == (True, 90, True)
    assert len(rig.ssp()) == 48


async def test_a_silent_server_is_timed_out_and_the_feed_is_left_for_the_next_pass(rig, insights):
    insights.faults = [STALL] * 6
    assert not await rig.poll(until=DAY + timedelta(5), timeout_s=0.05)
    assert (len(rig.waits), rig.sent, rig.state.exists()) == (5, [], False)


async def test_a_rejected_day_is_reported_and_holds_up_no_other(rig, insights):
    insights.replies[PRICES], insights.faults = prices(50), [(400, {})]
    assert not await rig.poll(until=DAY + timedelta(1))
    assert (rig.waits, len(rig.ssp())) == ([], 48)


@pytest.mark.parametrize("reply", [b"<html>Down for maintenance</html>", b"[" + b" " * 2000 + b"]"])
async def test_a_reply_that_is_not_data_or_is_too_large_is_a_fault(
    rig, insights, monkeypatch, reply
):
    monkeypatch.setattr(limits, "REPLY_BYTES", 1000)
    insights.replies[PRICES] = reply
    assert not await rig.poll()
    assert {type(fact) for fact in rig.sent} <= {facts.InputFault}


async def test_volumes_are_asked_for_by_the_london_day_once_due_and_announce_their_run(
    rig, insights
):
    insights.replies[VOLUMES] = [B1610, B1610 | {"settlementDate": "2025-07-02"}]
    rig.now = datetime(2025, 7, 8, 12, tzinfo=UTC)
    await rig.poll("volumes", until=None, units=["T_X-1"])
    window = {"from": ["2025-06-30T23:00Z"], "to": ["2025-07-01T23:00Z"], "bmUnit": ["T_X-1"]}
    assert insights.requests == [(VOLUMES, window)]
    assert [(fact.table, fact.date) for fact in rig.sent] == [
        ("volumes", DAY),
        ("settlement_runs", DAY),
    ]


async def test_only_a_unit_that_changed_is_registered_anew(rig, insights):
    insights.replies[UNITS] = [UNIT, UNIT | {"elexonBmUnit": "T_Y"}]
    await rig.poll("units")
    insights.replies[UNITS][1]["leadPartyId"] = "BUYER"
    await rig.poll("units", hours_later=24)
    assert [(u.bm_unit, u.party, u.effective_from.day) for u in rig.sent] == [
        ("T_X-1", "GEN", 10),
        ("T_Y", "GEN", 10),
        ("T_Y", "BUYER", 11),
    ]


def test_another_pollers_state_or_a_newer_one_is_refused(tmp_path):
    Ledger(scope="one", since=DAY).save(state := tmp_path / "state")
    with pytest.raises(ValueError, match="another poller"):
        Ledger.open(state, "two", None, DAY)
    state.write_text(state.read_text().replace('"version":1', '"version":2'))
    with pytest.raises(ValueError, match="version is 2"):
        Ledger.open(state, "one", None, DAY)


async def test_the_command_sends_to_kafka_and_fails_if_a_request_does(
    command, insights, settings, tmp_path
):
    insights.replies[PRICES], insights.faults = prices(50), [(404, {})]
    line = "poll", "--once", "--url", insights.url, "--feed", "prices", "--state", tmp_path / "s"
    assert command(*line, "--since", DAY, "--until", DAY, settings=settings).returncode == 1
    assert command(*line, "--until", DAY, settings=settings).returncode == 0
    assert [fact.ssp for fact in await read_all(settings, ["prices"])] == [[50] * 48]


@pytest.mark.real_data
@pytest.mark.slow
def test_the_command_writes_recorded_replies_as_tables_and_asks_as_the_specification_says(
    command, insights, real_data, tmp_path
):
    recorded, day = real_data / "insights", "2026-08-01"
    insights.replies = {
        UNITS: (recorded / "bmunits_truncated.json").read_bytes(),
        VOLUMES: (recorded / "b1610_stream.json").read_bytes(),
        f"{PRICES[:-10]}{day}": (recorded / "disebsp_2026-08-01_sp5.json").read_bytes(),
        "datasets/MID/stream": [
            {
                "settlementDate": day,
                "settlementPeriod": 1,
                "dataProvider": "APX",
                "price": 9,
                "volume": 5,
            }
        ],
    }
    span = "--since", day, "--until", day
    assert (
        command("poll", "--once", "--url", insights.url, *span, "--out", tmp_path).returncode == 0
    )
    found = found_in(tmp_path)
    assert (len(found.facts), len(found.of(facts.Unit)), found.refusals) == (12, 9, [])
    assert stated(found.of(facts.Prices)[0].ssp) == {5: 160}

    paths = json.loads((recorded / "insights_openapi_2026-01.json").read_bytes())["paths"]
    assert len(insights.requests) == 7
    for path, query in insights.requests:
        path = re.sub("/(bid|offer)/", "/{bidOffer}/", path)
        declared = paths["/" + re.sub(day, "{settlementDate}", path)]["get"].get("parameters", [])
        in_query = {p["name"]: p.get("required") for p in declared if p["in"] == "query"}
        assert {name for name in in_query if in_query[name]} <= query.keys() <= in_query.keys()


async def test_one_listed_unit_with_no_flag_does_not_fail_the_pass(rig, insights):
    unflagged = UNIT | {"elexonBmUnit": "T_Y-1", "productionOrConsumptionFlag": None}
    insights.replies[UNITS] = [unflagged, UNIT]
    with capture_logs() as logs:
        assert await rig.poll("units")
    sent = {(each.table, each.party, each.bm_unit) for each in rig.sent}
    assert sent == {("units", "GEN", "T_X-1"), ("input_faults", "GEN", None)}
    assert "T_Y-1 has no P/C flag" in logs[0]["cause"]


@pytest.mark.parametrize("rejects", [True, False], ids=["rejecting", "ignoring"])
async def test_volumes_are_read_from_an_api_that_now_goes_by_settlement_date(
    rig, insights, rejects
):
    def reply(query):
        if "from" in query:
            return 400 if rejects else [B1610 | {"settlementDate": "2025-07-09"}]
        assert query["settlementDateFrom"] == query["settlementDateTo"]
        return [B1610 | {"settlementDate": query["settlementDateTo"][0]}]

    insights.replies[VOLUMES] = reply
    assert await rig.poll("volumes", until=DAY + timedelta(1), units=["T_X-1"])
    assert [v.date.day for v in rig.sent if type(v) is facts.MeteredVolume] == [2, 1]
    assert [query["bmUnit"] for _, query in insights.requests] == [["T_X-1"]] * 3


async def test_bids_and_offers_are_fetched_apart_and_sent_once(rig, insights):
    for side in "bid", "offer":
        path = f"balancing/settlement/indicative/cashflows/all/{side}/{DAY}"
        insights.replies[path] = {"data": [CASHFLOW, CASHFLOW | {"settlementPeriod": 2}]}
        assert await rig.poll(f"{side}-cashflows")
        assert await rig.poll(f"{side}-cashflows", hours_later=25)
    sent = [(fact.side, fact.bm_cashflow_gbp[:3]) for fact in rig.sent]
    assert sent == [("bid", [-600, -600, None]), ("offer", [-600, -600, None])]


async def test_default_notices_are_read_at_every_pass_and_a_clearing_wins(rig, insights):
    notice = {"participantId": "INVE", "participantName": "A Supplier", "creditDefaultLevel": 2}
    notice |= {"enteredDefaultSettlementDate": "2025-06-25", "enteredDefaultSettlementPeriod": 3}
    for cleared, period in (None, None), (None, None), ("2025-07-02", 29):
        ending = {"clearedDefaultSettlementDate": cleared, "clearedDefaultSettlementPeriod": period}
        row = notice | ending | {"clearedDefaultText": cleared and "Cover was lodged"}
        insights.replies["balancing/settlement/default-notices"] = {"data": [row]}
        assert await rig.poll("default-notices", hours_later=0.2)
    [held] = FactSet(rig.sent).records(facts.DefaultNotice)
    assert (len(insights.requests), len(rig.sent)) == (3, 2)
    assert (held.party, held.default_level, held.cleared_period) == ("INVE", 2, 29)
