"""Synthetic Books whose figures are round enough to follow on paper."""

from datetime import UTC, date, datetime

import numpy as np

from settlewatch.rules.calendar import DAY, days_from, periods_in
from settlewatch.rules.credit.book import Book, CreditDay, HalfHours, Periods, grid
from settlewatch.rules.credit.capability import energy_indebtedness_grains, expected_volume
from settlewatch.rules.credit.cover import CoverStep
from settlewatch.rules.credit.indebtedness import RunCharges, SettledDay
from settlewatch.rules.exact import KWH, PENCE, WATTS
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch.rules.register import Register, Registration

LONG_AGO = date(2020, 1, 1)
UNIT = Registration("UNIT", "PARTY", "C", LONG_AGO, "_A", -100 * WATTS, -80 * WATTS)


def supplier(today):
    """It buys 38 MWh a period. Its capability is -100 MW on working days and -80 MW on others."""
    days, periods, register = [], {}, Register([UNIT])
    for day in days_from(today - 35 * DAY, today):
        bought = np.full(periods_in(day), -38 * KWH)
        [grains] = energy_indebtedness_grains(bought, expected_volume("PARTY", day, register, {}))
        grains = grains.astype(object)
        periods[day] = Periods(grains, np.ones(len(grains), bool))
        settled = SettledDay(charges("II", 10_000), charges("SF", 99_000))
        days.append(CreditDay(day, True, True, grains.sum(), grains.sum(), settled=settled))
    return Book("PARTY", days, cover(1_000_000), parameters(), periods=periods)


def owing(pounds, today):
    """All that it owes is the charges of one day. It has no history to forecast from."""
    dates = list(days_from(today - 35 * DAY, today + 29 * DAY))
    first = charges("II", pounds)
    settled = {today - 14 * DAY: SettledDay(first, first)}
    days = [CreditDay(day, False, settled=settled.get(day)) for day in dates]
    blank = grid([None] * len(days))
    nothing = HalfHours(blank, blank, blank, blank, blank, blank[:, 0], blank[:, 0])
    return Book("PARTY", days, cover(1_000_000), parameters(), half_hours=nothing)


def charges(run, pounds, reported=False):
    return RunCharges(run, int(pounds * PENCE), None, None, reported)


def cover(pounds, changes_at=None, to=None):
    steps = [(datetime(2020, 1, 1, tzinfo=UTC), pounds), (changes_at, to)]
    return [CoverStep(start, int(held * PENCE)) for start, held in steps if start]


def parameters(*dated):
    """CAP is £100, unless a later value is given as (from, name, text)."""
    return ParameterHistory([(LONG_AGO, "cap", "100"), *dated])
