"""A GSP Group's day of volumes, and which run's volumes an estimate is made from and judged by."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from settlewatch.rules.calendar import RUNS
from settlewatch.rules.exact import Ints, Mask, Series
from settlewatch.rules.volumes import at_last_run

# II volumes are what is being estimated, so they are neither a reference nor an actual.
LATER_RUNS = RUNS[1:]

# How Elexon names transmission, embedded, interconnector, miscellaneous and secondary BM Units.
_NOT_SUPPLIERS = ("T_", "E_", "I_", "M_", "V__")


@lru_cache(maxsize=2**14)
def is_supplier_unit(bm_unit: str) -> bool:
    """Only Supplier BM Units make up a take, though the register gives others a group too."""
    return not bm_unit.startswith(_NOT_SUPPLIERS)


@dataclass(frozen=True, eq=False)
class GroupVolumes:
    """In kWh, with a row for each unit and a column for each period."""

    units: tuple[str, ...]
    net: Series
    """QM, export positive."""
    imported: Series
    exported: Series
    """Magnitudes, known only where both are stated along with the net volume."""

    @classmethod
    def of(cls, rows: Mapping[str, Sequence[Series]]) -> Self:
        """From one or more units, each with its net volume, import and export."""
        units = tuple(sorted(rows))
        return cls.stacked(
            units, *map(Series.stacked, zip(*map(rows.__getitem__, units), strict=True))
        )

    @classmethod
    def stacked(
        cls, units: tuple[str, ...], net: Series, imported: Series, exported: Series
    ) -> Self:
        """From columns as they were stated, whose rows are the units in sorted order."""
        split = net.known & imported.known & exported.known
        return cls(units, net, *(Series.where(split, abs(s.values)) for s in (imported, exported)))

    @property
    def columns(self) -> tuple[Series, Series, Series]:
        return self.net, self.imported, self.exported

    def for_units(self, units: tuple[str, ...]) -> "GroupVolumes":
        """With exactly these rows: unknown for a unit that is not held."""
        if units == self.units:
            return self
        positions = {unit: row for row, unit in enumerate(self.units)}
        rows = np.array([positions.get(unit, -1) for unit in units], np.int64)
        held = (rows >= 0)[:, None]
        columns = (Series.where(s.known[rows] & held, s.values[rows]) for s in self.columns)
        return GroupVolumes(units, *columns)

    def only_in(self, periods: Mask) -> "GroupVolumes":
        columns = (Series.where(s.known & periods, s.values) for s in self.columns)
        return GroupVolumes(self.units, *columns)

    def otherwise(self, fallback: "GroupVolumes") -> "GroupVolumes":
        """These volumes where they are known, and the fallback's elsewhere."""
        units = tuple(sorted({*self.units, *fallback.units}))
        first, second = self.for_units(units), fallback.for_units(units)
        stated = first.net.known
        pairs = zip(first.columns, second.columns, strict=True)
        columns = (Series.either(stated, *pair) for pair in pairs)
        return GroupVolumes(units, *columns)


@dataclass(frozen=True, eq=False)
class Reference:
    """A reference day's take (G', in Wh, import positive) and volumes (QM')."""

    take: Series
    volumes: GroupVolumes

    def at_periods(self, indexes: Sequence[int] | Ints) -> "Reference":
        """Rearranged to match a day on which the clocks change."""
        take, *columns = (
            Series(s.values[..., indexes], s.known[..., indexes])
            for s in (self.take, *self.volumes.columns)
        )
        return Reference(take, GroupVolumes(self.volumes.units, *columns))


def earliest_reference(runs: Iterable[tuple[Series, GroupVolumes | None]]) -> Reference | None:
    """Each period at the earliest of these runs that states both a take and a volume.

    A unit that this run leaves out keeps its volume from the run before.
    """
    reference: Reference | None = None
    counting: GroupVolumes | None = None
    for take, stated in runs:
        if stated is None:
            continue
        counting = at_last_run([counting, stated]) or stated
        periods = take.known & stated.net.known.any(axis=0)
        if reference:
            periods &= ~reference.take.known
        if not periods.any():
            continue
        take, volumes = Series.where(periods, take.values), counting.only_in(periods)
        if reference:
            take, volumes = take.otherwise(reference.take), volumes.otherwise(reference.volumes)
        reference = Reference(take, volumes)
        if take.known.all():
            break
    return reference
