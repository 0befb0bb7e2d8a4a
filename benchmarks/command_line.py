"""Time the command itself: starting up, `run` beside the Polars script, and a morning report."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks import one_supplier
from benchmarks.answers import agree, largest_differences
from benchmarks.load import Load
from settlewatch_ingest.writing import write_tables

_COMMAND = "settlewatch_cli"


def start_up_s(*arguments: str) -> float:
    return median(_timed(_COMMAND, *arguments)["seconds"] for _ in range(5))


def run_beside_polars(load: Load, folder: Path, out: Path) -> dict[str, dict[str, float]]:
    """Each has the machine to itself, and finds the files in the page cache."""
    tables, theirs = folder / "tables", folder / "polars"
    write_tables(load.facts(), tables)
    ours = _timed(_COMMAND, "run", tables, "--out", out, "--as-of", load.clock.time.isoformat())
    peer = _timed("benchmarks.polars_peer", tables, theirs, load.market.last_day)
    return {
        "settlewatch": {**ours, "input_mb": _size_mb(tables), "output_mb": _size_mb(out)},
        "polars": {**peer, "output_mb": _size_mb(theirs)},
        "largest_differences": largest_differences(out, theirs),
    }


def morning_report(folder: Path, days: int, deals: int) -> dict[str, float]:
    tables, page = folder / "supplier", folder / "report.html"
    one_supplier.write_supplier(tables, days, deals)
    arguments = "--from", tables, "--out", page, "--as-of", one_supplier.LAST_DAY
    figures = _timed(_COMMAND, "report", one_supplier.PARTY, *arguments)
    agree("the report names the party", one_supplier.PARTY in page.read_text("utf-8"), True)
    return {**figures, "input_mb": _size_mb(tables)}


def _size_mb(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.iterdir()) / 1e6


def _timed(module: str, *arguments: object) -> dict[str, float]:
    command = [sys.executable, "-m", module, *map(str, arguments)]
    began, before = time.perf_counter(), os.times()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    status, peak_mb = Path(f"/proc/{child.pid}/status"), 0.0
    while child.poll() is None:
        if peak := status.read_text().partition("VmHWM:")[2].split()[:1]:
            peak_mb = int(peak[0]) / 1024
        time.sleep(0.01)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    return {"seconds": time.perf_counter() - began, "cpu_s": cpu_s, "peak_rss_mb": peak_mb}
