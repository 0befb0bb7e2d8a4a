"""Time the command itself: starting up, and `run` and `report` beside their Polars scripts."""

import compileall
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

import polars as pl

from benchmarks import one_supplier
from benchmarks.answers import agree, largest_differences
from benchmarks.load import Load
from settlewatch.presentation.amounts import percent
from settlewatch_ingest.writing import write_tables

_COMMAND = "settlewatch_cli"


def start_up_s(*arguments: str) -> float:
    return median(_timed(_COMMAND, *arguments)["seconds"] for _ in range(5))


def run_beside_polars(load: Load, folder: Path, out: Path, times: int = 3) -> dict[str, Any]:
    """The median of each, taken in turn."""
    tables, theirs, as_of = folder / "tables", folder / "polars", load.clock.time.isoformat()
    write_tables(load.facts(), tables)
    runs, scripts = [], []
    for _ in range(times):
        _clear_the_way(tables, out)
        runs.append(_timed(_COMMAND, "run", tables, "--out", out, "--as-of", as_of))
        _clear_the_way(tables, theirs)
        scripts.append(_timed("benchmarks.polars_peer", tables, theirs, load.market.last_day))
    ours, peer = _median(runs), _median(scripts)
    return {
        "settlewatch": {**ours, "input_mb": _size_mb(tables), "output_mb": _size_mb(out)},
        "polars": {**peer, "output_mb": _size_mb(theirs)},
        "each_s": [[each["seconds"] for each in side] for side in (runs, scripts)],
        "largest_differences": largest_differences(out, theirs),
    }


def report_beside_polars(folder: Path, days: int, deals: int, times: int = 3) -> dict[str, Any]:
    """The median of each, taken in turn. The script is checked against an untimed `run`."""
    tables, page = folder / "supplier", folder / "report.html"
    ours, theirs = folder / "supplier-results", folder / "supplier-polars"
    party, last_day = one_supplier.PARTY, one_supplier.LAST_DAY
    one_supplier.write_supplier(tables, days, deals)
    _timed(_COMMAND, "run", tables, "--out", ours, "--as-of", last_day)
    reports, scripts = [], []
    for _ in range(times):
        reports.append(
            _timed(_COMMAND, "report", party, "--from", tables, "--out", page, "--as-of", last_day)
        )
        scripts.append(_timed("benchmarks.polars_supplier", tables, theirs, last_day))
    ccp = pl.read_csv(ours / "credit.csv", columns=["ccp"])["ccp"][-1]
    agree("the report gives the last CCP", percent(ccp) in page.read_text("utf-8"), True)
    return {
        "settlewatch": {**_median(reports), "input_mb": _size_mb(tables)},
        "polars": _median(scripts),
        "largest_differences": largest_differences(ours, theirs, ["charges", "credit"]),
    }


def compile_source() -> None:
    """An installed package has bytecode, as Polars has here. A checkout may have none."""
    root = Path(__file__).resolve().parent.parent
    for folder in ("shared", "services", "benchmarks"):
        compileall.compile_dir(root / folder, quiet=1)


def _clear_the_way(tables: Path, out: Path) -> None:
    """Each finds the files in the page cache, no earlier results, and nothing being written out."""
    shutil.rmtree(out, ignore_errors=True)
    os.sync()
    for path in tables.iterdir():
        with path.open("rb") as file, Path(os.devnull).open("wb") as nowhere:
            shutil.copyfileobj(file, nowhere)


def _median(runs: list[dict[str, float]]) -> dict[str, float]:
    return {name: median(run[name] for run in runs) for name in runs[0]}


def _size_mb(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.iterdir()) / 1e6


def _timed(module: str, *arguments: object) -> dict[str, float]:
    command = [sys.executable, "-m", module, *map(str, arguments)]
    began, before = time.perf_counter(), os.times()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    peak_mb = 0.0
    while child.poll() is None:
        with suppress(OSError):  # A worker may end at any time.
            peak_mb = max(peak_mb, _memory_mb(child.pid))
        time.sleep(0.01)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    return {"seconds": time.perf_counter() - began, "cpu_s": cpu_s, "peak_rss_mb": peak_mb}


def _memory_mb(pid: int) -> float:
    """What a process and its workers hold now, or the most that it has held alone."""

    def mb(process: object, field: str) -> float:
        found = Path(f"/proc/{process}/status").read_text().partition(f"{field}:")[2].split()
        return int(found[0]) / 1024 if found else 0

    workers = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return max(mb(pid, "VmHWM"), sum(mb(each, "VmRSS") for each in (pid, *workers)))
