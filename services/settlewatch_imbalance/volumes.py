"""Which volume counts for a unit, period and run."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from settlewatch.rules.calendar import RUNS, Run, periods_in
from settlewatch.rules.exact import TLM, Ints, Mask, Series
from settlewatch.rules.imbalance import UnitDay
from settlewatch.rules.register import Register, Registration
from settlewatch.runtime.cells import Day
from settlewatch.runtime.state import Bucket, State, join
from settlewatch_imbalance import tables


@dataclass(frozen=True, slots=True)
class Counted:
    """A unit's volume at a run, and where it came from."""

    unit: UnitDay
    stated_at_run: bool
    estimated: Mask
    lacks_tlm: Mask
    """The day has loss multipliers, but none that applies to this unit."""


def has_volume(day: Day | None) -> bool:
    return day is not None and any(day[name].known.any() for name in day.columns)


def has_metered_volume(day: Day | None) -> bool:
    return day is not None and bool(day["mwh"].known.any())


class DayVolumes:
    """Every volume held for one day."""

    def __init__(self, state: State, day: date, runs: Iterable[Run] = RUNS) -> None:
        self.day, self._periods = day, periods_in(day)
        self._metered = {run: tables.METERED.open(state, day, run) for run in runs}
        self._corrected = {run: tables.CORRECTED.open(state, day, run) for run in self._metered}
        self._estimated = tables.ESTIMATED.open(state, day, "II")
        self._multipliers = tables.LOSS_MULTIPLIERS.open(state, day)
        self._zero = np.zeros(self._periods, np.int64)
        self._one = np.full(self._periods, TLM)
        self._never = self._zero != 0
        self._unknown = Series(self._zero, self._never)

    def runs_held(self) -> list[Run]:
        return [
            run
            for run, metered in self._metered.items()
            if any(has_metered_volume(day) for _, day in metered.items())
            or self._corrected[run]
            or (run == "II" and self._estimated)
        ]

    def units(self) -> set[str]:
        """Every unit that has, or once had, a volume."""
        return {unit for bucket in self._buckets() for unit in bucket.members()}

    def holds(self, bm_unit: str) -> bool:
        derived = (self._estimated, *self._corrected.values())
        metered = (has_metered_volume(bucket.get(bm_unit)) for bucket in self._metered.values())
        return any(bm_unit in bucket for bucket in derived) or any(metered)

    def earliest_metered(self, bm_unit: str) -> Series:
        kwh = self._unknown
        for bucket in self._metered.values():
            if day := bucket.get(bm_unit):
                kwh = kwh.otherwise(day["mwh"])
        return kwh

    def by_run(self, registration: Registration, register: Register) -> Iterator[Counted]:
        """At each run in turn: in each period, the volume of the latest run up to it."""
        shares = register.shares(registration.bm_unit, self.day)
        unit = UnitDay(registration, shares, self._unknown, self._one, self._zero, self._zero)
        estimated = lacks_tlm = self._never
        for run in self._metered:
            metered = self._metered[run].get(registration.bm_unit)
            kwh, guessed = self._stated(registration.bm_unit, run, metered)
            if stated := bool(kwh.known.any()):
                direction = self._column(metered, "trading_unit_direction").values
                tlm, lacking = self._tlm(registration, run, metered, kwh, direction)
                new = (tlm, self._column(metered, "balancing_mwh").values, direction)
                if kwh.known.all():
                    unit, estimated = UnitDay(registration, shares, kwh, *new), guessed
                    lacks_tlm = lacking
                else:
                    old = (unit.tlm, unit.balancing_kwh, unit.direction)
                    both = (np.where(kwh.known, n, o) for n, o in zip(new, old, strict=True))
                    unit = UnitDay(registration, shares, kwh.otherwise(unit.kwh), *both)
                    estimated = np.where(kwh.known, guessed, estimated)
                    lacks_tlm = np.where(kwh.known, lacking, lacks_tlm)
            yield Counted(unit, stated, estimated, lacks_tlm)

    def _stated(self, bm_unit: str, run: Run, metered: Day | None) -> tuple[Series, Mask]:
        """Within a run metered beats corrected, which beats estimated. Also which are estimates."""
        kwh = self._column(metered, "mwh")
        if corrected := self._corrected[run].get(bm_unit):
            kwh = kwh.otherwise(_across_groups(corrected))
        if run == "II" and not kwh.known.all() and (estimates := self._estimated.get(bm_unit)):
            estimate = estimates[min(estimates.columns)]  # two groups only while the unit moves
            return kwh.otherwise(estimate), estimate.known & ~kwh.known
        return kwh, self._never

    def _tlm(
        self, unit: Registration, run: Run, metered: Day | None, kwh: Series, direction: Ints
    ) -> tuple[Ints, Mask]:
        """The volume's own, else its zone's at the latest run up to this one, else 1."""
        if unit.interconnector and not (metered and "tlm" in metered):
            return self._one, self._never
        tlm = self._column(metered, "tlm")
        if not self._multipliers:
            own = self._one if tlm is self._unknown else np.where(tlm.known, tlm.values, TLM)
            return own, self._never
        delivering = np.where(direction == 0, kwh.values, direction) > 0
        for earlier in reversed(RUNS[: RUNS.index(run) + 1]):
            if zone := self._multipliers.get(join(unit.gsp_group, earlier)):
                into, out = zone["delivering"], zone["offtaking"]
                known = np.where(delivering, into.known, out.known)
                tlm = tlm.otherwise(Series(np.where(delivering, into.values, out.values), known))
        published = any(has_volume(zone) for _, zone in self._multipliers.items())
        return np.where(tlm.known, tlm.values, TLM), ~tlm.known & published

    def _column(self, day: Day | None, name: str) -> Series:
        return day[name] if day and name in day else self._unknown

    def _buckets(self) -> list[Bucket[Day]]:
        return [*self._metered.values(), *self._corrected.values(), self._estimated]


def _across_groups(day: Day) -> Series:
    parts = [day[group] for group in day.columns]
    known = np.logical_and.reduce([part.known for part in parts])
    return (
        parts[0] if len(parts) == 1 else Series.where(known, np.sum([p.values for p in parts], 0))
    )
