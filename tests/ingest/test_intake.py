import gzip
import os
from datetime import UTC, date, datetime

import polars as pl
import pytest

from settlewatch.events import facts
from settlewatch_ingest.intake import Intake
from settlewatch_ingest.stamps import time_in_name
from tests.ingest.files import ISSUED, VOLUMES

UNITS = "bm_unit,party,account,effective_from,working_day_mw\nU,ALPHA,C,2025-01-01,-20\n"
COVER = "party,effective_from,cover_gbp\n"
CONTRACTS = "party,account,date,period,mwh\n"


@pytest.fixture
def taken(tmp_path):
    def write_and_read(known_at=None, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        intake = Intake([tmp_path], known_at=known_at)
        return intake, [fact for fact in intake.facts() if vars(fact).get("kind") != "stale"]

    return write_and_read


def test_a_frame_is_read_as_a_file_would_be_and_its_faults_are_values(capsys):
    day = {"bm_unit": "U", "date": date(2025, 3, 17), "run": "II"}
    frame = pl.DataFrame([day | {"period": 1, "mwh": -1.234}, day | {"period": 49, "mwh": 1.0}])
    intake = Intake(frames={"mine": frame}, as_of="2025-03-17")
    volume, run, fault = intake.facts()
    assert fault.kind == "refused"
    assert (volume.mwh[0], type(run)) == (-1.234, facts.SettlementRun)
    assert list(map(str, intake.refusals)) == [
        "mine, line 3: period is 49: 2025-03-17 has 48 periods"
    ]
    assert capsys.readouterr().err == ""


def test_known_at_leaves_out_later_facts_and_their_runs_and_sets_the_clock(taken):
    rows = "2025-03-24 23:59,U,2025-03-17,II,1,-1\n2025-03-25,U,2025-03-17,SF,1,-2\n"
    intake, found = taken("2025-03-24", volumes=f"issued_at,{VOLUMES}{rows}")
    assert [fact.run for fact in found] == ["II", "II"]
    assert intake.clock().time == datetime(2025, 3, 24, 23, 30, tzinfo=UTC)
    assert intake.warnings == []


def test_known_at_names_the_files_that_it_left_out_for_their_modification_time(taken):
    intake, found = taken("2025-03-24T09:00", units=UNITS, units_20250101=UNITS)
    (warning,) = intake.warnings
    assert "units: with no issue time of their own" in warning
    assert list(map(type, found)) == [facts.Unit, facts.InputFault]


def test_volumes_come_as_one_batch_and_progress_reaches_the_end_of_a_packed_file(tmp_path):
    text = f"{VOLUMES}U,2025-03-17,II,1,-1\nV,2025-03-17,II,1,-2\n"
    (tmp_path / "a.gz").write_bytes(gzip.compress(text.encode()))
    intake, reached = Intake([tmp_path], as_of="2025-03-17"), []
    _, batch, run = intake.outcomes(lambda _, done, size: reached.append((done, size)))
    assert (batch["bm_unit"], batch.figures["mwh"][:, 0].tolist()) == (["U", "V"], [-1, -2])
    assert (run.run, intake.used, reached) == ("II", 3, [(len(text), len(text))])


def test_a_wrong_option_raises_before_anything_is_read():
    with pytest.raises(ValueError, match="--known-at 2098-01-01 is in the future"):
        Intake(known_at="2098-01-01")


def test_without_volumes_the_clock_follows_the_deals(taken):
    deals = "party,account,deal_id,side,mw,start,end\nA,C,1,buy,5,2025-03-01,2025-03-31"
    assert taken(deals=deals)[0].clock().time == datetime(2025, 3, 31, 22, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    "table",
    [
        f"{COVER}ALHPA,2025-03-01,5",
        "party,instrument_id,kind,amount_gbp,effective_from\nALHPA,1,cash,5,2025-03-01",
    ],
)
def test_a_mistyped_party_in_the_cover_is_named_with_the_nearest_id(taken, table):
    (warning,) = taken(units=f"{UNITS}V,BRAVO,C,2025-01-01,", cover=table)[0].warnings
    assert "cover for ALHPA" in warning
    assert "nearest party id is ALPHA, which has no cover" in warning


@pytest.mark.parametrize(("year", "warnings"), [(2000, 1), (2024, 0)])
def test_cover_from_long_before_the_partys_data_is_a_likely_typo(taken, year, warnings):
    volumes = f"{VOLUMES}U,2025-03-17,II,1,-10"
    intake, _ = taken(units=UNITS, volumes=volumes, cover=f"{COVER}ALPHA,{year}-06-01,5")
    assert ["2000-06-01" in w and "typo" in w for w in intake.warnings] == [True] * warnings


@pytest.mark.parametrize(
    ("mwh", "words"),
    [
        (-12, []),
        (0.5, []),
        (12, ["opposite sign"]),
        (-12000, ["kWh"]),
        (12000, ["opposite sign", "kWh"]),
        (-0.012, ["GWh"]),
    ],
)
@pytest.mark.parametrize("start", [f"{VOLUMES}U,2025-03-17,II", f"{CONTRACTS}ALPHA,C,2025-03-17"])
def test_volumes_and_contracts_are_checked_against_the_capability(taken, start, mwh, words):
    warnings = taken(units=UNITS, mine=f"{start},1,{mwh}")[0].warnings
    assert len(warnings) == len(words)
    assert all(word in w and "ALPHA" in w for word, w in zip(words, warnings, strict=True))


@pytest.mark.parametrize(
    "day",
    [
        *("20250708", "2025-07-08", "2025_07_08", "2025.7.8", "08-07-2025", "8.7.2025", "08072025"),
        *("8 July 2025", "08Jul25", "8th-Jul-2025", "July 8 2025", "08-07-25", "20250708 (1)"),
        *("2025-Jul-08", "2025Jul8", "Jul8_2025", "08_07_25", "8-7-25", "250708", "080725"),
        *("20250101-20250708", "2025-01-01_2025-07-08", "20250708_v2", "20250708_for_2098-01-01"),
    ],
)
def test_a_date_in_a_files_name_is_read_in_its_usual_spellings(day):
    at = time_in_name(f"2025-09-09/S0142_{day}.csv", ISSUED, ISSUED)
    assert datetime(2025, 7, 7, 23, tzinfo=UTC) <= at < datetime(2025, 7, 7, 23, 5, tzinfo=UTC)


@pytest.mark.parametrize(
    "time",
    [
        "20250708103000",
        "20250708103000123",
        "2025-07-08T09-30-00.123Z",
        "20250708_1030",
        "2025-07-08T10-30-00",
        "20250708T093000Z",
    ],
)
def test_a_time_in_a_files_name_is_read_too(time):
    assert time_in_name(f"p_{time}.csv", ISSUED, ISSUED) == datetime(2025, 7, 8, 9, 30, tzinfo=UTC)


@pytest.mark.parametrize("name", ["reg_2024-03.csv", "1200012345678.csv", "v1.2.3", "2098-01-01"])
def test_other_digits_in_a_name_are_not_an_issue_time(name):
    assert time_in_name(name, ISSUED, ISSUED) is None


def test_of_two_files_named_for_one_day_the_one_saved_later_wins(tmp_path):
    for later_s, (name, pounds) in enumerate([("cover_20250301", 9), ("cover_20250301_v2", 5)]):
        (tmp_path / name).write_text(f"{COVER}A,2025-03-01,{pounds}")
        os.utime(tmp_path / name, (0, ISSUED.timestamp() + later_s))
    assert max(Intake([tmp_path]).facts(), key=lambda fact: fact.issued_at).cover_gbp == 5


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("ALPHA,C,1,buy,20", None),
        ("ALPHA,C,1,buy,20000", "in kW"),
        ("ALPAH,C,1,buy,20", "is ALPHA"),
    ],
)
def test_a_deal_is_checked_for_its_size_and_its_party(taken, row, words):
    deals = f"party,account,deal_id,side,mw,start,end\n{row},1/3/25,2/3/25"
    warnings = taken(units=UNITS, deals=deals)[0].warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])


def test_a_declaration_for_no_unit_and_a_table_with_no_rows_are_warned_of(taken):
    declared = "bm_unit,effective_from,dc_mw\nW,1/3/25,5"
    empty, unused = taken(units=UNITS, declared=declared, cover=COVER)[0].warnings
    assert ("has a header but no rows" in empty, unused.startswith("W: declared")) == (True, True)


@pytest.mark.parametrize(
    ("prices", "spell"),
    [
        ([80] * 24 + [0] * 24, "periods 25 to 48"),
        ([9999] * 48, "periods 1 to 48"),
        ([80] + [-999.99] * 12 + [80] * 35, "periods 2 to 13"),
        (([0] * 6 + [80] * 18) * 2, "periods 1 to 6, 25 to 30"),
        ([0] * 11 + [80] * 37, None),
        ([80] * 48, None),
    ],
)
def test_a_long_spell_of_zeros_or_nines_in_prices_is_used_with_a_warning(taken, prices, spell):
    rows = "".join(f"2025-03-17,{n},{price},{price}\n" for n, price in enumerate(prices, 1))
    intake, (found,) = taken(prices=f"date,period,ssp,sbp\n{rows}")
    assert found.ssp == prices
    assert [f": 2025-03-17 {spell}. " in w for w in intake.warnings] == [True] * bool(spell)
