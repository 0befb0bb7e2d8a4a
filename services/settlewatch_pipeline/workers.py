"""Other processes for a large run, and the messages that pass between them and this one.

Each is a new interpreter. A fork would be unsafe beside Polars's threads, and `multiprocessing`
would run a user's script again if it had no `__main__` guard.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import IO, Any

SETTING = "SETTLEWATCH_PROCESSES"

_BYTES_FOR = (16e6, 200e6, 400e6)  # of input, for a second process to pay, a third and a fourth
_WRITE_BYTES = 4 << 20
# Ctrl-C reaches them all, and it is the first process that ends the rest.
_PROGRAM = (
    "import gc, sys; gc.set_threshold(2_000_000); sys.path[:] = sys.argv[1:]; "
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from settlewatch_pipeline.shares import follow; follow()"
)


class WorkerError(RuntimeError):
    """The run could not be shared between processes. Nothing has been written."""


class Link:
    """Messages to and from another process. Sending never waits for it to be free."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._waiting = SimpleQueue[bytes]()
        self._sender = Thread(target=self._write, daemon=True)
        self._sender.start()

    def send(self, message: object) -> None:
        if not self._sender.is_alive():
            raise self._gone()
        self._waiting.put(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def receive(self) -> Any:
        try:
            return pickle.load(self._incoming)
        except (EOFError, pickle.UnpicklingError):
            raise self._gone() from None

    def close(self) -> None:
        """Once the other process has ended."""
        self._waiting.put(b"")
        self._sender.join()

    def _write(self) -> None:
        """Many messages at once, since after each write this thread must wait for its turn."""
        messages, size = list[bytes](), 0
        with suppress(OSError), self._outgoing:
            for message in iter(self._waiting.get, b""):
                messages.append(message)
                if (size := size + len(message)) > _WRITE_BYTES or self._waiting.empty():
                    self._outgoing.write(b"".join(messages))
                    self._outgoing.flush()
                    messages, size = [], 0

    def _gone(self) -> WorkerError:
        return WorkerError(
            "one of the processes that shared the work has stopped, most likely for want of "
            f"memory. Nothing was written. Set {SETTING}=1 to do it all in one, which takes less."
        )


def processes_for(paths: Iterable[Path], skip: Iterable[Path] = (), other_bytes: float = 0) -> int:
    """How many to share the work of these inputs between, this one among them."""
    if chosen := os.environ.get(SETTING):
        if not (chosen.isdecimal() and 1 <= int(chosen) <= 64):
            raise ValueError(f"{SETTING} takes a number from 1 to 64, not {chosen!r}")
        return int(chosen)
    seen = set(map(os.path.realpath, skip))
    size = other_bytes + sum(_bytes_in(path, seen) for path in paths)
    return min(1 + sum(size >= least for least in _BYTES_FOR), os.cpu_count() or 1)


def _bytes_in(path: Path, seen: set[str]) -> int:
    """Near enough what will be read, without waiting for the readers to be imported."""
    if (real := os.path.realpath(path)) in seen:
        return 0
    seen.add(real)
    try:
        if not path.is_dir():
            return path.stat().st_size
        return sum(_bytes_in(each, seen) for each in path.iterdir() if each.name[0] != ".")
    except OSError:  # Reading it will say what is wrong.
        return 0


@contextmanager
def started(count: int) -> Iterator[list[Link]]:
    """However the block ends, none outlives it."""
    with ExitStack() as stack:
        yield [stack.enter_context(_worker()) for _ in range(count)]


@contextmanager
def _worker() -> Iterator[Link]:
    command = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)]
    # Our matrices are so small that more threads would only spin.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment)
    except OSError as error:
        cause = f"cannot start another process to share the work: {error.strerror}"
        raise WorkerError(f"{cause}. Set {SETTING}=1 to do it all in one.") from None
    with process:
        assert process.stdin and process.stdout
        link = Link(process.stdout, process.stdin)
        try:
            yield link
        finally:
            process.kill()  # It holds nothing worth the time that putting it away would take.
            link.close()
