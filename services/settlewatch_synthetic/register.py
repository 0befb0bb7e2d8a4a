"""The register of units, whose capabilities are declared afresh for each season."""

from collections.abc import Iterator
from datetime import date, datetime

from settlewatch.events.facts import Reallocation, Unit
from settlewatch.rules.calendar import DAY
from settlewatch_synthetic.cast import REALLOCATED_PERCENT, Cast
from settlewatch_synthetic.physics import Physics


def starts_a_season(day: date) -> bool:
    return day.day == 1 and day.month % 3 == 0


def mid_season(day: date) -> date:
    first = date(day.year, day.month // 3 * 3, 1) if day.month >= 3 else date(day.year - 1, 12, 1)
    return first + 45 * DAY


def units(cast: Cast, physics: Physics, day: date, issued_at: datetime) -> Iterator[Unit]:
    working, resting = (physics.capability_mw(mid_season(day), kind) for kind in (True, False))
    for index, name in enumerate(cast.units):
        yield Unit(
            bm_unit=name,
            party=cast.suppliers[cast.supplier_of[index]],
            account="C",
            effective_from=day,
            gsp_group=cast.groups[cast.group_of[index]],
            working_day_mw=round(-float(working[index]), 3),
            non_working_day_mw=round(-float(resting[index]), 3),
            issued_at=issued_at,
        )
    totals = float(working.sum()), float(resting.sum())
    for index, name in enumerate(cast.stations):
        share = float(cast.station_share[index])
        yield Unit(
            bm_unit=name,
            party=cast.generators[cast.generator_of[index]],
            account="P",
            effective_from=day,
            working_day_mw=round(totals[0] * share, 3),
            non_working_day_mw=round(totals[1] * share, 3),
            credit_qualifying=bool(cast.credit_qualifying[index]),
            issued_at=issued_at,
        )


def reallocations(cast: Cast, day: date, issued_at: datetime) -> Iterator[Reallocation]:
    if len(cast.generators) > 1:
        yield Reallocation(
            bm_unit=cast.stations[0],
            party=cast.generators[-1],
            effective_from=day,
            percent=REALLOCATED_PERCENT,
            fixed_mwh=0,
            issued_at=issued_at,
        )
