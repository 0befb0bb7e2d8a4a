from decimal import Decimal
from fractions import Fraction
from math import floor, trunc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlewatch.rules.exact import KWH, Series, divide, product, rounded, total

integers = st.one_of(st.integers(-20, 20), st.integers(-(2**62), 2**62))


def half_away(value):
    return floor(abs(value) + Fraction(1, 2)) * (1 if value > 0 else -1)


@given(st.lists(st.tuples(integers, integers, integers), min_size=1), integers.filter(bool))
def test_products_of_three_divide_as_fractions_do(triples, divisor):
    exact = [Fraction(a * b * c, divisor) for a, b, c in triples]
    top = product(*np.array(triples, np.int64).T)
    assert divide(top, divisor).tolist() == [half_away(value) for value in exact]
    assert divide(top, divisor, towards_zero=True).tolist() == [trunc(value) for value in exact]
    assert [rounded(value) for value in exact] == [half_away(value) for value in exact]


@given(st.lists(integers, min_size=1))
def test_a_total_never_overflows(values):
    assert total(np.array(values, np.int64)) == sum(values)


@given(st.lists(st.none() | st.decimals(-(10**7), 10**7, places=4), min_size=1))
def test_numbers_are_rounded_as_they_were_written_in_decimal(numbers):
    series = Series.parse([None if n is None else float(n) for n in numbers], KWH)
    assert series.known.tolist() == [n is not None for n in numbers]
    assert series.values.tolist() == [half_away(Fraction(n or 0) * KWH) for n in numbers]


@pytest.mark.parametrize("text", ["1.0005", "-1.0005", "2.6755", "0.0005", "8388.6085"])
def test_a_half_goes_away_from_zero_whichever_side_its_float_lies(text):
    expected = half_away(Fraction(Decimal(text)) * KWH)
    assert Series.parse([float(text)], KWH).values.tolist() == [expected]
