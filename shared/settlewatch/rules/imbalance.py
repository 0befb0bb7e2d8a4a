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
    Mask,
    Series,
    divide,
    product,
    rounded,
    total,
)
from settlewatch.rules.neutral_price import DayPrices
from settlewatch.rules.register import WHOLE, Registration, Share

_PRICED_KWH_IN_A_PENNY = KWH * PRICE // PENCE


@dataclass(frozen=True, slots=True)
class UnitDay:
    """The volume that counts for a unit on one day and run."""

    registration: Registration
    shares: Mapping[str, Share]
    kwh: Series
    """QM."""
    tlm: Ints
    balancing_kwh: Ints
    """QBS."""
    direction: Ints
    """1 in a delivering trading unit, -1 in an offtaking one, and 0 where that is not known."""


@dataclass(frozen=True, slots=True)
class AccountVolumes:
    """What a party's units bring to one of its accounts."""

    known: Mask
    """Periods in which any of the units has a volume."""
    credited_kwh: Ints
    """The sum of QCE."""
    balancing_kwh: Ints
    """QABS."""
    gross_kwh: Ints
    """QCE in delivering trading units less that in offtaking ones, without interconnectors."""
    metered_kwh: Fraction
    """The party's share of the day's metered volume: no TLM, and not rounded."""

    def imbalance_kwh(self, contract_kwh: Ints) -> Ints:
        """QAEI. Positive is long."""
        return np.asarray(self.credited_kwh - self.balancing_kwh - contract_kwh)


def account_volumes(party: str, units: Sequence[UnitDay], periods: int) -> AccountVolumes:
    """For units that the party leads or shares, all with the same P or C flag."""
    if not units:
        zero = np.zeros(periods, np.int64)
        return AccountVolumes(zero != 0, zero, zero, zero, Fraction(0))
    known = np.array([unit.kwh.known for unit in units])
    kwh = np.array([unit.kwh.values for unit in units])
    tlm = np.array([unit.tlm for unit in units])
    leads = np.array([[unit.registration.party == party] for unit in units])
    balancing = np.array([unit.balancing_kwh for unit in units]) * (known & leads)

    credited = divide(product(kwh * leads, tlm), TLM)
    metered = Fraction(int((kwh * leads).sum()))
    for row, unit in enumerate(units):
        for subsidiary, share in unit.shares.items():
            if sign := (subsidiary == party) - (unit.registration.party == party):
                taken = _reallocated(unit, share)
                credited[row] += sign * divide(
                    product(taken, unit.tlm), WHOLE * TLM, towards_zero=True
                )
                metered += sign * Fraction(int(total(taken)), WHOLE)

    direction = np.array([unit.direction for unit in units])
    gross = np.where(direction == 0, abs(credited), direction * credited)
    return AccountVolumes(
        known=np.logical_or.reduce(known),
        credited_kwh=credited.sum(axis=0),
        balancing_kwh=(divide(product(balancing, tlm), TLM) if balancing.any() else balancing).sum(
            axis=0
        ),
        gross_kwh=gross[[not unit.registration.interconnector for unit in units]].sum(axis=0),
        metered_kwh=metered,
    )


def _reallocated(unit: UnitDay, share: Share) -> Ints:
    """(QM - QBS) x percent/100 + fixed, in kWh x WHOLE, for periods that have a volume."""
    proportional = product(unit.kwh.values - unit.balancing_kwh, share.percent)
    return np.where(unit.kwh.known, proportional + product(share.fixed_kwh, WHOLE), 0)


def cashflow_pence(imbalance_kwh: Ints, band_kwh: Ints | int, prices: DayPrices) -> Ints:
    """CAEI: inside the band at the neutral price, the rest at SSP if long and SBP if short.

    Positive means that the party owes. Real settlement has a band of 0.
    """
    inside = np.minimum(np.maximum(imbalance_kwh, -band_kwh), band_kwh)
    system_price = np.where(imbalance_kwh > 0, prices.ssp.values, prices.sbp.values)
    worth = product(inside, prices.neutral.values) + product(imbalance_kwh - inside, system_price)
    return divide(-worth, _PRICED_KWH_IN_A_PENNY)


def value_pence(metered_kwh: Fraction, sbp: Series) -> int | None:
    """A day's volume at the day's mean SBP, if every period has one [P253]."""
    if not sbp.known.all():
        return None
    return rounded(metered_kwh * int(sbp.values.sum()), len(sbp.values) * _PRICED_KWH_IN_A_PENNY)
