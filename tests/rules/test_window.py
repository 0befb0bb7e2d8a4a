"""Worked cases of the 29-day window and the Credit Cover Percentage [Code Section M].

Unless a table says otherwise, CAP is £100 and cover is £1,000,000, so CCP = MWh / 100. The
supplier buys 38 MWh a period. Its capability is -100 MW on working days, and -80 MW on others.

    A day with charges adds £10,000 / £100 = 100 MWh. Its later run, of £99,000, never counts.
    A working day without them adds 50 - 38 = 12 MWh a period, or 576.
    Any other day adds 40 - 38 = 2 MWh a period: 96, or 92 and 100 when the clocks change.
"""

from dataclasses import replace
from datetime import date
from fractions import Fraction

import numpy as np

from settlewatch.rules.calendar import DAY, days_from
from settlewatch.rules.credit.assess import assess
from settlewatch.rules.credit.book import Reported
from settlewatch.rules.credit.capability import (
    GRAINS_IN_MWH,
    energy_indebtedness_grains,
    expected_volume,
)
from settlewatch.rules.credit.indebtedness import SettledDay
from settlewatch.rules.exact import KWH, PERCENT, Series
from settlewatch.rules.register import Notification, Register
from tests.rules.books import LONG_AGO, UNIT, charges, cover, owing, parameters, supplier
from tests.rules.worked import worked

JUNE_12 = date(2024, 6, 12)
"""A Wednesday. In its last period the supplier owes 21 x 100 + 6 x 576 + 2 x 96 = 5,748 MWh."""


@worked("""
today      | first      | actual_to  | metered_to | working
2024-06-12 | 2024-05-15 | 2024-06-04 | 2024-06-09 | summer: 5, 6, 7, 10, 11 June
2025-01-15 | 2024-12-18 | 2025-01-07 | 2025-01-12 | winter: 8, 9, 10, 13, 14 January
2025-01-02 | 2024-12-05 | 2024-12-22 | 2024-12-29 | Christmas: 23, 24, 27, 30, 31 December
2025-04-22 | 2025-03-25 | 2025-04-10 | 2025-04-15 | Easter: 11, 14, 15, 16, 17 April
2024-08-27 | 2024-07-30 | 2024-08-18 | 2024-08-21 | England's summer holiday: 19 to 23 August
2024-10-27 | 2024-09-29 | 2024-10-20 | 2024-10-23 | the clocks go back: 21 to 25 October
2025-03-30 | 2025-03-02 | 2025-03-23 | 2025-03-26 | the clocks go forward: 24 to 28 March
""")
def test_how_each_day_of_the_window_counts(today, first, actual_to, metered_to):
    """The working lists the five working days before today.

    A day is actual if it is before all five, metered if it is before the last two, else assessed.
    """
    expected = [
        (day, "actual" if day <= actual_to else "metered" if day <= metered_to else "assessed")
        for day in days_from(first, today)
    ]
    assert [(day.date, kind) for day, kind in assess(supplier(today), today).days] == expected


@worked("""
today      | period | ccp   | working
2024-06-12 | 1      | 51.84 | summer: 21 x 100 + 5 x 576 + 2 x 96 + 1 x 12
2024-06-12 | 48     | 57.48 | summer: 21 x 100 + 5 x 576 + 2 x 96 + 48 x 12
2025-01-15 | 20     | 54.12 | winter: 21 x 100 + 5 x 576 + 2 x 96 + 20 x 12
2025-01-02 | 48     | 57.36 | Christmas: 18 x 100 + 5 x 576 + 5 x 96 + 48 x 12
2024-10-27 | 50     | 52.76 | the long day: 22 x 100 + 5 x 576 + 96 + 50 x 2
2024-10-28 | 1      | 51.88 | the day after it: 21 x 100 + 5 x 576 + 96 + 100 + 1 x 12
2025-03-30 | 46     | 52.68 | the short day: 22 x 100 + 5 x 576 + 96 + 46 x 2
2025-03-31 | 1      | 51.80 | the day after it: 21 x 100 + 5 x 576 + 96 + 92 + 1 x 12
""")
def test_ccp_adds_up_the_window_to_the_period(today, period, ccp):
    assert assess(supplier(today), today, int(period)).ccp == Fraction(ccp)


@worked("""
cap | cap_from   | ccp   | working
200 | 2024-06-12 | 93.96 | today's CAP prices every day: (210,000 + 3,648 x 200) / 1,000,000
200 | 2024-06-13 | 57.48 | tomorrow's does not: (210,000 + 3,648 x 100) / 1,000,000
50  | 2024-06-01 | 39.24 | charges are money at any CAP: (210,000 + 3,648 x 50) / 1,000,000
""")
def test_the_credit_assessment_price_is_that_of_the_day_assessed(cap, cap_from, ccp):
    book = replace(supplier(JUNE_12), parameters=parameters((cap_from, "cap", str(cap))))
    assert assess(book, JUNE_12).ccp == Fraction(ccp)


@worked("""
owed    | held    | ccp    | working
400,000 | 500,000 | 80     | 100 x 400,000 / 500,000
-50,000 | 500,000 | -10    | a party that is owed money has a negative CCP
0.01    | 0       | 1,000  | no cover, and a debt
0       | 0       | 0      | no cover, and no debt
-0.01   | 0       | -1,000 | no cover, and in credit
""")
def test_ccp_is_what_is_owed_over_the_cover_held(owed, held, ccp):
    assert assess(replace(owing(owed, JUNE_12), cover=cover(held)), JUNE_12).ccp == Fraction(ccp)


@worked("""
day        | contracts | charged_by | kind    | ccp   | working
2024-06-03 | held      | -          | metered | 62.24 | charges are overdue: 5,748 - 100 + 576
2024-06-03 | -         | us         | unknown | 56.48 | ours rest on contracts: 5,748 - 100
2024-06-03 | -         | Elexon     | actual  | 57.48 | Elexon's charges need none
2024-06-05 | -         | Elexon     | unknown | 51.72 | but are not yet due: 5,748 - 576
2024-06-10 | -         | -          | unknown | 51.72 | not taken to be unhedged: 5,748 - 576
""")
def test_a_day_that_lacks_its_contracts_or_charges(day, contracts, charged_by, kind, ccp):
    first = charges("II", 10_000, reported=charged_by == "Elexon")
    settled = charged_by and SettledDay(first, first)
    book = changed(supplier(JUNE_12), {day}, has_contracts=bool(contracts), settled=settled)
    now = assess(book, JUNE_12)
    assert {each.date: counts_as for each, counts_as in now.days}[day] == kind
    assert now.ccp == Fraction(ccp)


@worked("""
today      | since      | elexon | ccp   | unknown | working
2024-06-12 | -          | -      | 17.28 | 26      | 3 x 576, and 15 May to 9 June are unknown
2024-06-12 | 2024-06-10 | -      | 17.28 | 0       | days before it began to trade add nothing
2024-06-11 | -          | 3,852  | 38.52 | 0       | 3,852 - 2 x 576 is 100 for each of 27 days
2024-06-12 | -          | 3,852  | 43.28 | 0       | one has left the window: 26 x 100 + 3 x 576
2024-06-13 | -          | 3,852  | 48.04 | 0       | and another: 25 x 100 + 4 x 576
""")
def test_starting_in_mid_stream(today, since, elexon, ccp, unknown):
    """Nothing is held before 10 June. `elexon` is its indebtedness in period 48 of 11 June."""
    earlier = set(days_from(today - 35 * DAY, date(2024, 6, 9)))
    book = changed(supplier(today), earlier, has_contracts=False, settled=None)
    if since:
        book = replace(book, parameters=parameters((LONG_AGO, "trading_since.PARTY", str(since))))
    if elexon:
        figures = Reported(Series.parse([None] * 47 + [float(elexon)], KWH), Series.unknown(48))
        book = replace(book, reported={date(2024, 6, 11): figures})
    now = assess(book, today)
    assert (now.ccp, len(now.unknown_days)) == (Fraction(ccp), unknown)


@worked("""
day        | contract | volume | given_away | adds  | working
2025-01-15 | -38      | -      | 0          | 12    | a working day: -38 + 0.5 x 100
2025-01-18 | -38      | -      | 0          | 2     | a Saturday: -38 + 0.5 x 80
2024-08-26 | -38      | -      | 0          | 2     | a bank holiday in England: -38 + 0.5 x 80
2024-08-05 | -38      | -      | 0          | 12    | one in Scotland only: -38 + 0.5 x 100
2025-01-15 | -60      | -      | 0          | -10   | bought beyond capability: -60 + 50
2025-01-15 | -38      | -      | 25         | -0.5  | a quarter is reallocated: -38 + 75% x 50
2025-01-15 | 30       | 28     | 0          | 2     | a volume replaces capability: 30 - 28
""")
def test_what_one_period_adds_before_it_has_charges(day, contract, volume, given_away, adds):
    """`volume` is a credit-qualifying unit's physical notification or its metered volume."""
    notice = Notification("UNIT", "SUB", LONG_AGO, None, int(given_away * PERCENT), 0)
    stated = {"UNIT": Series.parse([float(volume)] * 48, KWH)} if volume else {}
    expected = expected_volume("PARTY", day, Register([UNIT], [notice]), stated)
    [grains] = energy_indebtedness_grains(np.full(48, int(contract * KWH)), expected)
    assert grains[0] == adds * GRAINS_IN_MWH


@worked("""
day        | ccp   | working
2024-06-04 | 57.48 | an actual day counts its charges
2024-06-05 | 60.48 | a metered day counts its metered figure: 5,748 + 300
2024-06-10 | 57.48 | an assessed day does not yet
""")
def test_metered_volumes_count_only_while_the_day_is_metered(day, ccp):
    """On one day a credit-qualifying unit's meter makes it 876 MWh in place of 576."""
    book = changed(supplier(JUNE_12), {day}, metered_grains=876 * GRAINS_IN_MWH)
    assert assess(book, JUNE_12).ccp == Fraction(ccp)


def changed(book, dates, **changes):
    days = [replace(day, **changes) if day.date in dates else day for day in book.days]
    return replace(book, days=days)
