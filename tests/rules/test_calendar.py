from datetime import UTC, date, datetime

import pytest

from settlewatch.rules import calendar


@pytest.mark.parametrize(
    ("day", "periods", "first_starts"),
    [
        (date(2024, 1, 15), 48, datetime(2024, 1, 15, tzinfo=UTC)),
        (date(2024, 3, 31), 46, datetime(2024, 3, 31, tzinfo=UTC)),
        (date(2024, 7, 15), 48, datetime(2024, 7, 14, 23, tzinfo=UTC)),
        (date(2024, 10, 27), 50, datetime(2024, 10, 26, 23, tzinfo=UTC)),
    ],
)
def test_a_settlement_day_is_a_london_day(day, periods, first_starts):
    assert (calendar.periods_in(day), calendar.period_start(day, 1)) == (periods, first_starts)
    for period in range(1, periods + 1):
        assert calendar.period_at(calendar.period_start(day, period)) == (day, period)


@pytest.mark.parametrize(
    ("day", "count", "expected"),
    [
        (date(2024, 3, 28), 1, date(2024, 4, 2)),  # over Easter
        (date(2024, 4, 2), -1, date(2024, 3, 28)),
        (date(2024, 8, 23), 1, date(2024, 8, 27)),  # England's summer holiday
        (date(2024, 8, 2), 1, date(2024, 8, 5)),  # and not Scotland's
        (date(2024, 12, 31), 1, date(2025, 1, 2)),  # into the next year
        (date(2025, 1, 1), -1, date(2024, 12, 31)),
        (date(2023, 12, 29), 255, date(2025, 1, 2)),  # 2024 had 254 working days
        (date(2025, 1, 2), -255, date(2023, 12, 29)),
        (date(2024, 8, 3), 0, date(2024, 8, 3)),
    ],
)
def test_working_days_are_those_of_england_and_wales(day, count, expected):
    assert calendar.add_working_days(day, count) == expected


def test_periods_are_matched_by_clock_time_across_a_clock_change():
    normal, short, long = date(2024, 7, 14), date(2024, 3, 31), date(2024, 10, 27)
    assert calendar.matching_periods(short, normal)[:4] == [0, 1, 4, 5]
    assert calendar.matching_periods(long, normal)[:7] == [0, 1, 2, 3, 2, 3, 4]
    assert calendar.matching_periods(normal, long)[:6] == [0, 1, 2, 3, 6, 7]
