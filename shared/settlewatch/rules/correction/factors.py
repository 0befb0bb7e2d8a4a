"""GSP Group Correction: sharing out the difference between a group's take and its consumption.

[P216; Code Annex S-2.] Import is positive here. Arrays have a column for each period. Nothing is
rounded: quantities are whole numbers over a common denominator, which is called `per`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from math import lcm
from typing import Self

import numpy as np

from settlewatch.rules.exact import FACTOR, LLF, Ints, Mask, Series, product, total
from settlewatch.rules.parameters import Parameters

_P216_WEIGHTS = {"NHH": Decimal(1), "HH": Decimal(0)}


@dataclass(frozen=True, slots=True)
class Line:
    """A unit's uncorrected consumption in one class, and the loss factors that apply to it."""

    bm_unit: str
    consumption_class: str
    loss_class: tuple[str, str]  # distributor, LLFC
    wh: Series
    llf: Series


def weight_of(consumption_class: str, parameters: Parameters) -> Decimal | None:
    """The GSP Group Correction Scaling Weight (WT), if the class has one."""
    return parameters.weight.get(consumption_class, _P216_WEIGHTS.get(consumption_class))


@dataclass(frozen=True, eq=False)
class Weights:
    """A row for each line. A class that has no weight is given 0: the caller leaves it out."""

    consumption: Ints
    losses: Ints
    per: int

    @classmethod
    def of(cls, lines: Sequence[Line], parameters: Parameters) -> Self:
        pairs = {}
        for name in {line.consumption_class for line in lines}:
            weight = weight_of(name, parameters) or 0
            pairs[name] = Fraction(weight), Fraction(parameters.loss_weight.get(name, weight))
        per = lcm(*(weight.denominator for pair in pairs.values() for weight in pair))
        whole = {name: [int(weight * per) for weight in pair] for name, pair in pairs.items()}
        table = np.array([whole[line.consumption_class] for line in lines], np.int64)
        return cls(table[:, :1], table[:, 1:], per)


@dataclass(frozen=True, eq=False)
class Uncorrected:
    """Consumption and its line losses in Wh x `per`, with a row for each line."""

    consumption: Ints
    losses: Ints
    per: Ints

    @classmethod
    def of(cls, wh: Ints, llf: Ints) -> Self:
        """Losses = (LLF - 1) x consumption."""
        return cls(product(wh, LLF), product(wh, llf - LLF), np.full(wh.shape[1], LLF))


@dataclass(frozen=True, eq=False)
class Totals:
    """Lines added up by owner, a unit or a party, with a row for each of `owners`.

    Volumes are in Wh x `per`; the weighted ones in Wh x `per` x `weight_per`.
    """

    owners: list[str]
    losses: Ints
    with_losses: Ints
    weighted_import: Ints
    weighted_export: Ints  # negative
    per: Ints
    weight_per: int

    @classmethod
    def of(cls, owners: Sequence[str], volumes: Uncorrected, weights: Weights) -> Self:
        order = np.argsort(owners)
        names, starts = np.unique(np.array(owners)[order], return_index=True)

        def by_owner(values: Ints) -> Ints:
            wide_enough = total(values).dtype
            sums = np.add.reduceat(values[order].astype(wide_enough, copy=False), starts)
            return sums.astype(object)

        weighted = product(volumes.consumption, weights.consumption)
        weighted = weighted + product(volumes.losses, weights.losses)
        exports = volumes.consumption < 0
        return cls(
            names.tolist(),
            by_owner(volumes.losses),
            by_owner(volumes.consumption + volumes.losses),
            by_owner(np.where(exports, 0, weighted)),
            by_owner(np.where(exports, weighted, 0)),
            volumes.per.astype(object),
            weights.per,
        )


@dataclass(frozen=True, eq=False)
class Factors:
    """(GCF - 1) x `per`, for import and for export. `per` is positive."""

    for_import: Ints
    for_export: Ints
    per: Ints
    undefined: Mask  # the denominator was zero, so the factor is 1

    @classmethod
    def computed(cls, group: Totals, take_wh: Ints, *, separate: bool) -> Self:
        """GCF = 1 + unallocated volume / weighted volume.

        With `separate` factors, export counts by its magnitude and is corrected the opposite way.
        """
        unallocated = take_wh.astype(object) * group.per - group.with_losses.sum(0)
        export_sign = -1 if separate else 1
        weighted = group.weighted_import.sum(0) + export_sign * group.weighted_export.sum(0)
        step = unallocated * group.weight_per * np.sign(weighted)
        undefined = weighted == 0
        return cls(step, export_sign * step, np.where(undefined, 1, abs(weighted)), undefined)

    @classmethod
    def published(cls, import_gcf: Ints, export_gcf: Ints) -> Self:
        for_import, for_export = (gcf.astype(object) - FACTOR for gcf in (import_gcf, export_gcf))
        periods = len(import_gcf)
        return cls(
            for_import, for_export, np.full(periods, FACTOR, object), np.zeros(periods, bool)
        )

    def correction_wh(self, totals: Totals) -> tuple[Ints, Ints]:
        """Each owner's (GCF - 1) x weighted volume, as numerators and denominators."""
        added = totals.weighted_import * self.for_import + totals.weighted_export * self.for_export
        return added, totals.per * totals.weight_per * self.per

    def corrected_wh(self, totals: Totals) -> tuple[Ints, Ints]:
        """Each owner's consumption, losses and correction, as numerators and denominators."""
        added, per = self.correction_wh(totals)
        return totals.with_losses * (per // totals.per) + added, per
