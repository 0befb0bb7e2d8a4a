"""What other Line Loss Factors would do to each supplier's volume, the take being held [P216]."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from math import lcm

import numpy as np

from settlewatch.rules.correction.day import GroupDay
from settlewatch.rules.correction.factors import Factors, Totals, Uncorrected
from settlewatch.rules.exact import KWH, PENCE, WH, Ints, Mask, Series, product, rounded, total


@dataclass(frozen=True, slots=True)
class Change:
    """A party's day, varied minus baseline, import positive. Each figure is rounded once."""

    losses_kwh: int
    correction_kwh: int
    net_kwh: int
    materiality_pence: int
    absolute_net_kwh: int  # the sum of the periods' nets without their signs


class Baseline:
    """A group's day as it stands, in the periods for which a factor can be computed."""

    def __init__(self, day: GroupDay, take_wh: Series, parties: Sequence[str]) -> None:
        """`parties` names the lead party of each line. At least one period must be computable."""
        self.day, self._parties = day, parties
        self._periods = day.computable(take_wh)
        self._take_wh, self._wh = take_wh.values[self._periods], day.wh[:, self._periods]
        self.volumes = Uncorrected.of(self._wh, day.llf[:, self._periods])
        self._totals, self.factors = self._settle(self.volumes)

    def scaled(self, lines: Mask, scale: Decimal) -> Uncorrected:
        """The factors of some lines become 1 + (LLF - 1) x scale."""
        top, bottom = scale.as_integer_ratio()
        return self._with_losses_times(np.where(lines, top, bottom)[:, None], np.array([bottom]))

    def shifted(self, high: Mask, low: Mask, scale: Decimal) -> Uncorrected | None:
        """HV losses scaled, and LV losses by whatever keeps each period's total the same.

        None if there are no LV losses to scale.
        """
        top, bottom = scale.as_integer_ratio()
        hv, lv = (total(self.volumes.losses[lines]).astype(object) for lines in (high, low))
        moved = hv * (top - bottom)
        if (lv == 0).all() or ((lv == 0) & (moved != 0)).any():
            return None
        size = np.where(lv == 0, 1, abs(lv))
        times = np.tile(size * bottom, (len(high), 1))
        times[high] = size * top
        times[low] = size * bottom - moved * np.sign(lv)
        return self._with_losses_times(times, size * bottom)

    def replaced(self, llf: Sequence[Series]) -> Uncorrected | None:
        """Other factors for each line. None if one that is needed is not known."""
        lacking = self.day.stated & ~np.array([series.known for series in llf])
        if lacking[:, self._periods].any():
            return None
        return Uncorrected.of(self._wh, np.array([s.values[self._periods] for s in llf]))

    def changes(self, varied: Uncorrected) -> dict[str, Change]:
        totals, factors = self._settle(varied)
        before, before_per = self.factors.correction_wh(self._totals)
        after, after_per = factors.correction_wh(totals)
        per = before_per * after_per
        correction = after * before_per - before * after_per
        losses = totals.losses * (per // totals.per)
        losses = losses - self._totals.losses * (per // self._totals.per)

        # Each period has its own denominator. One for the whole day lets them be added exactly.
        day_per = lcm(*per)
        to_day = day_per // per
        price = Fraction(self.day.parameters.materiality_price)
        sums = (wh @ to_day for wh in (losses, correction, abs(losses + correction)))
        per_kwh = day_per * (WH // KWH)
        return {
            party: Change(
                rounded(lost, per_kwh),
                rounded(corrected, per_kwh),
                rounded(lost + corrected, per_kwh),
                rounded(
                    (lost + corrected) * price.numerator * PENCE, day_per * WH * price.denominator
                ),
                rounded(absolute, per_kwh),
            )
            for party, lost, corrected, absolute in zip(totals.owners, *sums, strict=True)
        }

    def _with_losses_times(self, top: Ints, bottom: Ints) -> Uncorrected:
        return Uncorrected(
            product(self.volumes.consumption, bottom),
            product(self.volumes.losses, top),
            product(self.volumes.per, bottom),
        )

    def _settle(self, volumes: Uncorrected) -> tuple[Totals, Factors]:
        totals = Totals.of(self._parties, volumes, self.day.weights)
        separate = self.day.parameters.mhhs_correction
        return totals, Factors.computed(totals, self._take_wh, separate=separate)
