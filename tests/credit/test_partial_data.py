"""Gaps in a fully hedged supplier's own data raise no false alert and give no false all-clear."""

from datetime import date

from settlewatch.events import facts
from settlewatch.events.results.credit import CreditPosition, Indebtedness
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.rules.calendar import DAY, days_from
from tests import builders as b
from tests.credit.supplier import COVERED, FIRST, SERVICES, TODAY, alerts, hedged

GAP = list(days_from(date(2024, 6, 10), date(2024, 6, 14)))


def every_ccp(host):
    return {ccp for row in host.results.rows(CreditPosition) for ccp in row.ccp}


def today(host):
    return host.results.get(CreditPosition, "ANN", TODAY)


def test_with_all_its_data_it_owes_nothing_and_hears_nothing():
    host = b.drained(SERVICES, hedged())
    assert (every_ccp(host), alerts(host), today(host).missing) == ({0}, [], ["residual_rates"])


def test_a_gap_in_contracts_is_named_and_alerted_on_but_not_taken_for_debt():
    host = b.drained(SERVICES, hedged(without_contracts=GAP))
    assert every_ccp(host) == {0}
    assert (today(host).unknown_days, today(host).missing[0]) == (GAP, "contracts")
    [alert] = alerts(host)
    assert (alert.kind, alert.status, alert.date) == ("data_missing", "open", GAP[0])
    assert "2024-06-10 to 2024-06-14" in alert.message

    host.publish(b.contract("ANN", day, -10) for day in GAP)
    host.drain()
    assert alerts(host) == []


def test_an_old_gap_does_not_hide_a_new_one_and_clears_as_it_leaves_the_window():
    host = b.drained(SERVICES, hedged(without_contracts=[date(2024, 5, 20), GAP[0]]))
    assert [(a.date, a.status) for a in alerts(host)] == [(COVERED, "cleared"), (GAP[0], "open")]


def test_with_no_contracts_at_all_there_is_no_ccp_and_no_state():
    host = b.drained(SERVICES, hedged(without_contracts=list(days_from(FIRST, TODAY))))
    assert (every_ccp(host), set(today(host).state)) == ({None}, {None})
    assert [(alert.kind, alert.status) for alert in alerts(host)] == [("data_missing", "open")]


def test_without_cap_there_is_no_ccp_and_an_alert_says_why():
    host = b.drained(SERVICES, hedged()[1:])
    assert (every_ccp(host), today(host).missing[0]) == ({None}, "cap")
    assert [alert.missing for alert in alerts(host)] == [["cap"]]


def test_a_register_dated_after_the_history_stands_for_it_and_says_so():
    host = b.drained(SERVICES, hedged(registered=TODAY))
    assert (every_ccp(host), alerts(host)) == ({0}, [])
    assert "units" in today(host).missing
    assert host.results.get(Indebtedness, "ANN", TODAY).days == 22


def test_a_unit_without_capability_is_alerted_on_since_the_party_then_looks_long():
    host = b.drained(SERVICES, [*hedged(), b.unit("U", "ANN", None, at=1)])
    assert today(host).ccp[-1] < 0
    assert [(a.kind, a.status, a.missing) for a in alerts(host)] == [
        ("data_missing", "open", ["units"])
    ]


def test_the_rolling_days_say_what_kept_a_day_out():
    host = b.drained(SERVICES, [*hedged(), b.prices(GAP[0], {9: 1}, at=1, withdrawn=True)])
    rolling = host.results.get(Indebtedness, "ANN", TODAY)
    assert (rolling.days, rolling.missing) == (21, ["prices", "residual_rates"])


def test_another_partys_sf_run_does_not_make_this_partys_ii_an_sf():
    theirs = [b.unit("V", "BOB"), b.volume("V", GAP[0], -5, "SF"), b.settled(GAP[0], "SF")]
    ours_at_sf = b.volume("U", GAP[0], -11, "SF")
    host = b.drained(SERVICES, [*hedged(), *theirs])
    assert not host.results.get(DailyCharges, "ANN", GAP[0], "SF").complete
    assert (every_ccp(host), alerts(host, "ccp_70", "query", "data_missing")) == ({0}, [])

    host.publish([ours_at_sf])
    host.drain()
    rolling = host.results.get(Indebtedness, "ANN", TODAY)
    assert (rolling.understated_mwh, rolling.revised_days, every_ccp(host)) == (48, 1, {0})


def test_charges_that_elexon_reported_make_a_day_actual_without_contracts():
    reported = b.fact(facts.ReportedCharges, party="ANN", date=GAP[0], run="II", charges_gbp=500)
    host = b.drained(SERVICES, [*hedged(without_contracts=GAP[:1]), reported])
    assert (today(host).ccp[-1], today(host).unknown_days) == (5, [])


def test_a_run_that_is_overdue_is_alerted_on_until_it_comes():
    host = b.drained(SERVICES, [*hedged(), b.clock(date(2024, 7, 5))])
    assert alerts(host, "run_overdue") == []
    host.publish([b.clock(date(2024, 7, 6), 1)])
    host.drain()
    [alert] = alerts(host, "run_overdue")
    assert "II run for 2024-06-29, due 2024-07-05" in alert.message
    host.publish(b.settled(TODAY + n * DAY) for n in (1, 2))
    host.drain()
    assert alerts(host, "run_overdue") == []
