from datetime import date, timedelta

import pytest

from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.events.results.estimation import EstimatedVolume, EstimationScore
from tests.builders import parameter, unit, volume
from tests.estimation.helpers import (
    DAY,
    alerts,
    estimates,
    run,
    settled_day,
    take,
    units,
    weeks_before,
    worked_example,
)

REFERENCE = weeks_before(3)


def corrected(bm_unit, day, mwh, revision=1, **more):
    identity = {"gsp_group": "_A", "date": day, "run": "SF", "bm_unit": bm_unit}
    return CorrectedVolume(**identity, mwh=[mwh] * 48, generation=1, revision=revision, **more)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("proportional", [-1800, -150, 1650]),
        ("five_week_mean", [-604, -187, 491]),
        ("five_week_total", [-1300, -50, 1050]),
        ("issue_38", [-700, -58.333, 458.333]),
        ("issue_38_gross", [-653.333, -153.333, 506.667]),
    ],
)
def test_each_method_gives_the_papers_worked_example_and_can_be_passed_on(method, expected):
    host = run([*worked_example(), parameter("estimation_method", method)])
    assert estimates(host, method) == estimates(host) == expected
    assert {row.reference_date for row in host.results.rows(EstimatedVolume)} == {REFERENCE}


def test_the_papers_first_zero_take_example_is_shared_out_with_no_alert():
    host = run([*units(4), take(DAY, 800), *settled_day(REFERENCE, 1000, [-150, -200, -600, -50])])
    assert estimates(host, "proportional") == [-120, -160, -480, -40]
    assert alerts(host) == []


def test_one_suppliers_volumes_are_estimated_in_proportion_and_not_given_the_whole_change():
    host = run([*units(1), take(DAY, 800), *settled_day(REFERENCE, 1000, [-150])])
    (row,) = host.results.rows(EstimatedVolume)
    assert list(row.methods) == ["proportional"]
    assert row.mwh == [-120] * 48


def test_the_group_is_whole_in_a_period_that_misses_the_take_by_exactly_one_per_cent():
    reference = settled_day(REFERENCE, {1: 101, 2: 101.000001}, [-60, -40])
    host = run([*units(2), take(DAY, 111), *reference])
    assert estimates(host, "issue_38", period=1) == estimates(host, period=1) == [-66, -44]
    assert estimates(host, "issue_38", period=2) == [None, None]
    assert estimates(host, period=2) == [-65.941, -43.96]


def test_the_gross_method_needs_import_and_export_from_every_unit():
    host = run([*units(2), take(DAY, 200), *settled_day(REFERENCE, 100, [(70, 10), -40])])
    assert estimates(host, "issue_38_gross") == [None, None]
    assert estimates(host, "issue_38") == [-120, -80]


def test_a_unit_that_lacks_one_of_the_five_weeks_has_no_five_week_estimate():
    gone = volume("BMU2", weeks_before(6), None, "SF", withdrawn=True, at=1)
    assert estimates(run([*worked_example(), gone]), "five_week_total") == [-1300, None, 1050]


def test_the_reference_is_the_earliest_run_after_ii_with_both_take_and_volumes():
    rows = [
        *units(2),
        take(DAY, 100),
        *settled_day(REFERENCE, 100, [-1, -99], "II"),
        *settled_day(REFERENCE, 100, [-20, -80], "SF")[1:],
        *settled_day(REFERENCE, 100, [-30, -70], "R1"),
        *settled_day(REFERENCE, 100, [-40, -60], "R2"),
    ]
    assert estimates(run(rows)) == [-30, -70]
    assert estimates(run([*rows, take(REFERENCE, 100, "SF")])) == [-20, -80]


def test_nothing_is_estimated_from_ii_volumes_or_without_an_ii_take():
    assert estimates(run([*units(1), take(DAY, 9), *settled_day(REFERENCE, 9, [-9], "II")])) == []
    assert estimates(run([*units(1), take(DAY, 9, "SF"), *settled_day(REFERENCE, 9, [-9])])) == []


def test_corrected_volumes_serve_until_metered_ones_beat_them_even_with_no_registered_group():
    rows = [*units(2, group=None), take(DAY, 200), take(REFERENCE, 100, "SF")]
    host = run([*rows, corrected("BMU1", REFERENCE, -60), corrected("BMU2", REFERENCE, -40)])
    assert estimates(host, "proportional") == [-120, -80]
    host.publish([volume("BMU1", REFERENCE, -50, "SF")])
    host.publish([corrected("BMU2", REFERENCE, 0, revision=2, withdrawn=True)])
    host.drain()
    assert estimates(host, "proportional") == [-100]


def test_a_centrally_metered_unit_in_the_group_is_no_part_of_its_take():
    station = [
        unit("E_STATION-1", "GEN", gsp_group="_A"),
        volume("E_STATION-1", REFERENCE, 500, "SF"),
    ]
    assert estimates(run([*worked_example(), *station])) == [-700, -58.333, 458.333]


def test_a_unit_that_has_left_the_group_still_counts_on_the_reference_day_but_is_not_estimated():
    moved = unit("BMU2", "P2", gsp_group="_B", start=weeks_before(1))
    host = run([*units(2), moved, take(DAY, 200), *settled_day(REFERENCE, 100, [-60, -40])])
    assert estimates(host, "issue_38") == [-120]


@pytest.mark.parametrize(
    ("first", "then", "expected"), [("_B", None, [-120, -80]), (None, "_B", [-120])]
)
def test_a_unit_without_a_group_is_estimated_in_its_last_however_that_is_restated(
    first, then, expected
):
    moved = unit("BMU2", "P2", gsp_group=first, start=weeks_before(1))
    host = run([*units(2), moved, take(DAY, 200), *settled_day(REFERENCE, 100, [-60, -40])])
    again = {"gsp_group": then, "issued_at": moved.issued_at + timedelta(hours=1)}
    host.publish([moved.model_copy(update=again)])
    host.drain()
    assert estimates(host, "issue_38") == expected


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        (date(2009, 3, 29), [1, 2, *range(5, 49)]),
        (date(2009, 10, 25), [1, 2, 3, 4, *range(3, 49)]),
    ],
)
def test_a_clock_change_day_takes_its_periods_by_local_time(day, expected):
    reference = settled_day(weeks_before(3, day), 100, [[-n for n in range(1, 49)]])
    (row,) = run([*units(1), take(day, 100), *reference]).results.rows(EstimatedVolume)
    assert row.mwh == [-n for n in expected]


def test_half_a_kilowatt_hour_rounds_away_from_zero():
    host = run([*units(2), take(DAY, 50), *settled_day(REFERENCE, 100, [-0.001, 0.003])])
    assert estimates(host, "proportional") == [-0.001, 0.002]


def test_the_largest_values_allowed_do_not_overflow():
    weeks = [settled_day(weeks_before(n), 0.000001, [-1e7, 1e7]) for n in range(3, 8)]
    actual = settled_day(DAY, 1, [-1, 1])
    host = run([*units(2), take(DAY, 1e7), *actual, *(row for week in weeks for row in week)])
    assert estimates(host, "five_week_mean") == [-1e20, 1e20]
    assert estimates(host) == [-1.5e7, 5e6]


def test_each_method_is_scored_against_the_latest_volumes_beside_embedded_generation():
    host = run(worked_example())
    assert list(host.results.rows(EstimationScore)) == []
    host.publish(settled_day(DAY, 300, [(1, 0), (200, 100), (0, 500)]))
    host.publish([volume("BMU1", DAY, -700, "R1", import_mwh=800, export_mwh=100)])
    host.drain()
    (score,) = host.results.rows(EstimationScore)
    assert (score.run, score.embedded_percent, score.netted) == ("R1", 70, False)
    assert score.actual_mwh["proportional"] == 48 * 1300
    assert score.error_mwh["proportional"] == 48 * (1100 + 50 + 1150)
    assert score.error_percent == {
        "proportional": 176.92,
        "five_week_mean": 14.77,
        "five_week_total": 92.31,
        "issue_38": 6.41,
        "issue_38_gross": 8.21,
    }


def test_net_volumes_stand_in_for_import_and_export_and_the_score_says_so():
    host = run([*worked_example(), *settled_day(DAY, 300, [-700, -100, 500])])
    (score,) = host.results.rows(EstimationScore)
    assert (score.embedded_percent, score.netted) == (62.5, True)
