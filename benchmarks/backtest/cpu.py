"""The CPU that assessing and forecasting a market costs each half hour, beside the release's.

    python -m benchmarks.backtest.cpu [--parties 360] [--units 5400] [--profile FILE]

Both run at once on the same facts, because a shared machine's speed changes from run to run. It
exits with 1 if this tree costs more.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory

from benchmarks.backtest import half_hours

RELEASE = "4353435"
_ROOT = Path(__file__).resolve().parents[2]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parties", type=int, default=360)
    parser.add_argument("--units", type=int, default=5400)
    parser.add_argument("--profile", help="write a profile of this tree here; it slows that side")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        release, market = Path(folder), Path(folder) / "market"
        archive = ["git", "-C", str(_ROOT), "archive", RELEASE, "shared", "services"]
        source = subprocess.run(archive, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
        _finish(_start(release, "make", market, options.parties, options.units))
        profile = [options.profile] if options.profile else []
        sides = [_start(release, "time", market), _start(_ROOT, "time", market, *profile)]
        measured = [json.loads(_finish(side)) for side in sides]

    print(f"CPU seconds for {options.parties} synthetic parties with {options.units} BM Units\n")
    print("| | Parties forecast | Mean half hour | Median | Worst |\n|---|--:|--:|--:|--:|")
    for name, side in zip((f"Commit {RELEASE}", "This tree"), measured, strict=True):
        figures = " | ".join(f"{of(side['seconds']):.2f}" for of in (mean, median, max))
        print(f"| {name} | {side['forecasts']} | {figures} |")
    old, new = measured
    return int(mean(new["seconds"]) > mean(old["seconds"]) or new["forecasts"] < old["forecasts"])


def _start(tree: Path, *arguments: object) -> subprocess.Popen[bytes]:
    path = os.pathsep.join(str(tree / each) for each in ("shared", "services"))
    command = [sys.executable, "-P", half_hours.__file__, *map(str, arguments)]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, stdout=subprocess.PIPE)


def _finish(process: subprocess.Popen[bytes]) -> bytes:
    printed = process.communicate()[0]
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return printed


if __name__ == "__main__":
    sys.exit(main())
