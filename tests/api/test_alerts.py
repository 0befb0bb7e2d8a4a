import json
import re
from html import unescape

import pytest

from settlewatch.events.results.alerts import Alert, AlertKind
from settlewatch_api.journal import Journal
from tests.api.sites import TODAY, bearer, model_with, site, text_of

pytestmark = pytest.mark.slow

ASKED = {"subject": "GOLD", "kind": "query", "id": "1"}


def alert(subject, kind, id, **more):
    return Alert(subject=subject, kind=kind, id=id, **{"date": TODAY, **more})


ALERTS = [
    alert("GOLD", "query", "1"),
    alert("GOLD", "ccp_70", "2", severity="info", date=TODAY.replace(day=1)),
    alert("IRON", "level_1", "3", severity="critical"),
    alert("market", "data_missing", "4"),
    alert("GOLD", "exposure", "5", status="cleared"),
    alert("IRON", "a_later_kind", "6"),
]


@pytest.fixture
def desk():
    model, journal = model_with(ALERTS), Journal()
    with site(model, submit=journal.submit) as client:
        yield model, journal, client


def shown(client, query=""):
    return re.findall(r'<li id="alert-(\w+)"', client.get(f"/alerts?{query}").text)


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("", "36124"),
        ("subject=gold&kind=&severity=&date_from=", "12"),
        ("subject=market", "4"),
        ("subject=NOBODY", ""),
        ("kind=query", "1"),
        ("severity=info", "2"),
        ("date_to=2025-03-30", "2"),
        ("status=cleared", "5"),
    ],
)
def test_alerts_are_gathered_by_subject_and_can_be_filtered(desk, query, ids):
    assert shown(desk[2], query) == list(ids)


@pytest.mark.parametrize("kind", AlertKind)
def test_each_kind_of_alert_has_its_title_and_a_link_that_opens_its_explanation(kind):
    with site(model_with([alert("GOLD", kind.value, "1")])) as client:
        page = client.get("/alerts").text
        address, _, anchor = re.search(r'class="help" href="([^"]+)', page)[1].partition("#")
        assert f'id="{anchor}"' in client.get(address).raise_for_status().text
    assert kind.heading in page


def test_only_the_manuals_own_pages_are_served(desk):
    for name in ("..%2Fpyproject.toml", "%2Fetc%2Fhostname", "absent.md"):
        assert desk[2].get(f"/docs/{name}").status_code == 404


def test_an_acknowledgement_is_stored_shown_as_text_and_can_be_taken_back(desk):
    _, journal, client = desk
    said = {"note": "<b>Cash</b> sent", "by": "Sam"}
    assert client.post("/api/v1/acknowledgements", json=ASKED | said).status_code == 201
    assert journal.all()[0].covers(ALERTS[0])
    assert shown(client, "acknowledged=true") == ["1"]
    assert "&lt;b&gt;Cash&lt;/b&gt; sent" in client.get("/alerts").text
    with site(model_with([*journal.all(), *ALERTS])) as restarted:
        assert [row["by"] for row in restarted.get("/api/v1/acknowledgements").json()] == ["Sam"]
    client.post("/api/v1/acknowledgements", json=ASKED | {"withdrawn": True})
    assert shown(client, "acknowledged=true") == []
    with site(model_with([*reversed(journal.all()), *ALERTS])) as restarted:
        assert restarted.get("/api/v1/acknowledgements").json() == []


def test_an_alert_that_grows_more_severe_needs_acknowledging_again(desk):
    model, _, client = desk
    client.post("/api/v1/acknowledgements", json=ASKED)
    model.add([alert("GOLD", "query", "1", severity="critical", revision=1)])
    assert "1" in shown(client, "acknowledged=false")
    assert "more severe since" in text_of(client.get("/alerts"))


def test_acknowledging_all_leaves_an_alert_that_was_raised_after_the_page_was_drawn(desk):
    model, _, client = desk
    page = client.get("/alerts?subject=GOLD").text.partition("Acknowledge all 2")[2]
    named = unescape(re.search(r'name="alerts" value="([^"]+)', page)[1])
    model.add([alert("GOLD", "cure", "7")])
    client.post("/alerts/acknowledge", data={"alerts": named, "note": "In hand"})
    assert shown(client, "subject=GOLD&acknowledged=false") == ["7"]


def test_an_unknown_alert_another_site_and_another_partys_token_are_refused(desk):
    model, journal, client = desk
    route, form = "/api/v1/acknowledgements", {"alerts": json.dumps([[*ASKED.values()]])}
    assert client.post(route, json=ASKED | {"id": "9"}).status_code == 404
    assert client.post("/alerts/acknowledge", data={"alerts": "["}).status_code == 422
    for foreign in ({"Sec-Fetch-Site": "cross-site"}, {"Origin": "http://other.test"}):
        assert client.post(route, json=ASKED, headers=foreign).status_code == 403
        assert client.post("/alerts/acknowledge", data=form, headers=foreign).status_code == 403
    token = "a-token-of-irons-own"
    with site(model, {token: ["IRON"]}, journal.submit) as guarded:
        assert guarded.post(route, json=ASKED, headers=bearer(token)).status_code == 403
        assert journal.all() == []
        client.post(route, json=ASKED)
        assert guarded.get(route, headers=bearer(token)).json() == []
