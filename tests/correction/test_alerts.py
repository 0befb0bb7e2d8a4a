from datetime import timedelta

import pytest

from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.correction import CorrectionFactor
from settlewatch.rules.calendar import at_local, days_from
from settlewatch_correction.service import SERVICE
from tests.builders import clock, drained, parameter
from tests.correction.builders import DAY, WHOLE_GROUP, consumption, loss_factor, published, take


def later(days):
    return DAY + timedelta(days=days)


def with_factors(gcf, day=DAY, run="SF"):
    """A group whose factor is 1 but in the periods of `gcf`."""
    mwh = {period: round(100 * gcf.get(period, 1), 6) for period in range(1, 51)}
    where = {"day": day, "run": run}
    return [
        WHOLE_GROUP,
        consumption("A", 100, **where),
        loss_factor(1, day=day),
        take(mwh, **where),
    ]


def alerts(host):
    return sorted(host.results.rows(Alert), key=lambda alert: (alert.date, alert.period))


def alerts_for(*rows):
    return alerts(drained([SERVICE], rows))


def test_consecutive_periods_out_of_band_make_one_alert_and_are_not_clamped():
    host = drained([SERVICE], with_factors({1: 0.8, 10: 1.2, 11: 1.35, 12: 1.15, 48: 2}))
    assert [(a.subject, a.kind, a.period) for a in alerts(host)] == [
        ("_C", "gcf_out_of_band", period) for period in (1, 10, 48)
    ]
    assert alerts(host)[1].message == (
        "GSP Group _C, 2025-01-14 periods 10 to 12, SF run: "
        "the correction factor is 1.15 to 1.35, outside 0.9 to 1.1."
    )
    assert host.results.get(CorrectionFactor, "_C", DAY, "SF").gcf[47] == 2


@pytest.mark.parametrize(("gcf", "count"), [(0.9, 0), (1.1, 0), (1.10000001, 1), (0.89999999, 1)])
def test_the_band_includes_its_edges_and_is_judged_unrounded(gcf, count):
    assert len(alerts_for(*with_factors({5: gcf}))) == count


def test_the_band_is_a_parameter_and_applies_to_published_factors():
    rows = [consumption("A", 1), loss_factor(1), published(1.06)]
    assert alerts_for(*rows) == []
    assert [a.kind for a in alerts_for(*rows, parameter("gcf_high", 1.05))] == ["gcf_out_of_band"]


def test_an_export_factor_can_be_the_one_out_of_band():
    pair = [published(1.05, type="mhhs_import_gcf"), published(0.85, type="mhhs_export_gcf")]
    [alert] = alerts_for(consumption("A", -1), loss_factor(1), *pair)
    assert "import correction factor is 1.05 and the export factor is 0.85" in alert.message


def test_a_zero_denominator_gives_a_factor_of_one_and_an_alert():
    host = drained([SERVICE], [WHOLE_GROUP, consumption("A", 9, "HH"), loss_factor(1), take(10)])
    assert host.results.get(CorrectionFactor, "_C", DAY, "SF").gcf == [1] * 48
    assert [(a.kind, a.period) for a in alerts(host)] == [("gcf_zero_denominator", 1)]


def test_one_alert_names_every_missing_input():
    lines = [consumption("A", 1, "UMS"), consumption("A", 1, llfc="7B")]
    [alert] = alerts_for(WHOLE_GROUP, *lines, loss_factor(1))
    assert (alert.kind, alert.missing) == ("data_missing", ["loss_factors", "takes", "weight.UMS"])
    assert alert.message.endswith(
        "no GSP Group Take; no weight.UMS is set; no loss factor for LOND 7B."
    )


def test_hundreds_of_missing_classes_still_make_one_short_alert():
    lines = [consumption("A", 1, llfc=str(llfc)) for llfc in range(300)]
    [alert] = alerts_for(WHOLE_GROUP, *lines, take(300))
    assert alert.message.endswith("and 295 more.")
    assert len(alert.message) < 300


def test_an_alert_is_open_until_its_day_leaves_the_credit_window():
    host = drained([SERVICE], [*with_factors({5: 2}), clock(later(7))])
    [first] = alerts(host)
    seen = []
    for tick in (clock(later(28), 48), clock(later(29), 1)):
        host.publish([tick])
        host.drain()
        seen += [(a.id, a.status, a.cleared_at) for a in alerts(host)]
    assert seen == [(first.id, "open", None), (first.id, "cleared", at_local(later(29)))]


@pytest.mark.parametrize("clock_first", [True, False])
@pytest.mark.slow
def test_loading_a_year_of_history_opens_only_the_recent_alerts(clock_first):
    history = [row for day in days_from(later(-365), DAY) for row in with_factors({5: 2}, day)]
    batches = [[clock(DAY)], history]
    host = drained([SERVICE], [parameter("correction_alert_days", 3)], partitions=3)
    ever_open = set()
    host.subscribe(lambda row: getattr(row, "status", "") == "open" and ever_open.add(row.date))
    for batch in batches if clock_first else reversed(batches):
        host.publish(batch)
        host.drain()
    assert len(alerts(host)) == 366
    assert ever_open == {later(-2), later(-1), DAY}


def test_a_later_run_clears_the_alert_of_the_run_that_it_replaces():
    first = [*with_factors({5: 2}, run="II"), clock(later(23))]
    assert [a.status for a in alerts_for(*first)] == ["open"]
    assert [a.status for a in alerts_for(*first, *with_factors({}))] == ["cleared"]


def test_a_later_run_that_cannot_be_corrected_clears_nothing():
    found = alerts_for(*with_factors({5: 2}, run="II"), consumption("A", 1), clock(later(23)))
    assert {a.kind: a.status for a in found} == {"data_missing": "open", "gcf_out_of_band": "open"}


def test_a_restatement_that_mends_the_factor_withdraws_the_alert():
    host = drained([SERVICE], with_factors({5: 2}))
    assert alerts(host)
    host.publish([take({5: 100}, at=1)])
    host.drain()
    assert alerts(host) == []
