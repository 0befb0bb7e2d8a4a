from datetime import timedelta

from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.rules.calendar import at_local
from tests.builders import clock, parameter
from tests.estimation.helpers import (
    DAY,
    alerts,
    estimates,
    near_zero_example,
    run,
    settled_day,
    take,
    units,
    weeks_before,
    worked_example,
)

REFERENCE = weeks_before(3)


def then(host, *rows):
    host.publish(rows)
    host.drain()
    return [(alert.status, alert.id) for alert in alerts(host)]


def test_the_papers_second_example_explodes_raises_the_alert_and_passes_on_issue_38():
    host = run(near_zero_example())
    # The paper misprints the second as -800,000.
    assert estimates(host, "proportional") == [-160_000, -80_000, 279_200, -40_000]
    assert estimates(host) == [-428.612, -214.306, -49.928, -107.153]
    (alert,) = alerts(host)
    assert (alert.subject, alert.date, alert.period, alert.status) == ("_A", DAY, 1, "open")
    assert alert.severity == "info"


def test_an_exploded_estimate_is_not_passed_on_even_when_its_method_is_chosen():
    host = run([*near_zero_example(), parameter("estimation_method", "proportional")])
    assert estimates(host) == [None] * 4
    (alert,) = alerts(host)
    assert alert.severity == "warning"
    assert "No estimate is passed on for periods 1 to 48" in alert.message


def test_the_guard_is_judged_period_by_period_and_a_ratio_of_exactly_twenty_passes():
    takes = {1: 10, 2: 9.999999, 3: 0, 4: 10, 5: -1}
    rows = [*units(2), take(DAY, 300), *settled_day(REFERENCE, takes, [-105, 95])]
    host = run([*rows, parameter("estimation_method", "proportional")])
    assert [estimates(host, period=n)[0] for n in takes] == [-3150, None, None, -3150, None]
    assert estimates(host, "proportional", period=3) == [None, None]
    (alert,) = alerts(host)
    assert alert.period == 2
    assert next(host.results.rows(EstimatedVolume)).near_zero_periods == {"proportional": [2, 3, 5]}
    assert "periods 2 to 3, 5 of" in alert.message


def test_a_small_supplier_holding_only_its_own_volumes_is_guarded_too():
    host = run([*units(1), take(DAY, 800), *settled_day(REFERENCE, 1, [-10])])
    assert (estimates(host, "proportional"), estimates(host)) == ([-8000], [None])
    assert len(alerts(host)) == 1


def test_a_near_zero_take_in_any_of_the_five_weeks_keeps_their_mean_from_being_passed_on():
    rows = [*worked_example(), take(weeks_before(6), 1, "SF", at=1)]
    assert alerts(run(rows)) == []
    host = run([*rows, parameter("estimation_method", "five_week_mean")])
    assert estimates(host) == estimates(host, "proportional") != estimates(host, "five_week_mean")
    assert len(alerts(host)) == 1


def test_the_alert_clears_when_later_volumes_replace_the_estimate():
    host = run(near_zero_example())
    ((_, name),) = then(host)
    assert then(host, *settled_day(DAY, 800, [-800], "II")) == [("open", name)]
    assert then(host, *settled_day(DAY, 800, [-800], "SF")) == [("cleared", name)]


def test_the_alert_clears_when_its_day_leaves_the_credit_window():
    host = run(near_zero_example())
    ((status, name),) = then(host, clock(DAY + timedelta(days=28)))
    assert status == "open"
    assert then(host, clock(DAY + timedelta(days=29), 1)) == [("cleared", name)]
    assert alerts(host)[0].cleared_at == at_local(DAY + timedelta(days=29))


def test_loading_old_history_never_publishes_an_open_alert():
    host, seen = run([clock(DAY + timedelta(days=200))]), []
    host.subscribe(seen.append)
    then(host, *near_zero_example())
    assert [row.status for row in seen if row.topic == "alerts"] == ["cleared"]


def test_the_alert_is_withdrawn_when_the_take_is_restated():
    host = run(near_zero_example())
    assert then(host, take(REFERENCE, 500, "SF", at=1)) == []


def test_the_alert_opens_only_once_a_clock_shows_that_it_is_current():
    host = run(near_zero_example()[:-1])
    ((status, name),) = then(host)
    assert status == "cleared"
    assert then(host, clock(DAY)) == [("open", name)]
