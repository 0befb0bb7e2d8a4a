"""The order in which parties are worked out, and those that are forecast together."""

from dataclasses import replace

import pytest

from settlewatch.events.results.outlook import Forecast
from settlewatch.rules.calendar import DAY, days_from
from settlewatch.runtime import engine as engine_module
from settlewatch_credit import outlook
from tests import builders as b
from tests.credit.supplier import CREDIT, TODAY

PARTIES = ["ANN", "BOB", "CAT", "DAN", "EVE"]
DAYS = list(days_from(TODAY - 29 * DAY, TODAY + DAY))


def market():
    """Each is shorter than the last. CAT has no cover, and so no forecast."""
    rows = [b.parameter("cap", 100), *(b.prices(day, 100) for day in DAYS[:-2])]
    for short, party in enumerate(PARTIES):
        rows += [b.unit(f"U{short}", party, -20), *(b.contract(party, d, short - 10) for d in DAYS)]
        rows += [b.cover(party, 500_000, DAYS[0])] * (party != "CAT")
    return [*rows, b.clock(TODAY, 20)]


def test_parties_forecast_together_get_what_each_gets_alone():
    hosts = [b.drained([each], market()) for each in (CREDIT, replace(CREDIT, batch_keys=1))]
    for row in (b.clock(TODAY, 21), b.contract("BOB", TODAY, 300, at=1), b.clock(TODAY + DAY, 1)):
        for host in hosts:
            host.publish([row])
            host.drain()
        assert hosts[0].results.figures() == hosts[1].results.figures()
    ccps = [row.days[0].ccp for row in hosts[0].results.rows(Forecast)]
    assert len(set(ccps)) == len(PARTIES) - 1


def test_a_new_cap_marks_the_days_of_one_party_at_a_time(monkeypatch):
    host = b.drained([CREDIT], market())
    monkeypatch.setattr(engine_module, "STEP_KEYS", 1)
    host.publish([b.parameter("cap", 90, at=1)])
    waiting = [host.engines["credit"][0].dirty for _ in host.steps("credit")]
    assert len(DAYS) < max(waiting) < 3 * len(DAYS)  # its windows and its positions


def test_a_forecast_that_fails_is_put_down_to_its_own_party(monkeypatch):
    host, forecast = b.drained([CREDIT], market()), outlook.forecast

    def failing(ahead):
        return 1 / 0 if ahead.book.party == "DAN" else forecast(ahead)

    monkeypatch.setattr(outlook, "forecast", failing)
    host.publish([b.clock(TODAY + DAY, 1)])
    with pytest.raises(ZeroDivisionError):
        host.drain()
    assert host.engines["credit"][0].state.in_hand[0] == "DAN"
