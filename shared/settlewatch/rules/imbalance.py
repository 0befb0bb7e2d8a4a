"""From units' volumes to an account's imbalance and its cashflow [Code T4.5 to T4.7, P26]."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

import numpy as np

from settlewatch.rules.accounts import HeldUnits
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
from settlewatch.rules.register import WHOLE
from settlewatch.rules.volumes import Volumes

PRICED_KWH_IN_A_PENNY = KWH * PRICE // PENCE


class Credited(NamedTuple):
    """By unit, what it brings to its holder's account."""

    credited_kwh: Ints
    """QCE."""
    position_kwh: Ints
    """QCE less, for the lead party, QBS x TLM. An account's QAEI is their sum less contracts."""
    gross_kwh: Ints
    """QCE, negated in an offtaking trading unit, and 0 for an interconnector."""
    metered_kwh: list[Fraction | int]
    """The holder's share of the day's metered volume: no TLM, and not rounded."""


def credit_volumes(held: HeldUnits, volumes: Volumes) -> Credited:
    """A subsidiary's QCE is rounded towards zero, and the lead party has the rest [Code T4.5].

    By default TLM is 1, and QBS is 0.
    """
    kwh, balancing, stated = volumes.kwh, volumes.detail("balancing_mwh"), volumes.detail("tlm")
    tlm, own = np.where(stated.known, stated.values, TLM), kwh.values * held.leads[:, None]
    credited = divide(product(own, tlm), TLM)
    metered: list[Fraction | int] = own.sum(axis=1).tolist()
    for row in compress(range(len(metered)), held.shares):
        for subsidiary, share in held.shares[row].items():
            if sign := (subsidiary == held.holders[row]) - int(held.leads[row]):
                # (QM - QBS) x percent/100 + fixed, in kWh x WHOLE, for periods that have a volume
                taken = product(kwh.values[row] - balancing.values[row], share.percent)
                taken = np.where(kwh.known[row], taken + product(share.fixed_kwh, WHOLE), 0)
                with_losses = product(taken, tlm[row])
                credited[row] += sign * divide(with_losses, WHOLE * TLM, towards_zero=True)
                metered[row] += sign * Fraction(int(total(taken)), WHOLE)

    position, gross = credited, abs(credited)
    if balancing.known.any():
        accepted = balancing.values * (kwh.known & held.leads[:, None])
        position = credited - divide(product(accepted, tlm), TLM)
    if direction := volumes.details.get("trading_unit_direction"):
        gross = np.where(direction.known, direction.values * credited, gross)
    gross[held.interconnector] = 0
    return Credited(credited, position, gross, metered)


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
