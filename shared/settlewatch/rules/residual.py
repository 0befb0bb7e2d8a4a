"""Residual Cashflow Reallocation: how the market's net cashflow is handed back [P26 T4.10.3]."""

import numpy as np

from settlewatch.rules.exact import KWH, PENCE, RATE, Ints, Mask, Series, divide, product, total


def residual_weight_kwh(gross_kwh: Ints, imbalance_kwh: Ints, band_kwh: Ints | int) -> Ints:
    """Volume settled inside the band earns no residual, so a weight may be negative."""
    weight: Ints = gross_kwh - np.minimum(abs(imbalance_kwh), band_kwh)
    return weight


def share_out_pence(cashflows_pence: Ints, weights_kwh: Ints) -> tuple[Ints, Mask]:
    """Each account's residual, and the periods that have one: those whose weights do not cancel.

    Both arguments have a row for every account in the market, in order of party and account, and
    a column for each period. Shares are rounded down, and the pennies left go to the largest
    remainders, so that in each period the residuals sum exactly to the cashflows.
    """
    pot, whole = total(cashflows_pence), total(weights_kwh)
    known = np.asarray(whole != 0)
    numerators = product(weights_kwh, pot * np.sign(whole))
    divisor = np.where(known, abs(whole), 1)
    shares, remainders = numerators // divisor, numerators % divisor
    rank = np.argsort(np.argsort(-remainders, axis=0, kind="stable"), axis=0)
    return (shares + (rank < pot - total(shares))) * known, known


def at_published_rate_pence(gross_kwh: Ints, rate: Series) -> Series:
    """The residual of one account, where the whole market is not held."""
    return Series(divide(product(gross_kwh, rate.values), KWH * RATE // PENCE), rate.known)
