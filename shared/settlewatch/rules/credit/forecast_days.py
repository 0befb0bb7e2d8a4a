"""What a party's days are expected to add to its indebtedness [ours].

Each array has a value for each day, and NaN where that is unknown. A forecast is a judgement and
not a settlement figure, so it is worked in floating point.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from settlewatch.rules.exact import Mask

Floats = NDArray[np.float64]

# Contracts are trusted to have followed a change of volume only as far as volume is seen to vary.
_DEVIATIONS = 3
_STEEPEST = 1.5


def latest(days: Mask, count: int) -> Mask:
    """The last `count` of the days."""
    return days & (days[::-1].cumsum()[::-1] <= count)


def typical(values: Floats, basis: Mask, working: Mask) -> Floats:
    """For each day, the mean of the days in `basis` of its own type, else of them all."""
    means = [
        values[like if like.any() else basis].mean() for like in (basis & working, basis & ~working)
    ]
    return np.asarray(np.where(working, *means))


def at_recent_ratio(values: Floats, capability_mwh: Floats, basis: Mask, working: Mask) -> Floats:
    """Typical values, grown or shrunk with capability if it is large enough to measure them by."""
    usual, size = typical(values, basis, working), typical(capability_mwh, basis, working)
    measurable = (size != 0) & (abs(usual) <= abs(size))
    return usual * np.divide(capability_mwh, size, out=np.ones_like(size), where=measurable)


def unseen_volume(gap_mwh: Floats, imbalance_mwh: Floats, working: Mask) -> tuple[Floats, Floats]:
    """Credited volume less that which the credit check assumes: as is usual, and as expected.

    `gap_mwh` is contracts less the assumed volume. A party that buys more on a cold day shows a
    gap that its metered volume will close, so the expectation follows the gap as it has lately.
    """
    seen = ~np.isnan(imbalance_mwh)
    if not seen.any():
        return np.zeros_like(gap_mwh), np.zeros_like(gap_mwh)
    unseen = gap_mwh + imbalance_mwh
    usual = typical(unseen, seen, working)
    moved = gap_mwh - typical(gap_mwh, seen, working)
    cause, effect = moved[seen], (unseen - usual)[seen]
    slope = np.clip(float(cause @ effect) / max(float(cause @ cause), 1e-9), 0, _STEEPEST)
    limit = _DEVIATIONS * effect.std()
    return usual, usual + np.clip(slope * moved, -limit, limit)


@dataclass(frozen=True)
class Prices:
    """Each day's means over the `share` of it that is published, and the level for the rest."""

    ssp: Floats
    sbp: Floats
    share: Floats
    level: Floats

    def cashflow_gbp(self, short_mwh: Floats, stress: float = 0) -> Floats:
        """Under stress, unpublished prices move whichever way costs the party more."""
        short = short_mwh > 0
        moved = np.where(short, stress, 1 / (1 + stress) - 1) * abs(self.level)
        published = np.nan_to_num(np.where(short, self.sbp, self.ssp))
        price: Floats = self.share * published + (1 - self.share) * (self.level + moved)
        return short_mwh * price


def other_charges_gbp(charges_gbp: Floats, cashflow_gbp: Floats, priced: Mask) -> float:
    """What a day usually costs beyond its net imbalance at mean prices: residuals and shape."""
    beyond = (charges_gbp - cashflow_gbp)[priced & ~np.isnan(charges_gbp)]
    return float(np.median(beyond)) if len(beyond) else 0.0
