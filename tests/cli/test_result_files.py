import csv
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from settlewatch.events.results.outlook import Advice, DayAhead, Forecast
from settlewatch.runtime.holdings import Holdings
from settlewatch.tables import RESULT_LAYOUTS, ResultLayout, write_files

ADVISED = Forecast(
    party="GOLD",
    date=date(2025, 7, 3),
    days=[
        DayAhead(
            date=date(2025, 7, n), ccp=70 + n, p10=60, p50=70.126, p90=85, p99=120,
            breach_probability=n / 30,
        )
        for n in (3, 4)
    ],
    advice=Advice(
        confidence=95,
        horizon_days=10,
        lodge_gbp=25_000,
        lodge_by=datetime(2025, 7, 3, 14, tzinfo=UTC),
        by_confidence={"50": 0, "90": 20_000, "95": 25_000, "99": 90_000},
        breach_probability=0.25,
        withdrawable_gbp=0,
        text="Lodge £25,000.",
    ),
)  # fmt: skip


def holding(*rows):
    results = Holdings()
    for row in rows:
        results.add(row)
    return results


def lines(path, columns):
    rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    return [",".join(row[:columns]) for row in rows]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_forecast_has_a_line_a_day_and_the_advice_a_line_a_party(tmp_path):
    write_files(holding(ADVISED, Forecast(party="BARE", missing=["cap"])), tmp_path)
    assert lines(tmp_path / "forecast.csv", 9) == [
        "party,date,ccp,p10,p50,p90,p99,breach_probability,missing",
        "GOLD,2025-07-03,73.00,60.00,70.13,85.00,120.00,0.1000,",
        "GOLD,2025-07-04,74.00,60.00,70.13,85.00,120.00,0.1333,",
    ]
    assert lines(tmp_path / "advice.csv", 8) == [
        "party,confidence,horizon_days,lodge_gbp,lodge_by,withdrawable_gbp,breach_probability,"
        "missing",
        "BARE,,,,,,,cap",
        "GOLD,95,10,25000.00,2025-07-03T14:00:00+00:00,0.00,0.2500,",
    ]
    assert ",0.00,20000.00,25000.00,90000.00," in lines(tmp_path / "advice.csv", 99)[2]


def test_files_for_excel_differ_only_by_a_byte_order_mark(tmp_path):
    write_files(holding(ADVISED), tmp_path / "plain")
    write_files(holding(ADVISED), tmp_path / "excel", excel=True)
    plain = contents(tmp_path / "plain")
    assert contents(tmp_path / "excel") == {n: b"\xef\xbb\xbf" + t for n, t in plain.items()}
    assert plain["advice.csv"].startswith(b"party,")


def test_ctrl_c_while_writing_leaves_the_old_files(tmp_path, monkeypatch):
    write_files(holding(), tmp_path)
    before = contents(tmp_path)

    def interrupt(row):
        raise KeyboardInterrupt

    monkeypatch.setitem(
        RESULT_LAYOUTS, "last.csv", ResultLayout(Forecast, "party", sort_key=interrupt)
    )
    with pytest.raises(KeyboardInterrupt):
        write_files(holding(ADVISED), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
def test_a_file_that_cannot_be_replaced_brings_back_those_that_were(
    tmp_path, monkeypatch, fault, links
):
    write_files(holding(), tmp_path)
    (tmp_path / "forecast.csv").unlink()
    before, replace = contents(tmp_path), Path.replace

    def locked(path, target):
        if target.name == "alerts.csv":
            raise fault
        return replace(path, target)

    def unsupported(path, target):
        raise OSError

    monkeypatch.setattr(Path, "replace", locked)
    if not links:
        monkeypatch.setattr(Path, "hardlink_to", unsupported)
    with pytest.raises(fault):
        write_files(holding(ADVISED), tmp_path)
    assert contents(tmp_path) == before
