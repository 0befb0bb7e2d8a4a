"""Time the command itself: starting up, and `run` on the market as CSV."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.load import Load
from settlewatch_ingest.writing import write_tables

_COMMAND = [sys.executable, "-m", "settlewatch_cli"]


def start_up_s(*arguments: str) -> float:
    return median(_timed(*arguments)[0] for _ in range(5))


def run_on_csv(load: Load, tables: Path, out: Path) -> dict[str, float]:
    write_tables(load.market.facts(), tables)
    as_of = load.clock.time.isoformat()
    seconds, rss_mb = _timed("run", str(tables), "--out", str(out), "--as-of", as_of)
    return {
        "seconds": seconds,
        "peak_rss_mb": rss_mb,
        "input_mb": sum(path.stat().st_size for path in tables.iterdir()) / 1e6,
        "output_mb": sum(path.stat().st_size for path in out.iterdir()) / 1e6,
    }


def _timed(*arguments: str) -> tuple[float, float]:
    began = time.perf_counter()
    child = subprocess.Popen([*_COMMAND, *arguments], stdout=subprocess.DEVNULL)
    status, peak_mb = Path(f"/proc/{child.pid}/status"), 0.0
    while child.poll() is None:
        if peak := status.read_text().partition("VmHWM:")[2].split()[:1]:
            peak_mb = int(peak[0]) / 1024
        time.sleep(0.01)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, arguments)
    return time.perf_counter() - began, peak_mb
