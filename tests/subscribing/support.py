import os
import subprocess
import sys
from pathlib import Path

from harness.process import Process

ROOT = Path(__file__).parents[2]
SETTLEWATCH = ("-m", "settlewatch_cli")


def python(settings, *arguments):
    """Run to the end, against a deployment."""
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | settings.environment(),
        capture_output=True,
        text=True,
    )


def started(settings, log, *arguments):
    command = [sys.executable, *map(str, arguments)]
    process = Process(command, log, os.environ | settings.environment())
    process.start()
    return process
