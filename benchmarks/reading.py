"""Time the reading of one synthetic supplier's files, alone or beside another checkout.

python -m benchmarks.reading [OTHER_CHECKOUT]
"""

import os
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.answers import agree
from benchmarks.one_supplier import write_supplier

ROUNDS = 5

# Imports are left out of the time. Each fact is made into a row, as an earlier release must.
_PROGRAM = """
import sys, time, polars
from pathlib import Path
from settlewatch_ingest.reading import Refusal, read
began, cpu = time.perf_counter(), time.process_time()
facts = sum(type(found) is not Refusal for found in read([Path(sys.argv[1])]))
print(facts, time.process_time() - cpu, time.perf_counter() - began)
"""


def timed(checkout: Path, folder: Path) -> tuple[float, ...]:
    """The facts read, and the seconds of CPU and on the clock."""
    sources = os.pathsep.join(str(checkout.resolve() / part) for part in ("shared", "services"))
    command = [sys.executable, "-c", _PROGRAM, str(folder)]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": sources})
    return tuple(map(float, printed.split()))


def main() -> None:
    checkouts = [Path(__file__).parents[1], *map(Path, sys.argv[1:])]
    with TemporaryDirectory() as scratch:
        write_supplier(folder := Path(scratch, "supplier"))
        # In turn, so that each meets the same load on the machine.
        rounds = [[timed(each, folder) for each in checkouts] for _ in range(ROUNDS)]
    agree("each reads as many facts", len({run[0] for runs in rounds for run in runs}), 1)
    for checkout, runs in zip(checkouts, zip(*rounds, strict=True), strict=True):
        facts, cpu_s, seconds = map(median, zip(*runs, strict=True))
        print(f"{checkout}: {facts:,.0f} facts in {cpu_s:.2f} s of CPU, {seconds:.2f} s in all")


if __name__ == "__main__":
    main()
