"""End a process that is stuck. No thread can be interrupted, and a restart is always safe."""

import faulthandler
import os
import threading
import time
from typing import Self

import structlog

from settlewatch.ops.health import Health

log = structlog.get_logger(__name__)

STOP_PATIENCE_S = 25
_LOOK_EVERY_S = 1
_STANDARD_ERROR = 2


class Watchdog:
    """Use as a context manager, around all that the process does."""

    def __init__(self, health: Health, stall_timeout_s: float) -> None:
        self._health, self._stall_timeout_s = health, stall_timeout_s
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._health.stopping = None
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()
        faulthandler.cancel_dump_traceback_later()

    def _watch(self) -> None:
        while not self._finished.is_set():
            # A C function that keeps the interpreter's lock stops this thread too. Then this timer
            # runs out, prints every thread's stack and exits with 1.
            patience_s = self._stall_timeout_s + STOP_PATIENCE_S
            faulthandler.dump_traceback_later(patience_s, exit=True, file=_STANDARD_ERROR)
            if stalled := self._health.stalled(self._stall_timeout_s):
                self._exit(f"no progress in: {', '.join(stalled)}")
            since_s, cause = self._health.stopping or (time.monotonic(), "")
            if time.monotonic() > since_s + STOP_PATIENCE_S:
                self._exit(f"still busy {STOP_PATIENCE_S} s after it began to stop: {cause}")
            self._finished.wait(_LOOK_EVERY_S)

    def _exit(self, cause: str) -> None:
        log.error("stuck", cause=cause, working_on=self._health.work_in_hand())
        os._exit(1)
