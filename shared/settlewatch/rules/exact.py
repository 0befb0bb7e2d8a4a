"""Exact arithmetic on scaled integers, so that no figure depends on binary floating point."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from functools import reduce
from math import prod
from operator import mul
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
# Any further from a whole number, and a float is not trusted to round as its decimal would.
_CLEAR_OF_A_HALF = 0.4
_TRUSTED = 2**46  # Below this, a product of floats is out by far less than the other 0.1.


def product(*factors: Ints | int) -> Ints:
    """Multiply element by element, in Python integers if int64 could overflow."""
    bound = prod(_largest(factor) or 1 for factor in factors)
    kind = np.int64 if bound < _ROOM else object
    return np.asarray(reduce(mul, (np.asarray(factor, kind) for factor in factors)))


def total(values: Ints, axis: int = 0) -> Ints:
    """Sum along an axis, in Python integers if int64 could overflow."""
    safe = _largest(values) * values.shape[axis] < _ROOM
    return np.asarray(values.astype(np.int64 if safe else object, copy=False).sum(axis))


def divide(numerator: Ints, denominator: Ints | int, *, towards_zero: bool = False) -> Ints:
    """Divide element by element, rounding half away from zero unless `towards_zero`."""
    kind = np.int64 if max(_largest(numerator), _largest(denominator)) < _ROOM else object
    top, bottom = np.asarray(numerator, kind), np.asarray(denominator, kind)
    if np.count_nonzero(bottom < 0):
        top, bottom = np.asarray(top * np.sign(bottom), kind), np.asarray(abs(bottom), kind)
    # Division rounds down, so add what takes it to the number that is wanted.
    negative = top < 0
    result = np.asarray(
        top + (negative * (bottom - 1) if towards_zero else (bottom - negative) // 2), kind
    )
    result //= bottom
    return result.astype(np.int64) if kind is object and _largest(result) < _ROOM else result


def rounded(value: Fraction | int, per: int = 1) -> int:
    """The whole number nearest to `value / per`, halves away from zero."""
    top, bottom = value.numerator, value.denominator * per
    if bottom < 0:
        top, bottom = -top, -bottom
    return (2 * top + bottom) // (2 * bottom) if top >= 0 else -((bottom - 2 * top) // (2 * bottom))


def natural_each(values: Iterable[int], per: int, scale: int) -> list[float]:
    """As `natural` of each that is `rounded`. `per` is positive."""
    half = per // 2
    return [((n + half) // per if n >= 0 else -((half - n) // per)) / scale for n in values]


def scaled(value: float | Decimal, scale: int) -> int:
    """A number as written in decimal, in the stored unit, halves away from zero."""
    if isinstance(value, float) and abs(exact := value * scale) < _TRUSTED:
        nearest = round(exact)
        if abs(exact - nearest) < _CLEAR_OF_A_HALF:
            return nearest
    return int((Decimal(str(value)) * scale).to_integral_value(ROUND_HALF_UP))


def natural(value: int | None, scale: int) -> float | None:
    """A stored value in its natural unit."""
    return None if value is None else value / scale


def _largest(values: Ints | int) -> int:
    if isinstance(values, int):
        return abs(values)
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


@dataclass(slots=True, eq=False)  # Never changed, but a frozen one takes twice as long to make.
class Series:
    """A day of scaled integers, or rows of days. A period that is not `known` holds 0."""

    values: Ints
    known: Mask

    @classmethod
    def unknown(cls, periods: int | tuple[int, ...]) -> Self:
        return cls(np.zeros(periods, np.int64), np.zeros(periods, np.bool_))

    @classmethod
    def stacked(cls, rows: Sequence["Series"]) -> Self:
        """One or more series as the rows of one."""
        return cls(np.array([row.values for row in rows]), np.array([row.known for row in rows]))

    @classmethod
    def either(cls, choice: Mask, first: "Series", second: "Series") -> Self:
        """`first` where `choice` is true, and `second` elsewhere."""
        values = np.where(choice, first.values, second.values)
        return cls(values, np.where(choice, first.known, second.known))

    @classmethod
    def where(cls, known: Mask, values: Ints) -> Self:
        """`values` in the periods that are `known`, and unknown in the rest."""
        return cls(np.where(known, values, 0), known)

    @classmethod
    def parse(cls, numbers: Sequence[float | None], scale: int) -> Self:
        """From natural units, rounding each number as it was written in decimal."""
        return cls.rounding(np.array(numbers, np.float64), scale)

    @classmethod
    def rounding(cls, numbers: NDArray[np.float64], scale: int) -> Self:
        """As `parse`, for an array of any shape in which NaN is unknown."""
        exact, unknown = numbers * scale, np.isnan(numbers)
        exact[unknown] = 0
        nearest = np.rint(exact)
        exact -= nearest
        for index in np.flatnonzero(np.abs(exact, out=exact) >= _CLEAR_OF_A_HALF).tolist():
            nearest.flat[index] = scaled(float(numbers.flat[index]), scale)
        return cls(nearest.astype(np.int64), ~unknown)

    @property
    def whole(self) -> bool:
        """Whether every period is known."""
        return int(np.count_nonzero(self.known)) == self.known.size

    def natural(self, scale: int) -> list[Any]:
        """As `listed`, in natural units."""
        return Series(self.values / scale, self.known).listed()

    def listed(self) -> list[Any]:
        """A list, or one for each row, with None for an unknown period."""
        listed: list[Any] = self.values.tolist()
        known = np.broadcast_to(self.known, self.values.shape)
        patchy = np.flatnonzero(~known.all(axis=tuple(range(1, known.ndim))))
        gaps = np.where(known[patchy], self.values[patchy], np.array(None)).tolist()
        for index, figures in zip(patchy.tolist(), gaps, strict=True):
            listed[index] = figures
        return listed

    def at(self, index: Any) -> "Series":
        """Some rows or periods, picked as from an array."""
        return Series(self.values[index], self.known[index])

    def otherwise(self, fallback: "Series") -> "Series":
        """These values where they are known, and the fallback's elsewhere."""
        values = np.where(self.known, self.values, fallback.values)
        return Series(values, self.known | fallback.known)
