import tomllib
import zipfile

import pytest

from tests.ingest.files import found_in, stated

SHEET = "Meter,When,Slot,Usage\n1200001,10/06/2025,1,7000\n1200002,10/06/2025,1,5000\n"
LAYOUT = """\
files = "meters_*.csv"
table = "volumes"
unit = "kWh"
sign = "import positive"
time_zone = "UTC"
add_up = true

[columns]
date = "When"
period = "Slot"
mwh = "Usage"

[constants]
bm_unit = "2__AALPH000"
run = "II"
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "meters_june.csv").write_text(SHEET)
    (tmp_path / "meters.toml").write_text(LAYOUT)
    return tmp_path


@pytest.mark.parametrize("given", ["", "meters_june.csv"], ids=["the folder", "the sheet"])
def test_a_layout_gives_columns_constants_unit_sign_and_zone(folder, given):
    fact = found_in(folder / given).fact
    assert (fact.identifier, stated(fact.mwh)) == (("2__AALPH000", "2025-06-10", "II"), {3: -12})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_layout_may_be_saved_by_notepad(folder, encoding):
    (folder / "meters.toml").write_text(f"# in £\n{LAYOUT}", encoding, newline="\r\n")
    assert found_in(folder).fact.mwh[2] == -12


def test_a_layout_describes_the_files_in_an_archive_beside_it(folder):
    (folder / "meters_june.csv").unlink()
    with zipfile.ZipFile(folder / "june.zip", "w") as archive:
        archive.writestr("meters_june.csv", SHEET)
    assert found_in(folder).fact.mwh[2] == -12


def test_a_layout_beats_a_heading_and_can_say_that_a_column_does_not_matter(tmp_path):
    (tmp_path / "a.csv").write_text("party,account,date,period,mwh,Scale\nA,C,1/6/25,1,20,9")
    layout = 'files="a.csv"\ntable="contracts"\nunit="MW"\nsign="buy positive"\nignore=["scale"]'
    (tmp_path / "a.toml").write_text(layout)
    assert found_in(tmp_path).fact.mwh[0] == -10


def test_a_layout_can_describe_a_column_per_period_or_a_list_of_trades(tmp_path):
    (tmp_path / "a.csv").write_text("Date,1,2\n1/6/25,5,6")
    (tmp_path / "a.toml").write_text(
        'files="a.csv"\ntable="expected volumes"\nunit="MW"\n[constants]\nparty="A"'
    )
    (tmp_path / "b.csv").write_text("No.,Way,Ends,Size\n7,B,2025-06-01 00:30,5")
    (tmp_path / "b.toml").write_text(
        'files="b.csv"\ntable="deals"\nunit="MWh"\nconstants={party="A", account="C"}\n'
        'columns={deal_id="No.", side="Way", end_time="Ends", mwh="Size"}'
    )
    expected, deal = found_in(tmp_path).facts
    assert stated(expected.expected_mwh) == {1: 2.5, 2: 3}
    assert (deal.deal_id, deal.side, deal.period, deal.mwh) == ("7", "buy", 1, 5)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("unit =", "units =", "'units' is not one of"),
        ('"kWh"', '"kWk"', "unit is 'kWk'"),
        ('"kWh"', "kWh", "line 3"),
        ('unit = "kWh"', "", "nothing gives the unit of column 'Usage'"),
        ('"II"', '""', "run is empty"),
        ('"import positive"', '"positive"', "which of import or export"),
        ('"UTC"', '"Mars"', "a time zone is"),
        ('"Usage"', '"Use"', "no column 'Use'"),
        ('run = "II"', "", "has no column run"),
        ("add_up = true", "", "differ in 'Meter'"),
    ],
)
def test_a_wrong_layout_refuses_its_files_rather_than_leave_them_to_a_guess(
    folder, old, new, words
):
    (folder / "meters.toml").write_text(LAYOUT.replace(old, new))
    assert words in found_in(folder).whole_refusal


def test_a_layout_that_describes_no_file_is_warned_of(folder, caplog):
    (folder / "meters_june.csv").unlink()
    assert found_in(folder).refusals == []
    assert "meters.toml describes no file" in caplog.text


@pytest.mark.slow
def test_the_layout_that_check_prints_reads_the_file_once_its_blanks_are_filled(command, tmp_path):
    rows = "".join(f"10/06/2025,{n},{n}000.5\n" for n in range(1, 49))
    (tmp_path / "site_2025-06-12.csv").write_text(f"Our site\nWhen,Slot,Figure\n{rows}")
    done = command("check", tmp_path)
    printed = done.stdout.partition("NAME.toml:")[2].partition("Gaps")[0]
    assert tomllib.loads(printed)["columns"] == {"date": "When", "period": "Slot", "mwh": "Figure"}
    (layout := tmp_path / "site.toml").write_text(printed)
    assert "unit is empty: fill it in" in found_in(tmp_path).whole_refusal
    for name, value in {
        "bm_unit": "U",
        "unit": "kWh",
        "sign": "import positive",
        "run": "SF",
    }.items():
        printed = printed.replace(f' {name} = ""', f' {name} = "{value}"')
    layout.write_text(printed)
    assert found_in(tmp_path).fact.mwh[1] == -2.0005
