import tracemalloc
from datetime import date

import pytest

from settlewatch.rules.calendar import days_from
from settlewatch_correction.service import SERVICE
from tests.builders import drained
from tests.correction.builders import loss_factor


@pytest.mark.slow
def test_loss_factors_without_consumption_make_no_work_and_take_little_memory():
    days = list(days_from(date(2025, 4, 1), date(2025, 4, 20)))
    profiles = {str(n): [(1000 + n) / 1000] * 14 + [1.5] * 34 for n in range(200)}
    rows = [loss_factor(llf, llfc, day) for llfc, llf in profiles.items() for day in days]
    host = drained([SERVICE], [])
    tracemalloc.start()
    try:
        host.publish(rows)
        used_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert not any(engine.dirty for engine in host.engines["correction"])
    assert used_bytes / len(rows) < 200  # a day's factors alone pack into 192 bytes
