"""Exact arithmetic on scaled integers, so that no figure depends on binary floating point."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

# int64, or Python integers in an object array where int64 could overflow.
Ints = NDArray[Any]
Mask = NDArray[np.bool_]

# How many of the stored unit make one natural unit.
KWH = 10**3  # in a MWh
WH = 10**6  # in a MWh
WATTS = 10**6  # in a MW
PENCE = 10**2  # in a pound
PRICE = 10**5  # in a pound per MWh
RATE = 10**10  # in a residual rate of one pound per MWh
TLM = 10**9  # in a transmission loss multiplier of 1
LLF = 10**6  # in a line loss factor of 1
FACTOR = 10**9  # in a published correction factor of 1
PERCENT = 10**5  # in one per cent

# Leaves room to double a product when rounding it, and to add a few together.
_ROOM = 2**60


def product(*factors: Ints | int) -> Ints:
    """Multiply element by element, in Python integers if int64 could overflow."""
    arrays = [np.asarray(f) if _largest(f) < _ROOM else np.asarray(f, object) for f in factors]
    bound = 1
    for array in arrays:
        bound *= max(_largest(array), 1)
    result = arrays[0].astype(np.int64 if bound < _ROOM else object, copy=False)
    for array in arrays[1:]:
        result = result * array.astype(result.dtype, copy=False)
    return np.asarray(result)


def total(values: Ints, axis: int = 0) -> Ints:
    """Sum along an axis, in Python integers if int64 could overflow."""
    safe = _largest(values) * values.shape[axis] < _ROOM
    return np.asarray(values.astype(np.int64 if safe else object, copy=False).sum(axis))


def divide(numerator: Ints, denominator: Ints | int, *, towards_zero: bool = False) -> Ints:
    """Divide element by element, rounding half away from zero unless `towards_zero`."""
    kind = np.int64 if max(_largest(numerator), _largest(denominator)) < _ROOM else object
    top, bottom = np.asarray(numerator, kind), np.asarray(denominator, kind)
    size, by = abs(top), abs(bottom)
    whole = size // by if towards_zero else (2 * size + by) // (2 * by)
    result: Ints = np.where((top < 0) != (bottom < 0), -whole, whole)
    return result.astype(np.int64) if kind is object and _largest(result) < _ROOM else result


def rounded(value: Fraction | int, per: int = 1) -> int:
    """The whole number nearest to `value / per`, halves away from zero."""
    top, bottom = value.numerator, value.denominator * per
    whole = (2 * abs(top) + abs(bottom)) // (2 * abs(bottom))
    return -whole if (top < 0) != (bottom < 0) else whole


def scaled(value: float | Decimal, scale: int) -> int:
    """A number as written in decimal, in the stored unit, halves away from zero."""
    return int((Decimal(str(value)) * scale).to_integral_value(ROUND_HALF_UP))


def natural(value: int | None, scale: int) -> float | None:
    """A stored value in its natural unit."""
    return None if value is None else value / scale


def _largest(values: Ints | int) -> int:
    return abs(values) if isinstance(values, int) else int(np.max(np.abs(values), initial=0))


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """One day of scaled integers. A period that is not `known` holds 0 in `values`."""

    values: Ints
    known: Mask

    @classmethod
    def unknown(cls, periods: int) -> Self:
        return cls(np.zeros(periods, np.int64), np.zeros(periods, np.bool_))

    @classmethod
    def where(cls, known: Mask, values: Ints) -> Self:
        """`values` in the periods that are `known`, and unknown in the rest."""
        return cls(np.where(known, values, 0), known)

    @classmethod
    def parse(cls, numbers: Sequence[float | None], scale: int) -> Self:
        """From natural units, rounding each number as it was written in decimal."""
        exact = np.array(numbers, np.float64) * scale
        nearest = np.rint(exact)
        known = exact == exact
        if not np.abs(exact - nearest).max() < 0.4:  # a gap, or too near a half to trust a float
            nearest[~known] = 0
            for index in np.flatnonzero(np.abs(exact - nearest) >= 0.4).tolist():
                nearest[index] = scaled(numbers[index] or 0, scale)
        return cls(nearest.astype(np.int64), known)

    def natural(self, scale: int) -> list[float | None]:
        """In natural units, with None for an unknown period."""
        numbers: list[float | None] = (self.values / scale).tolist()
        if self.known.all():
            return numbers
        return [n if known else None for n, known in zip(numbers, self.known, strict=True)]

    def otherwise(self, fallback: "Series") -> "Series":
        """These values where they are known, and the fallback's elsewhere."""
        values = np.where(self.known, self.values, fallback.values)
        return Series(values, self.known | fallback.known)
