"""The 29 days behind a Credit Cover Percentage, and the percentage itself [Code Section M]."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import ceil
from typing import Literal

from settlewatch.rules.calendar import DAY, Timetable, add_working_days, days_from
from settlewatch.rules.credit.capability import GRAINS
from settlewatch.rules.credit.indebtedness import SettledDay
from settlewatch.rules.exact import KWH, PENCE
from settlewatch.rules.parameters import Parameters

Kind = Literal["unknown", "actual", "metered", "assessed"]


@dataclass(frozen=True)
class CreditDay:
    """All that the credit check may need of one of a party's days."""

    date: date
    has_units: bool
    has_contracts: bool = False
    assessed_grains: int = 0
    metered_grains: int = 0
    assessment_missing: tuple[str, ...] = ()
    """What the assessed and metered figures lack."""
    settled: SettledDay | None = None
    unsettled_missing: tuple[str, ...] = ("volumes",)
    """Why there are no complete charges, if there are none."""
    incomplete: bool = False
    """The day has been settled, but no run of it is complete."""


def past_days(today: date, rules: Parameters) -> list[date]:
    """The whole days in the window."""
    return list(days_from(today - (rules.credit_days - 1) * DAY, today - DAY))


def charges_are_due(day: date, today: date, rules: Parameters, timetable: Timetable) -> bool:
    return timetable.due(day, "II", rules.ii_working_days) < today


def kind_of(day: CreditDay, today: date, rules: Parameters, timetable: Timetable) -> Kind:
    """How a day counts in the window of `today`."""
    due = charges_are_due(day.date, today, rules, timetable)
    actual = day.settled.first if day.settled and due else None
    # A gap in the contract feed must not look like a party that bought nothing.
    if day.has_units and not day.has_contracts and not (actual and actual.reported):
        return "unknown"
    if actual:
        return "actual"
    metered = add_working_days(day.date, rules.metered_working_days) < today
    return "metered" if metered else "assessed"


@dataclass
class Window:
    """The sum of some days, by how each counts."""

    actual_pence: int = 0
    metered_grains: int = 0
    assessed_grains: int = 0
    known_days: int = 0
    unknown_days: list[date] = field(default_factory=list)
    estimated: bool = False
    missing: set[str] = field(default_factory=set)


def window(
    days: Iterable[CreditDay], today: date, rules: Parameters, timetable: Timetable
) -> Window:
    summed = Window()
    for day in days:
        kind = kind_of(day, today, rules, timetable)
        if kind == "unknown":
            summed.unknown_days.append(day.date)
            summed.missing.add("contracts")
            continue
        summed.known_days += 1
        if kind == "actual" and day.settled:
            first = day.settled.first
            summed.actual_pence += first.charges_pence
            summed.estimated |= first.estimated and not first.reported
            summed.missing.update(first.missing)
            continue
        if kind == "metered":
            summed.metered_grains += day.metered_grains
        else:
            summed.assessed_grains += day.assessed_grains
        summed.missing.update(day.assessment_missing)
        active = day.has_units or day.has_contracts
        if active and charges_are_due(day.date, today, rules, timetable):
            summed.missing.update(day.unsettled_missing)
    return summed


def owed_pence(actual_pence: int, grains: int, cap: Decimal) -> Fraction:
    """(AEI + MEI + CEI) x CAP, not rounded."""
    top, per = _pence_a_grain(cap)
    return Fraction(actual_pence * per + grains * top, per)


def credit_cover_percentage(owed: Fraction, cover_pence: int, rules: Parameters) -> Fraction:
    """CCP, not rounded. `owed` is in pence."""
    return Fraction(*_percentage(owed.numerator, owed.denominator, cover_pence, rules))


def percentages(
    actual_pence: int, grains: list[int], cap: Decimal, cover_pence: list[int], rules: Parameters
) -> list[tuple[int, int]]:
    """CCP for many periods, as numerators and denominators: reducing them is the slow part."""
    top, per = _pence_a_grain(cap)
    return [
        _percentage(actual_pence * per + each * top, per, cover, rules)
        for each, cover in zip(grains, cover_pence, strict=True)
    ]


def _pence_a_grain(cap: Decimal) -> tuple[int, int]:
    top, bottom = cap.as_integer_ratio()
    return top * PENCE, bottom * GRAINS * KWH


def _percentage(owed: int, per: int, cover_pence: int, rules: Parameters) -> tuple[int, int]:
    if cover_pence:
        return 100 * owed, cover_pence * per
    return (rules.no_cover_ccp * ((owed > 0) - (owed < 0))).as_integer_ratio()


def pence_to_lodge(owed: Fraction, cover_pence: int, target_ccp: Decimal) -> int:
    """The least further cover that brings CCP to the target or below."""
    return max(ceil(owed * 100 / Fraction(target_ccp)) - cover_pence, 0)
