"""One supplier's declared capacities and load factors, whose product is its units' capability."""

from collections.abc import Iterator
from datetime import date, datetime
from functools import partial

import numpy as np

from settlewatch.events.facts import Declaration
from settlewatch.rules.calendar import DAY, at_local, days_from
from settlewatch_synthetic.cast import BOOKKEEPER, Cast
from settlewatch_synthetic.physics import Physics
from settlewatch_synthetic.plan import Issue, Plan
from settlewatch_synthetic.register import mid_season, starts_a_season

_MARGIN, _TOO_LITTLE = 1.4, 0.9
_NOTICE, _LONGEST_SEASON = 14 * DAY, 92 * DAY


def issues(plan: Plan, cast: Cast, physics: Physics) -> Iterator[Issue]:
    """For each season, and by the end of the story for the one after it."""
    yield plan.opening, partial(_declare, plan, cast, physics, plan.start)
    for day in filter(
        starts_a_season, days_from(plan.start + DAY, plan.last_day + _LONGEST_SEASON)
    ):
        notice = day - _NOTICE
        if mid_season(day - DAY) == mid_season(plan.present):
            notice = min(notice, plan.present - 2 * DAY)
        yield max(at_local(notice, 9), plan.opening), partial(_declare, plan, cast, physics, day)


def _declare(
    plan: Plan, cast: Cast, physics: Physics, day: date, issued_at: datetime
) -> Iterator[Declaration]:
    """In the season in which the story ends, the largest unit is declared too small."""
    middle = mid_season(day)
    working, resting = (physics.capability_mw(middle, kind).round(3) for kind in (True, False))
    flows = physics.normal(middle + (2 - middle.weekday()) * DAY)  # on a Wednesday
    declared = 2 * flows.imports.max(axis=1) * _MARGIN
    own = np.flatnonzero(cast.supplier_of == BOOKKEEPER % len(cast.suppliers))
    if middle == mid_season(plan.present):
        largest = own[working[own].argmax()]
        declared[largest] = max(2 * flows.demand[largest].max() * _TOO_LITTLE, 1)
    for index in own.tolist():
        dc_mw = round(float(declared[index]), 3)
        yield Declaration(
            bm_unit=cast.units[index],
            effective_from=day,
            dc_mw=dc_mw,
            working_day_calf=round(float(working[index]) / dc_mw, 9),
            non_working_day_calf=round(float(resting[index]) / dc_mw, 9),
            issued_at=issued_at,
        )
