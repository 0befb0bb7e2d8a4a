"""Line loss factors, and the uncorrected consumption of groups that are settled from it."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Literal, NamedTuple

import numpy as np

from settlewatch.events.base import Fact
from settlewatch.events.facts import Consumption, LossClass, LossFactor, PublishedFactor
from settlewatch.rules.calendar import DAY, Run, days_from, is_working_day
from settlewatch_synthetic.cast import Cast
from settlewatch_synthetic.physics import Flows, peak
from settlewatch_synthetic.plan import Floats, Plan


class _Class(NamedTuple):
    llfc: str
    voltage: Literal["VHV", "HV", "LV", "SSP"]
    direction: Literal["import", "export"]
    losses: float
    share: float
    """Of a unit's exports, or of the imports that are not domestic."""


_CLASSES = (
    _Class("100", "LV", "import", 0.085, 0.25),
    _Class("200", "HV", "import", 0.04, 0.45),
    _Class("300", "VHV", "import", 0.018, 0.2),
    _Class("400", "SSP", "import", 0.01, 0.1),
    _Class("510", "LV", "export", 0.07, 0.2),
    _Class("520", "HV", "export", 0.035, 0.4),
    _Class("530", "VHV", "export", 0.015, 0.25),
    _Class("540", "SSP", "export", 0.008, 0.15),
)
_DOMESTIC = _CLASSES[0]
_ESTIMATED_READINGS: dict[Run, float] = {"II": 1.0, "SF": 0.45, "R1": 0.0}
_FAULT_DAYS_AGO = 27


def _distributor(group: str) -> str:
    return f"SYN{group[1]}"


def _factors(kind: _Class, day: date) -> Floats:
    """Losses are greatest on winter weekday evenings."""
    in_winter = day.month in (11, 12, 1, 2)
    evening = (peak(day, 17.5, 1.5) > 0.4) * (in_winter and is_working_day(day))
    night = peak(day, 3.5, 3.5) > 0.4
    shape = (1.1 if in_winter else 0.9) + 0.25 * evening - 0.2 * night
    return np.asarray(1 + kind.losses * shape).round(3)


def standing_facts(plan: Plan, groups: tuple[str, ...]) -> Iterator[Fact]:
    """Factors for the market's days, and for a winter and a summer week of each of their years."""
    days = set(days_from(plan.start, plan.last_day))
    for year in {day.year - (day.month < 4) for day in days}:
        days.update(days_from(date(year, 7, 12), date(year, 7, 18)))
        days.update(days_from(date(year + 1, 1, 12), date(year + 1, 1, 18)))
    for distributor in map(_distributor, groups):
        for kind in _CLASSES:
            yield LossClass(
                distributor=distributor,
                llfc=kind.llfc,
                voltage=kind.voltage,
                direction=kind.direction,
                issued_at=plan.opening,
            )
            for day in sorted(days):
                yield LossFactor(
                    distributor=distributor,
                    llfc=kind.llfc,
                    date=day,
                    llf=_factors(kind, day).tolist(),
                    issued_at=plan.opening,
                )


def _correction(plan: Plan, group: str, day: date, run: Run) -> Floats:
    """Profiles miss the day's level and shape. Early runs also rest on estimated meter readings."""
    level, swing = plan.random("profiles", group, day).normal(0, 0.015, 2)
    factor = 1 + level + swing * peak(day, 18, 4) - 0.02 * peak(day, 4, 3)
    level, swing = plan.random("readings", group, day).normal(0.01, 0.008, 2)
    factor += _ESTIMATED_READINGS[run] * (level + swing * peak(day, 17, 3))
    if (
        run == "II"
        and day == plan.present - _FAULT_DAYS_AGO * DAY
        and day > plan.first_assessed > plan.start
    ):
        factor += 0.16 * (peak(day, 14, 2) > 0.5)  # a meter's data is missing until SF
    return np.asarray(factor).round(7)


def consumption(
    plan: Plan, cast: Cast, group: int, flows: Flows, day: date, run: Run, issued_at: datetime
) -> Iterator[Fact]:
    """Uncorrected consumption. Profiles are out by the factor, so it corrects to `flows`."""
    name, members = cast.groups[group], np.flatnonzero(cast.group_of == group)
    factor = _correction(plan, name, day, run)
    homes = flows.imports[members] * cast.domestic[members, None]
    sources = {"import": flows.imports[members] - homes, "export": -flows.exports[members]}
    parts = [("NHH", _DOMESTIC, homes / factor)]
    parts += [("HH", kind, sources[kind.direction] * kind.share) for kind in _CLASSES]
    for measurement, kind, with_losses in parts:
        rows = (with_losses / _factors(kind, day)).round(6) + 0.0
        for unit, mwh in zip(members, rows.tolist(), strict=True):
            yield Consumption(
                gsp_group=name,
                bm_unit=cast.units[unit],
                date=day,
                run=run,
                consumption_class=measurement,
                distributor=_distributor(name),
                llfc=kind.llfc,
                mwh=mwh,
                issued_at=issued_at,
            )
    if plan.reported:
        yield PublishedFactor(
            gsp_group=name, date=day, run=run, gcf=factor.tolist(), issued_at=issued_at
        )
