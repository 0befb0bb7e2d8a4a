from datetime import date, timedelta

import pytest

from settlewatch.rules.calendar import days_from
from settlewatch.rules.estimation.reference_days import FURTHEST_BACK, reference_days
from settlewatch.rules.parameters import Parameters


def days(day, rule, group="_A", **more):
    found = reference_days(date.fromisoformat(day), group, Parameters(holiday_rule=rule, **more))
    return [str(d) for d in found]


# From the tables of bank holidays in Elexon's P253 assessment analysis (2010).
@pytest.mark.parametrize(
    ("day", "reference"),
    [
        ("2009-08-03", "2009-07-12"),
        ("2009-08-24", "2009-07-27"),
        ("2009-08-31", "2009-08-09"),
        ("2009-09-21", "2009-08-24"),
        ("2009-11-30", "2009-11-08"),
        ("2009-12-21", "2009-11-23"),
        ("2009-12-25", "2009-11-29"),
        ("2009-12-28", "2009-12-06"),
        ("2010-01-01", "2009-12-06"),
    ],
)
def test_the_papers_nine_reference_days_come_out_under_all(day, reference):
    assert days(day, "all")[0] == reference


@pytest.mark.parametrize(
    ("rule", "group", "scottish_holiday", "english_holiday"),
    [
        ("none", "_A", "2009-07-13", "2009-08-10"),
        ("england", "_P", "2009-07-13", "2009-08-09"),
        ("all", "_A", "2009-07-12", "2009-08-09"),
        ("regional", "_A", "2009-07-13", "2009-08-09"),
        ("regional", "_N", "2009-07-12", "2009-08-10"),
        ("regional", "_P", "2009-07-12", "2009-08-10"),
    ],
)
def test_each_rule_observes_its_own_holidays(rule, group, scottish_holiday, english_holiday):
    assert days("2009-08-03", rule, group)[0] == scottish_holiday
    assert days("2009-08-31", rule, group)[0] == english_holiday


@pytest.mark.parametrize("rule", ["none", "england", "all", "regional"])
def test_a_clock_change_day_is_never_a_reference(rule):
    assert days("2009-11-15", rule)[0] == "2009-10-18"
    assert days("2009-04-19", rule)[0] == "2009-03-22"


def test_the_five_weeks_skip_the_same_days_as_the_first():
    expected = ["2009-05-18", "2009-05-11", "2009-04-27", "2009-04-20", "2009-04-06"]
    assert days("2009-06-15", "england") == expected


def test_the_service_looks_far_enough_back_for_any_parameters():
    longest = Parameters(holiday_rule="all", reference_lag_days=70, reference_weeks=10)
    span = days_from(date(2010, 1, 1), date(2030, 1, 1))
    furthest = max(day - reference_days(day, "_A", longest)[-1] for day in span)
    assert timedelta(weeks=20) < furthest < FURTHEST_BACK
