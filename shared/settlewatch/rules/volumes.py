"""Which volume counts for a BM Unit, period and run [ours].

Within a run, metered beats corrected, which beats estimated. At a run, each period takes its
volume from the latest run so far that holds one.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, Protocol, Self, TypeVar

import numpy as np

from settlewatch.rules.calendar import RUNS
from settlewatch.rules.exact import Ints, Series

Detail = Literal["tlm", "balancing_mwh", "trading_unit_direction", "correction", "estimate"]


@dataclass(frozen=True, slots=True)
class Volumes:
    """A row for each unit, day and run, and a column for each period."""

    kwh: Series
    """QM, export positive."""
    details: Mapping[Detail, Series] = field(default_factory=dict)
    """What came with each volume, and counts only where that volume does.

    `correction` is the part of a corrected volume that GSP Group Correction added. `estimate` is
    known where the volume is an estimate.
    """

    def at(self, index: Any) -> "Volumes":
        details = {name: series.at(index) for name, series in self.details.items()}
        return Volumes(self.kwh.at(index), details)

    def detail(self, name: Detail) -> Series:
        return self.details.get(name) or _unknown(self.kwh.values.shape)

    def otherwise(self, fallback: "Volumes") -> "Volumes":
        """These volumes where they are known, and the fallback's elsewhere."""
        stated = self.kwh.known
        if stated.all():
            return self
        details = {
            name: Series.either(stated, self.detail(name), fallback.detail(name))
            for name in {*self.details, *fallback.details}
        }
        return Volumes(self.kwh.otherwise(fallback.kwh), details)


@lru_cache(maxsize=2)
def _unknown(shape: tuple[int, ...]) -> Series:
    unknown = Series.unknown(shape)
    unknown.values.flags.writeable = unknown.known.flags.writeable = False
    return unknown


class _Layered(Protocol):
    def otherwise(self, fallback: Self) -> Self: ...


V = TypeVar("V", bound=_Layered)


def within_run(metered: V | None, corrected: V | None, estimated: V | None = None) -> V | None:
    """What one run states: metered volumes, else corrected ones, else estimates."""
    return _prefer(_prefer(metered, corrected), estimated)


def at_last_run(stated: Iterable[V | None]) -> V | None:
    """Given what each run states, in order: the volumes that count at the last."""
    counted = None
    for later in stated:
        counted = _prefer(later, counted)
    return counted


def carried_forward(stated: Volumes, at_run_before: Ints) -> Volumes:
    """As `at_last_run` for every row at once, given for each row that of the run before."""
    known = stated.kwh.known
    rows = np.flatnonzero(~known.all(axis=1))
    if not known[at_run_before[rows]].any():
        return stated
    source: Ints = np.indices(known.shape)[0]  # the row from which each period is taken
    for _ in RUNS[1:]:
        source[rows] = np.where(known[rows], source[rows], source[at_run_before[rows]])
    return stated.at((source, np.arange(known.shape[1])))


def across_groups(parts: Sequence[Series]) -> Series:
    """A unit's volume from its parts in one or more GSP Groups, where every part is known."""
    if len(parts) == 1:
        return parts[0]
    known = np.logical_and.reduce([part.known for part in parts])
    return Series.where(known, np.sum([part.values for part in parts], axis=0))


def _prefer(first: V | None, second: V | None) -> V | None:
    return first.otherwise(second) if first and second else first or second
