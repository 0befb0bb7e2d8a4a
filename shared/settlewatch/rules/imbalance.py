"""From units' volumes to an account's imbalance and its cashflow [Code T4.5 to T4.7, P26]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from settlewatch.rules.exact import (
    KWH,
    PENCE,
    PRICE,
    TLM,
    Ints,
    Series,
    divide,
    product,
    rounded,
    total,
)
from settlewatch.rules.neutral_price import DayPrices
from settlewatch.rules.register import WHOLE, Registration, Share

PRICED_KWH_IN_A_PENNY = KWH * PRICE // PENCE


@dataclass(frozen=True, slots=True)
class StackedVolumes:
    """The volumes that count: a row for each unit, day and run, and a column for each period."""

    registrations: Sequence[Registration]
    holders: Sequence[str]
    """The party, lead or subsidiary, for which each row is credited."""
    shares: Sequence[Mapping[str, Share]]
    kwh: Series
    """QM."""
    tlm: Ints
    balancing_kwh: Ints
    """QBS."""
    direction: Ints
    """1 in a delivering trading unit, -1 in an offtaking one, and 0 where that is not known."""

    def at(self, rows: Ints) -> "StackedVolumes":
        listed = rows.tolist()
        return StackedVolumes(
            [self.registrations[row] for row in listed],
            [self.holders[row] for row in listed],
            [self.shares[row] for row in listed],
            self.kwh.at(rows),
            *(array[rows] for array in (self.tlm, self.balancing_kwh, self.direction)),
        )


@dataclass(frozen=True, slots=True)
class Credited:
    """What each unit brings to its holder's account: a row for each of a `StackedVolumes`."""

    credited_kwh: Ints
    """QCE."""
    position_kwh: Ints
    """QCE less, for the lead party, QBS x TLM. An account's QAEI is their sum less contracts."""
    gross_kwh: Ints
    """QCE, negated in an offtaking trading unit, and 0 for an interconnector."""
    metered_kwh: list[Fraction | int]
    """The holder's share of the day's metered volume: no TLM, and not rounded."""


def credit_volumes(units: StackedVolumes) -> Credited:
    """A subsidiary's QCE is rounded towards zero, and the lead party has the rest [Code T4.5]."""
    pairs = zip(units.registrations, units.holders, strict=True)
    leads = np.array([unit.party == holder for unit, holder in pairs], np.bool_)[:, None]
    own, balancing = units.kwh.values * leads, units.balancing_kwh * (units.kwh.known & leads)
    credited = divide(product(own, units.tlm), TLM)
    if np.count_nonzero(balancing):
        balancing = divide(product(balancing, units.tlm), TLM)

    metered: list[Fraction | int] = own.sum(axis=1).tolist()
    for row, shares in enumerate(units.shares):
        for subsidiary, share in shares.items():
            if sign := (subsidiary == units.holders[row]) - int(leads[row, 0]):
                taken = _reallocated(units, row, share)
                with_losses = product(taken, units.tlm[row])
                credited[row] += sign * divide(with_losses, WHOLE * TLM, towards_zero=True)
                metered[row] += sign * Fraction(int(total(taken)), WHOLE)

    gross = np.where(units.direction, units.direction * credited, abs(credited))
    gross[[unit.interconnector for unit in units.registrations]] = 0
    return Credited(credited, credited - balancing, gross, metered)


def _reallocated(units: StackedVolumes, row: int, share: Share) -> Ints:
    """(QM - QBS) x percent/100 + fixed, in kWh x WHOLE, for periods that have a volume."""
    proportional = product(units.kwh.values[row] - units.balancing_kwh[row], share.percent)
    return np.where(units.kwh.known[row], proportional + product(share.fixed_kwh, WHOLE), 0)


def cashflow_pence(imbalance_kwh: Ints, band_kwh: Ints | int, prices: DayPrices) -> Ints:
    """CAEI: inside the band at the neutral price, the rest at SSP if long and SBP if short.

    Positive means that the party owes. Real settlement has a band of 0.
    """
    return divide(-worth(imbalance_kwh, band_kwh, prices), PRICED_KWH_IN_A_PENNY)


def worth(imbalance_kwh: Ints, band_kwh: Ints | int, prices: DayPrices) -> Ints:
    """What the party is paid for its imbalance before rounding, in kWh x price."""
    inside = np.minimum(np.maximum(imbalance_kwh, -band_kwh), band_kwh)
    outside = product(imbalance_kwh - inside, system_price(imbalance_kwh, prices))
    return np.asarray(product(inside, prices.neutral.values) + outside)


def system_price(imbalance_kwh: Ints, prices: DayPrices) -> Ints:
    return np.where(imbalance_kwh > 0, prices.ssp.values, prices.sbp.values)


def values_pence(metered_kwh: Sequence[Fraction | int], sbp: Series) -> list[int | None]:
    """Each day's volume at its mean SBP, if every period has one [P253]. `sbp` has a row each."""
    per = sbp.values.shape[1] * PRICED_KWH_IN_A_PENNY
    days = zip(metered_kwh, sbp.values.sum(1).tolist(), np.all(sbp.known, 1).tolist(), strict=True)
    return [rounded(kwh * prices, per) if whole else None for kwh, prices, whole in days]
