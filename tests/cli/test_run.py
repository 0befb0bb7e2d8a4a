import csv
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

FILES = {
    "a.csv": "bm_unit,party,account,effective_from,working_day_mw,non_working_day_mw\n"
    "U,=ANN,C,2024-01-01,-20,-20\n",
    "b.csv": "bm_unit,date,run,period,mwh\n"
    + "".join(f"U,2024-06-11,II,{n},-10\n" for n in range(1, 49)),
    "c.csv": "date,period,ssp,sbp\n" + "".join(f"2024-06-11,{n},40,60\n" for n in range(1, 49)),
    "d.csv": "party,account,date,period,mwh\n=ANN,C,2024-06-11,1,-10\n",
    "e.csv": "party,effective_from,cover_gbp\n=ANN,2024-06-11,50000\n",
    "f.csv": "name,effective_from,value\ncap,2024-01-01,50\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run(*arguments, cwd):
    command = [sys.executable, "-m", "settlewatch_cli", "run", *map(str, arguments)]
    environment = {**os.environ, "COLUMNS": "200"}
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_folder_gives_every_result_file_and_can_be_run_again_over_its_own_results(folder):
    for _ in range(2):
        done = run(".", cwd=folder)
        assert (done.returncode, done.stderr) == (0, "")
    assert "As of 2024-06-11 period 48" in done.stdout
    first, second = table(folder / "out/imbalance.csv")[:2]
    assert list(first.values())[:12] == [
        *("'=ANN", "C", "2024-06-11", "II", "1", "0.000", "50.00000", "0.00", "0.00"),
        *("", "", "residual_rates"),
    ]
    assert (second["cashflow_gbp"], second["missing"]) == ("600.00", "contracts;residual_rates")
    assert table(folder / "out/credit.csv")[-1]["ccp"] == "47.00"
    assert (
        folder / "out/estimates.csv"
    ).read_text() == "bm_unit,date,period,method,reference_date,mwh,near_zero\n"


def test_set_beats_the_files_with_a_warning_and_as_of_limits_only_credit(folder):
    done = run(".", "--set", "cap=100", "--as-of", "2024-06-11T01:10", cwd=folder)
    assert "--set cap overrides" in done.stderr
    assert [row["ccp"] for row in table(folder / "out/credit.csv")] == ["0.00", "2.00", "4.00"]
    assert table(folder / "out/indebtedness.csv")[0]["indebtedness_mwh"] == "282.000"


def test_a_bad_row_is_refused_by_place_and_cause_and_the_rest_is_used(folder):
    (folder / "b.csv").write_text(FILES["b.csv"] + "U,2024-06-11,II,49,-10\n")
    done = run(".", cwd=folder)
    assert done.returncode == 1
    assert all(word in done.stderr for word in ("b.csv", "50", "49", "48 periods"))
    assert table(folder / "out/indebtedness.csv")[0]["charges_gbp"] == "28200.00"


def test_the_summary_says_why_a_day_is_left_out_though_others_are_complete(folder):
    assert "volumes:" not in run(".", cwd=folder).stdout
    (folder / "b.csv").write_text(FILES["b.csv"] + "U,2024-06-12,II,1,-10\n")
    assert "volumes: the alerts say which units and days" in run(".", cwd=folder).stdout


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["nowhere"], "does not exist"),
        ([".", "--set", "capp=1"], "did you mean cap?"),
        ([".", "--set", "cap=-1"], "greater than 0"),
        ([".", "--set", "cap"], "NAME=VALUE"),
        ([".", "--as-of", "yesterday"], "--as-of takes"),
        ([".", "--as-of", "1990-01-01"], "must lie between"),
        ([".", "--as-of", "2099-01-01"], "in the future"),
        ([".", "--out", "."], "also an input"),
    ],
)
def test_wrong_usage_exits_with_2(folder, arguments, complaint):
    done = run(*arguments, cwd=folder)
    assert (done.returncode, complaint in done.stderr) == (2, True), done.stderr


@pytest.mark.real_data
def test_a_real_suppliers_two_days(real_data, tmp_path):
    done = run(real_data / "real-supplier", "--set", "cap=100", cwd=tmp_path)
    assert done.returncode == 0
    assert "contracts" in done.stdout
    assert "residual" in done.stdout
    row = table(tmp_path / "out/indebtedness.csv")[-1]
    assert (row["party"], row["date"], row["days"]) == ("GOLD", "2023-03-31", "2")
    assert (row["charges_gbp"], row["value_latest_gbp"]) == ("790545.64", "-767988.80")
    assert (
        row["missing"] == "contracts;residual_rates;volumes"
    )  # it has other units in the register
