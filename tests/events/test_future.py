from datetime import UTC, date, datetime, timedelta

import pytest

from settlewatch.events.facts import Clock
from settlewatch.events.future import from_the_future
from tests.builders import contract, volume

# Period 2 of 2 July in London, though in UTC it is still the first.
NOW, TODAY = datetime(2025, 7, 1, 23, 40, tzinfo=UTC), date(2025, 7, 2)
TOMORROW = TODAY + timedelta(days=1)


def later(minutes):
    return NOW + timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (Clock(time=later(5), issued_at=later(5)), None),
        (Clock(time=NOW, issued_at=later(6)), "issued_at"),
        (Clock(time=later(6), issued_at=NOW), "clock time"),
        (volume("A", TODAY - timedelta(days=1), 1), None),
        (volume("A", TODAY, {1: 1, 2: 1}), None),
        (volume("A", TODAY, {3: 0}), "period 3"),
        (volume("A", TOMORROW, {1: 1}), "period 1"),
        (volume("A", TOMORROW, {}), f"for {TOMORROW} is in"),
        (volume("A", TOMORROW, 1, withdrawn=True), None),
        (contract("A", TOMORROW, 1), None),
    ],
)
def test_only_what_cannot_yet_be_known_is_refused(row, cause):
    refusal = from_the_future(row, NOW)
    assert refusal is None if cause is None else cause in refusal
