from datetime import date

import pytest

from settlewatch import frames
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.events.results.imbalance import ImbalanceCashflow
from settlewatch.events.results.reconciliation import Reconciliation
from settlewatch.result_csv import csv_chunks
from settlewatch.tables import RESULT_LAYOUTS
from tests.cli.test_result_files import holding

DAY = date(2025, 7, 3)


def lines(name, *rows):
    layout = RESULT_LAYOUTS[name]
    return b"".join(csv_chunks(layout, layout.rows(holding(*rows)))).decode().splitlines()[1:]


def cashflow(party, mwh, **fields):
    day = {"account": "C", "date": DAY, "run": "II"}
    return ImbalanceCashflow(party=party, **day, imbalance_mwh=mwh, **fields)


def test_an_input_that_some_periods_lack_is_named_only_in_those():
    lacking = {"missing": ["contracts", "prices"], "missing_periods": {"contracts": [3]}}
    rows = cashflow("A", [1, 2], missing=["cap"]), cashflow("B", []), cashflow("C", [1, None, 3])
    assert lines("imbalance.csv", *rows, cashflow("D", [1, None, -0.0001], **lacking))[1:] == [
        "A,C,2025-07-03,II,2,2.000,,,,,,cap,,false",
        "C,C,2025-07-03,II,1,1.000,,,,,,,,false",
        "C,C,2025-07-03,II,3,3.000,,,,,,,,false",
        "D,C,2025-07-03,II,1,1.000,,,,,,prices,,false",
        "D,C,2025-07-03,II,3,0.000,,,,,,contracts;prices,,false",
    ]


def test_estimates_go_by_period_and_then_by_method_and_say_where_a_take_was_near_zero():
    row = EstimatedVolume(
        gsp_group="_A",
        date=DAY,
        bm_unit="=U",
        methods={"proportional": [1, *[None] * 48, 2], "issue_38": [3, 4, *[None] * 48]},
        near_zero_periods={"proportional": [50], "issue_38": [1, 50]},
    )
    assert lines("estimates.csv", row) == [
        "'=U,2025-07-03,1,issue_38,,3.000,true",
        "'=U,2025-07-03,1,proportional,,1.000,false",
        "'=U,2025-07-03,2,issue_38,,4.000,false",
        "'=U,2025-07-03,50,proportional,,2.000,true",
    ]


def test_each_value_compared_has_its_own_status_and_the_decimals_of_its_figure():
    about = {"subject": "A", "date": DAY, "run": "", "account": "", "tolerance": 0.5}
    ours = {"ours": [1, 2, None], "difference": [0.5, 1, None]}
    by_period = Reconciliation(**about, figure="indebtedness_mwh", reported=[0.5, 1, 3], **ours)
    whole_day = Reconciliation(**about, figure="charges_gbp", reported=[2.675])
    assert lines("reconciliation.csv", by_period, whole_day) == [
        "A,2025-07-03,charges_gbp,,,,,2.67,,,,",
        "A,2025-07-03,indebtedness_mwh,,,1,1.000,0.500,0.500,matches,,",
        "A,2025-07-03,indebtedness_mwh,,,2,2.000,1.000,1.000,differs,,",
        "A,2025-07-03,indebtedness_mwh,,,3,,3.000,,not_compared,,",
    ]


def test_a_series_of_the_wrong_length_never_runs_on_into_another_partys_lines():
    rows = cashflow("A", [1, 2], cashflow_gbp=[1, 2, 99]), cashflow("B", [3, 4], cashflow_gbp=[4])
    with pytest.raises(ValueError, match="differ in length"):
        lines("imbalance.csv", *rows)


def test_a_row_without_periods_has_no_lines_whatever_else_it_holds():
    rows = cashflow("A", [], cashflow_gbp=[99]), cashflow("B", [3, 4], cashflow_gbp=[5, 6])
    assert [line.split(",")[7] for line in lines("imbalance.csv", *rows)] == ["5.00", "6.00"]


def test_a_file_made_in_many_pieces_keeps_its_order(monkeypatch):
    monkeypatch.setattr(frames, "PIECE_BYTES", 1)
    written = lines("imbalance.csv", *(cashflow(party, [1]) for party in "HGFEDCBA"))
    assert "".join(line[0] for line in written) == "ABCDEFGH"
