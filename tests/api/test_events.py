import pytest

from settlewatch.events.results.alerts import Alert
from tests.api.sites import events, events_until_idle, model_with, site


def alert(subject, revision=1, **more):
    return Alert(subject=subject, kind="query", id="1", generation=1, revision=revision, **more)


@pytest.fixture
def served():
    model = model_with([alert("OLD")])
    with site(model) as client:
        yield model, client


def test_a_stream_gives_what_changes_after_it_opens_withdrawals_too(served):
    model, client = served
    with client.stream("GET", "/api/v1/events?topic=alerts&party=gold") as response:
        lines = response.iter_lines()
        assert events_until_idle(lines) == []
        model.add([alert("GOLD"), alert("OTHER")])
        [(_, topic, row)] = events_until_idle(lines)
        assert (topic, row["subject"], row["status"]) == ("alerts", "GOLD", "open")
        model.add([alert("GOLD", 2, withdrawn=True)])
        assert [row["withdrawn"] for *_, row in events_until_idle(lines)] == [True]


def test_a_reader_who_comes_back_gets_only_the_newest_of_what_was_missed(served):
    model, client = served
    [(last_id, _, _)] = events(client, "after=0")
    model.add([alert("GOLD", 1), alert("GOLD", 2, status="cleared")])
    model.add(alert(f"P{n}") for n in range(450))
    missed = events(client, "after=0", {"Last-Event-ID": str(last_id)})
    assert [row["subject"] for *_, row in missed] == ["GOLD", *(f"P{n}" for n in range(450))]
    assert missed[0][2]["status"] == "cleared"


def test_an_id_from_before_a_restart_misses_nothing(served):
    [(last_id, _, _)] = events(served[1], "after=0")
    with site(model_with([alert("NEW"), alert("OLD")])) as restarted:
        assert len(events(restarted, f"after={last_id}")) == 2


def test_an_unknown_topic_is_refused_with_the_choices(served):
    response = served[1].get("/api/v1/events?topic=alert")
    assert response.status_code == 422
    assert "alerts" in response.json()["detail"]
