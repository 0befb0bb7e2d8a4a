"""Mistakes that tools for this data are known to have made. The poller's tests have two more."""

import json

import pytest

from settlewatch.events.results.imbalance import ImbalanceCashflow
from settlewatch_imbalance.service import SERVICE
from tests.builders import drained
from tests.ingest.files import VOLUMES, stated
from tests.ingest.test_elexon_tables import B1610


@pytest.mark.parametrize(("day", "periods"), [("2025-03-30", 46), ("2025-10-26", 50)])
def test_a_clock_change_day_does_not_have_48_periods(reading, day, periods):
    found = reading(VOLUMES + "".join(f"U,{day},II,{n},{n}\n" for n in range(1, 51)))
    assert [fact.mwh for fact in found.facts] == [list(range(1, periods + 1))]
    assert len(found.refusals) == 50 - periods


def test_summer_time_shifts_nothing_since_rows_go_by_date_and_period(reading):
    row = B1610 | {"settlementPeriod": 1, "halfHourEndTime": "2025-06-30T23:30:00"}
    fact = reading(json.dumps([row])).fact
    assert (fact.date.isoformat(), stated(fact.mwh)) == ("2025-07-01", {1: 12.5})


def test_the_repeated_hour_is_not_dropped_as_a_duplicate(reading):
    rows = "01:00,U,2025-10-26,II,3,7\n01:00,U,2025-10-26,II,5,7\n"
    assert stated(reading(f"local time,{VOLUMES}{rows}").fact.mwh) == {3: 7, 5: 7}


def test_a_missing_value_is_not_zero(reading):
    found = reading(f"{VOLUMES}U,2025-03-17,II,1,0\nU,2025-03-17,II,2,\n")
    assert found.facts[0].mwh[:3] == [0, None, None]
    assert "line 3: mwh is empty" in found.refusal


@pytest.mark.parametrize("reply", ["[]", '{"data": []}'])
def test_an_empty_reply_is_not_taken_for_no_data(reading, reply):
    assert "holds no rows" in reading(reply).whole_refusal


def test_a_new_column_or_a_byte_order_mark_changes_nothing(reading):
    newer = json.dumps([{"novelty": {"a": [1]}, **B1610}]).encode("utf-8-sig")
    assert reading(newer).fact == reading(json.dumps([B1610])).fact


def test_the_zero_of_a_provider_with_no_volume_is_not_a_price(reading):
    tables = (
        "bm_unit,party,account,effective_from\nU,A,C,2025-03-17",
        f"{VOLUMES}U,2025-03-17,II,1,-1\nU,2025-03-17,II,2,-1",
        "date,period,ssp,sbp\n2025-03-17,1,10,20\n2025-03-17,2,10,20",
        "date,period,provider,mwh,price\n2025-03-17,1,APX,5,90\n2025-03-17,1,N2EX,0,0\n"
        "2025-03-17,2,N2EX,0,0",
    )
    host = drained([SERVICE], [fact for text in tables for fact in reading(text).facts])
    (cashflow,) = host.results.rows(ImbalanceCashflow)
    assert cashflow.neutral_price[:2] == [90, 15]
