"""Which volume counts for a unit, period and run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from settlewatch.rules.calendar import RUNS, Run, periods_in
from settlewatch.rules.exact import TLM, Ints, Mask, Series
from settlewatch.rules.imbalance import StackedVolumes
from settlewatch.rules.register import Register, Registration
from settlewatch.runtime.cells import Day, stack
from settlewatch.runtime.state import Bucket, State
from settlewatch_imbalance import tables
from settlewatch_imbalance.zones import Zones


@dataclass(frozen=True, slots=True)
class Counted:
    """Some units' volumes at a run, and where they came from."""

    volumes: StackedVolumes
    stated_at_run: bool
    estimated: Mask
    lacks_tlm: Mask
    """The day has loss multipliers, but none that applies to the unit."""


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

    def runs_held(self) -> list[Run]:
        return [
            run
            for run, metered in self._metered.items()
            if any(has_metered_volume(metered.get(unit)) for unit in metered.unordered())
            or self._corrected[run]
            or (
                run == "II" and any(_first_group(d).known.any() for _, d in self._estimated.items())
            )
        ]

    def units(self) -> set[str]:
        """Every unit that has, or once had, a volume."""
        return set[str]().union(*(bucket.unordered() for bucket in self._buckets()))

    def holds(self, bm_unit: str) -> bool:
        derived = (self._estimated, *self._corrected.values())
        metered = (has_metered_volume(bucket.get(bm_unit)) for bucket in self._metered.values())
        return any(bm_unit in bucket for bucket in derived) or any(metered)

    def was_estimated(self, bm_unit: str) -> bool:
        """Whether or not the estimate was passed on."""
        return bm_unit in self._estimated

    def earliest_metered(self, bm_unit: str) -> Series:
        kwh = Series.unknown(self._periods)
        for bucket in self._metered.values():
            if day := bucket.get(bm_unit):
                kwh = kwh.otherwise(day["mwh"])
        return kwh

    def by_run(self, units: Sequence[Registration], register: Register) -> Iterator[Counted]:
        """At each run in turn: in each period, the volume of the latest run up to it."""
        names = [unit.bm_unit for unit in units]
        shares = [register.shares(name, self.day) for name in names]
        zero = np.zeros((len(units), self._periods), np.int64)
        nothing = Series(zero, zero > 0)
        kwh = nothing
        columns: list[Ints] = [zero + TLM, zero, zero, nothing.known, nothing.known]
        for run, bucket in self._metered.items():
            rows = [bucket.get(name) for name in names]
            metered, tlm, balancing, direction = (
                stack(rows, column) or nothing for column in tables.METERED_COLUMNS
            )
            stated, estimated = self._filled(metered, names, run)
            if count := int(np.count_nonzero(stated.known)):
                tlm, lacks_tlm = self._zonal(tlm, units, run, stated, direction)
                multipliers = np.where(tlm.known, tlm.values, TLM)
                new: list[Ints] = [
                    multipliers,
                    balancing.values,
                    direction.values,
                    estimated,
                    lacks_tlm,
                ]
                if count == zero.size:
                    kwh, columns = stated, new
                else:
                    kwh = stated.otherwise(kwh)
                    columns = [
                        np.where(stated.known, *pair) for pair in zip(new, columns, strict=True)
                    ]
            yield Counted(StackedVolumes(units, shares, kwh, *columns[:3]), count > 0, *columns[3:])

    def _filled(self, kwh: Series, names: list[str], run: Run) -> tuple[Series, Mask]:
        """Within a run metered beats corrected, which beats estimated. Also which are estimates."""
        if self._corrected[run] and not kwh.known.all():
            kwh = kwh.otherwise(self._derived(self._corrected[run], names, _across_groups))
        measured = kwh.known
        if run == "II" and self._estimated and not measured.all():
            kwh = kwh.otherwise(self._derived(self._estimated, names, _first_group))
        return kwh, kwh.known ^ measured

    def _derived(
        self, bucket: Bucket[Day], names: list[str], pick: Callable[[Day], Series]
    ) -> Series:
        values, known = np.zeros((2, len(names), self._periods), np.int64)
        for row, name in enumerate(names):
            if day := bucket.get(name):
                series = pick(day)
                values[row], known[row] = series.values, series.known
        return Series(values, known > 0)

    def _zonal(
        self, tlm: Series, units: Sequence[Registration], run: Run, kwh: Series, direction: Series
    ) -> tuple[Series, Mask]:
        """A volume's own TLM, else its zone's at the latest run so far. Also which have none."""
        zones = self._multipliers.view(Zones)
        if not zones:
            return tlm, np.zeros_like(tlm.known)
        # Interconnectors bear no transmission losses.
        liable = np.array([[not unit.interconnector] for unit in units])
        delivering = direction.otherwise(kwh).values > 0
        zonal = zones.multipliers([unit.gsp_group for unit in units], run, delivering)
        tlm = tlm.otherwise(Series(zonal.values, zonal.known & liable))
        return tlm, ~tlm.known & liable

    def _buckets(self) -> list[Bucket[Day]]:
        return [*self._metered.values(), *self._corrected.values(), self._estimated]


def _first_group(day: Day) -> Series:
    """A unit has estimates in two groups only while it moves from one to the other."""
    return day[min(day.columns)]


def _across_groups(day: Day) -> Series:
    parts = [day[group] for group in day.columns]
    known = np.logical_and.reduce([part.known for part in parts])
    return (
        parts[0] if len(parts) == 1 else Series.where(known, np.sum([p.values for p in parts], 0))
    )
