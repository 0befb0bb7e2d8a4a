from dataclasses import replace
from datetime import date

from benchmarks import backtest
from settlewatch.rules.calendar import DAY, days_from

MONDAY = date(2024, 6, 3)


def history(peaks, owed=None):
    days = {}
    for n in range(40):
        peak = peaks.get(n, 50)
        days[MONDAY + n * DAY] = backtest.Day(
            50, 100, {}, {}, None, peak, (owed or {}).get(n, peak)
        )
    return days


def scored(days, warnings):
    tally = backtest.Warnings()
    expected = {MONDAY + n * DAY: MONDAY + by * DAY for n, by in warnings.items()}
    tally.add(days, {day: expected.get(day) for day in days})
    return tally.breaches, tally.warned, tally.alarms, tally.averted, tally.false


def test_a_warning_counts_only_if_it_stands_two_working_days_before():
    on_a_monday = history({14: 81, 16: 85})
    assert scored(on_a_monday, {10: 14}) == (1, 1, 1, 0, 0)
    assert scored(on_a_monday, {11: 14, 12: 14}) == (1, 0, 1, 0, 0)


def test_an_alarm_is_false_unless_a_breach_follows_or_lodged_cover_averts_one():
    assert scored(history({30: 81}), {2: 5, 3: 5}) == (1, 0, 1, 0, 1)
    assert scored(history({}, owed={5: 81}), {2: 5}) == (0, 0, 1, 1, 0)


def test_what_is_forecast_on_a_day_does_not_depend_on_later_prices():
    first, last = date(2024, 5, 1), date(2024, 5, 8)
    prices = {day: [90.0] * 48 for day in days_from(date(2024, 4, 1), last)}
    dearer = prices | {day: [900.0] * 48 for day in days_from(first + 4 * DAY, last)}
    calm, spiked = (
        backtest.replay(replace(backtest.market_on(each, 1, first, last), parties=3))["SYNSUP01"]
        for each in (prices, dearer)
    )
    same = [calm[day].central == spiked[day].central for day in days_from(first, last)]
    assert same == [True] * 5 + [False] * 3
