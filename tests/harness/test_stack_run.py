import subprocess
import sys
from pathlib import Path

import pytest

from harness.result_files import comparable_rows
from settlewatch_ingest.writing import write_tables
from settlewatch_synthetic.market import Market

ROOT = Path(__file__).parents[2]
HOSTS = {"run": ["settlewatch_cli", "run"], "stack-run": ["harness.stack_run"]}


def on_both_hosts(tmp_path, *arguments):
    """For each host: its exit status, its files, and what it said."""
    for name, module in HOSTS.items():
        out = tmp_path / name
        command = [sys.executable, "-m", *module, *arguments, "--out", out]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
        yield (
            done.returncode,
            {path.name: comparable_rows(path) for path in out.glob("*.csv")},
            done.stderr,
        )


@pytest.mark.usefixtures("servers")  # To skip, like the rest, where servers cannot be had.
def test_it_gives_the_files_and_exit_status_of_run(tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    write_tables(Market(parties=4, units=12, groups=2, days=35).facts(), folder)
    (folder / "bad.csv").write_text("party,effective_from,cover_gbp\nACME,2024-12-01,lots\n")
    local, stacked = on_both_hosts(tmp_path, folder, "--set", "band_mwh=2")
    assert stacked[:2] == local[:2]
    status, files, said = stacked
    assert status == 1
    assert "bad.csv" in said
    assert all(len(files[name]) > 100 for name in ("credit.csv", "correction.csv"))


@pytest.mark.real_data
@pytest.mark.usefixtures("servers")
def test_it_gives_the_files_of_run_for_a_real_supplier(tmp_path, real_data):
    local, stacked = on_both_hosts(tmp_path, real_data / "real-supplier", "--set", "cap=100")
    assert stacked[:2] == local[:2]
    assert any("790545.64" in row for row in stacked[1]["indebtedness.csv"])


@pytest.mark.slow
def test_wrong_usage_is_refused_before_any_server_starts(tmp_path):
    for status, files, said in on_both_hosts(tmp_path, ROOT / "docs", "--set", "nonesuch=1"):
        assert (status, files) == (2, {})
        assert "Starting" not in said
