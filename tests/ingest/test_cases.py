"""Whole inputs in layouts that people hold, each against the right answer."""

import csv
import os
import shutil
from pathlib import Path

import pytest

from settlewatch.tables import write_files
from settlewatch_cli.local.compute import compute
from settlewatch_ingest.intake import Intake
from tests.ingest.files import ISSUED

CASES = Path(__file__).with_name("cases")


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


CHECKS = rows_of(CASES / "cases.csv")


@pytest.mark.parametrize("case", dict.fromkeys(check["case"] for check in CHECKS))
def test_a_folder_as_people_hold_it_gives_the_right_figures(case, tmp_path):
    checks = [check for check in CHECKS if check["case"] == case]
    folder = shutil.copytree(CASES / case, tmp_path / "in")
    for later_s, name in enumerate(filter(None, checks[0]["touch_order"].split(";"))):
        os.utime(folder / name, (0, ISSUED.timestamp() + later_s))
    intake = Intake([folder], as_of=checks[0]["args"].removeprefix("--as-of "))
    write_files(compute(intake), tmp_path / "out")
    refusals = ["placeholder" in refusal.cause for refusal in intake.refusals]
    assert refusals == ([True] if case == "all-zero-prices" else [])
    for check in checks:
        wanted = dict(pair.split("=") for pair in check["where"].split(";")).items()
        found = [row for row in rows_of(tmp_path / "out" / check["file"]) if wanted <= row.items()]
        assert ([row[check["column"]] for row in found] or [""]) == [check["expected"]]
