"""The service alone, given our figures as the services before it would publish them."""

from datetime import date, timedelta
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from settlewatch.events import facts
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.correction import CorrectionFactor
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.imbalance import DailyCharges, ImbalanceCashflow
from settlewatch.events.results.reconciliation import Reconciliation, RunChange
from settlewatch_reconciliation.service import SERVICE
from tests.builders import drained, fact, parameter, whole_day

DAY = date(2024, 1, 15)
revisions = count(1)


def result(model, day=DAY, **fields):
    return model(date=day, generation=1, revision=next(revisions), **fields)


def our_credit(ccp, day=DAY, parts=(None, None, None), **more):
    aei, mei, cei = (whole_day(day, part) for part in parts)
    series = {"ccp": whole_day(day, ccp), "aei_mwh": aei, "mei_mwh": mei, "cei_mwh": cei}
    return result(CreditPosition, day, party="GOLD", **series, **more)


def their_credit(ccp, day=DAY, mwh=None, **more):
    return fact(facts.ReportedCredit, party="GOLD", date=day, ccp=ccp, indebtedness_mwh=mwh, **more)


def our_charges(run, gbp, complete=True, **more):
    return result(DailyCharges, party="GOLD", run=run, charges_gbp=gbp, complete=complete, **more)


def their_charges(run, gbp):
    return fact(facts.ReportedCharges, party="GOLD", date=DAY, run=run, charges_gbp=gbp)


def our_factor(gcf, source="computed", **more):
    gcf = whole_day(DAY, gcf)
    return result(CorrectionFactor, gsp_group="_A", run="SF", gcf=gcf, source=source, **more)


def their_factor(gcf, **more):
    return fact(facts.PublishedFactor, gsp_group="_A", date=DAY, run="SF", gcf=gcf, **more)


def held(model, *rows):
    return list(drained([SERVICE], rows).results.rows(model))


@pytest.mark.parametrize(
    ("ours", "status", "largest"),
    [
        (60.1, "matches", 0),
        (60.6, "matches", 0.5),
        (60.61, "differs", 0.51),
        (59.59, "differs", -0.51),
        ({1: 60.1}, "partly_compared", 0),
        ({1: 70.1}, "differs", 10),
        (None, "not_compared", None),
    ],
)
def test_a_figure_matches_only_when_all_of_it_is_within_the_tolerance(ours, status, largest):
    rows = our_credit(ours), their_credit(60.1)
    (row,) = held(Reconciliation, *rows)
    assert (row.figure, row.status, row.largest_difference) == ("ccp", status, largest)
    assert len(held(Alert, *rows)) == (status == "differs")


def test_a_reported_zero_is_not_matched_by_our_having_nothing():
    (row,) = held(Reconciliation, their_credit(0))
    assert (row.status, row.compared, row.ours) == ("not_compared", 0, [None] * 48)


def test_nothing_is_published_where_elexon_reported_nothing():
    assert held(Reconciliation, our_credit(60), our_factor(1.01), our_charges("II", 5)) == []


def test_indebtedness_is_the_sum_of_its_three_parts():
    rows = our_credit(None, parts=(0.1, 0.2, -5)), their_credit(None, mwh={3: -8})
    (row,) = held(Reconciliation, *rows)
    assert (row.figure, row.ours[2], row.difference[2]) == ("indebtedness_mwh", -4.7, 3.3)


def test_an_account_is_compared_with_the_same_account_at_the_same_run():
    def both(account, run, mwh):
        where = {"party": "GOLD", "account": account, "run": run}
        ours = {"imbalance_mwh": [mwh] * 48, "cashflow_gbp": [100] * 48, "missing": ["contracts"]}
        theirs = {"imbalance_mwh": mwh, "cashflow_gbp": {7: 102.5}, "residual_gbp": 3}
        return (
            result(ImbalanceCashflow, **where, **ours),
            fact(facts.ReportedImbalance, date=DAY, **where, **theirs),
        )

    rows = *both("C", "II", -1), *both("P", "II", 2), *both("C", "SF", -3)
    statuses = [(row.figure, row.status) for row in held(Reconciliation, *rows)]
    assert statuses == [
        *[("cashflow_gbp", "differs")] * 3,
        *[("imbalance_mwh", "matches")] * 3,
        *[("residual_gbp", "not_compared")] * 3,
    ]
    first, second = sorted(held(Alert, *rows), key=lambda alert: alert.message)
    assert (first.date, first.period, first.missing) == (DAY, 7, ["contracts"])
    assert "Our SF settlement figures for GOLD" in second.message
    assert "cashflow on account C £2.50 below" in second.message


@pytest.mark.parametrize(
    ("source", "status"), [("computed", "matches"), ("published", "not_compared")]
)
def test_a_factor_copied_from_elexon_is_never_a_match(source, status):
    (row,) = held(Reconciliation, our_factor(1.0123456, source), their_factor(1.0123456))
    assert row.status == status


def test_import_and_export_factors_are_each_compared_with_their_own():
    rows = held(
        Reconciliation,
        our_factor(1.02, export_gcf=[0.98] * 48),
        their_factor(1.02),
        their_factor(1.02, type="mhhs_import_gcf"),
        their_factor(0.97, type="mhhs_export_gcf"),
    )
    assert {row.figure: row.status for row in rows} == {
        "gcf": "not_compared",
        "import_gcf": "matches",
        "export_gcf": "differs",
    }


@pytest.mark.parametrize(("complete", "status"), [(True, "matches"), (False, "not_compared")])
def test_charges_are_compared_only_when_ours_are_complete(complete, status):
    (row,) = held(Reconciliation, our_charges("SF", 10, complete), their_charges("SF", 10.4))
    assert row.status == status


def test_a_figure_too_large_for_64_bits_is_still_compared():
    (row,) = held(Reconciliation, our_credit(1e21), their_credit(50))
    assert row.status == "differs"


@pytest.mark.parametrize(
    ("news", "statuses"),
    [
        (lambda: their_credit(60, at=1), ["matches"]),
        (lambda: our_credit(50), ["matches"]),
        (lambda: parameter("tolerance_ccp", 10), ["matches"]),
        (lambda: result(CreditPosition, party="GOLD", withdrawn=True), ["not_compared"]),
        (lambda: their_credit(None, at=1, withdrawn=True), []),
        (lambda: parameter("parties", "BLUE"), []),
    ],
)
def test_an_alert_is_withdrawn_when_the_difference_goes(news, statuses):
    host = drained([SERVICE], [our_credit(60), their_credit(50)])
    assert [alert.status for alert in host.results.rows(Alert)] == ["open"]
    host.publish([news()])
    host.drain()
    assert list(host.results.rows(Alert)) == []
    assert [row.status for row in host.results.rows(Reconciliation)] == statuses


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ("xxx", [(0, "open")]),
        ("x......", [(0, "open")]),
        ("x.......", [(0, "cleared")]),
        ("x......x", [(0, "open")]),
        ("x.......x", [(0, "cleared"), (8, "open")]),
        ("x??????????", [(0, "open")]),
        (".............x.......", [(13, "cleared")]),
        ("...............xxxx", [(15, "open"), (17, "open")]),
    ],
)
def test_a_spell_of_differences_is_one_alert_open_until_a_week_has_been_compared(days, expected):
    """A day differs (x), matches (.) or cannot be compared (?). Day 17 starts a month."""
    host = drained([SERVICE], [])
    for offset, mark in enumerate(days):
        day = DAY + timedelta(offset)
        host.publish([our_credit({"x": 70, ".": 50}.get(mark), day), their_credit(50, day)])
        host.drain()
    found = [((alert.date - DAY).days, alert.status) for alert in host.results.rows(Alert)]
    assert sorted(found) == expected


def test_a_later_run_is_set_against_the_last_complete_one():
    (change,) = held(
        RunChange,
        our_charges("II", 100.1, volume_mwh=-10.1, imbalance_mwh=-0.1, value_gbp=-505),
        our_charges("SF", 3, complete=False, volume_mwh=-1),
        our_charges("R1", 160.3, volume_mwh=-11.3, imbalance_mwh=-1.3, value_gbp=-565),
    )
    assert (change.run, change.previous_run) == ("R1", "II")
    assert (change.volume_change_mwh, change.imbalance_change_mwh) == (-1.2, -1.2)
    assert (change.charges_change_gbp, change.value_change_gbp) == (60.2, -60)


def test_our_charges_are_never_subtracted_from_those_that_elexon_reported():
    rows = our_charges("II", 100), their_charges("SF", 150), their_charges("R1", 120)
    (change,) = held(RunChange, *rows)
    assert (change.previous_run, change.charges_change_gbp) == ("SF", None)
    assert (change.reported_change_gbp, change.missing) == (-30, ["volumes"])


_days = st.sampled_from([DAY + timedelta(n) for n in (0, 3, 14, 18, 24, 60, 76)])  # 76 is short
_ccps, _times = st.sampled_from([50, 70, None]), st.integers(0, 3)
_runs = st.sampled_from(["II", "SF", "R1"])
_rows = st.one_of(
    st.builds(our_credit, _ccps, _days),
    st.builds(their_credit, _ccps, _days, at=_times, withdrawn=st.booleans()),
    st.builds(our_charges, _runs, st.integers(0, 5), st.booleans()),
    st.builds(their_charges, _runs, st.integers(0, 5)),
    st.builds(parameter, st.just("tolerance_ccp"), st.sampled_from([1, 30]), _days, at=_times),
    st.builds(parameter, st.just("reconciliation_days"), st.sampled_from([2, 31]), _days),
)


@settings(max_examples=60)
@given(st.lists(_rows, min_size=15, max_size=40), st.randoms(use_true_random=False))
@pytest.mark.slow
def test_the_order_of_arrival_changes_nothing(rows, random):
    host = drained([SERVICE], [], partitions=3)
    for row in random.sample(rows * 2, len(rows) * 2):
        host.publish([row])
        host.drain()
    assert host.results.figures() == drained([SERVICE], rows).results.figures()


@pytest.mark.parametrize(
    ("resting", "status"), [(range(1, 49), "not_compared"), ([1, 2], "partly_compared")]
)
def test_a_figure_that_rests_on_elexons_own_is_not_compared_with_it(resting, status):
    flags = [period in resting for period in range(1, 49)]
    ours = our_credit(120, parts=(1, 2, 3), from_reported=flags)
    rows = held(Reconciliation, ours, their_credit(120, mwh=6))
    assert [(row.status, row.compared) for row in rows] == [(status, 48 - len(resting))] * 2
    assert all("rests on Elexon's own" in row.note for row in rows)
