"""A stuck process ends, whatever it is stuck in."""

import subprocess
import sys

import pytest

PROGRAM = """
import asyncio, os, signal, sys
from settlewatch.ops import health, operate, together, watchdog
from settlewatch.settings import Settings

def spin():
    with health.working_on(lambda: "key 2024-01-01 A"):
        while True:
            pass

async def fail():
    raise ValueError("the first cause")

async def never_let_go():
    try:
        await asyncio.sleep(600)
    finally:
        spin()

async def main():
    health.beat("inbox")
    {}

watchdog.STOP_PATIENCE_S = 1
# As on Windows.
asyncio.SelectorEventLoop.add_signal_handler = None
sys.exit(operate("test", Settings(kafka="127.0.0.1:1", stall_timeout_s={}), main))
"""
STOP = "os.kill(os.getpid(), signal.SIGTERM)"
pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("work", "stall_timeout_s", "status", "said"),
    [
        ("await asyncio.to_thread(spin)", 1, 1, ["no progress in: inbox", "key 2024-01-01 A"]),
        ("spin()", 1, 1, ["no progress in: inbox", "key 2024-01-01 A"]),
        (f"{STOP}; spin()", 300, 1, ["after it began to stop", "key 2024-01-01 A"]),
        ("await asyncio.sleep(0.7); sum(range(10**15))", 2, 1, ["Timeout", "in main"]),
        ("await together(never_let_go(), fail())", 300, 1, ["began to stop", "the first cause"]),
        (f"{STOP}; await asyncio.sleep(60)", 300, 0, ['"stopped"']),
    ],
    ids=["in a thread", "in the loop", "told to stop", "inside C", "clearing up", "not stuck"],
)
def test_a_process_ends_and_says_what_it_was_doing(work, stall_timeout_s, status, said):
    command = [sys.executable, "-c", PROGRAM.format(work, stall_timeout_s)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == status
    assert [text for text in said if text not in done.stderr] == []
