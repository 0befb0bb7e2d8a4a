"""Liveness means progress: a process whose loops have stopped turning is as good as dead."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Health:
    def __init__(self, now_s: Callable[[], float] = time.monotonic) -> None:
        self.ready = False
        self._now_s = now_s
        self._last_beat_s: dict[str, float] = {}
        self._in_hand: list[Callable[[], str]] = []
        self.stopping: tuple[float, str] | None = None
        """When the process began to stop, and why."""

    def begin_stopping(self, cause: str) -> None:
        """Call it before clearing up, which the watchdog will then cut short if it hangs."""
        self.ready, self.stopping = False, self.stopping or (time.monotonic(), cause)

    def beat(self, loop: str) -> None:
        """Record that `loop` has done its work, or found none. From now on it is watched."""
        self._last_beat_s[loop] = self._now_s()

    @contextmanager
    def working_on(self, describe: Callable[[], str]) -> Iterator[None]:
        """`describe` is called, from another thread, only if the process gets stuck meanwhile."""
        self._in_hand.append(describe)
        try:
            yield
        except Exception as error:
            error.add_note(f"while working on {describe()}")
            raise
        finally:
            self._in_hand.remove(describe)

    def work_in_hand(self) -> list[str]:
        return [describe() for describe in self._in_hand.copy()]

    def stalled(self, timeout_s: float) -> list[str]:
        now_s = self._now_s()
        beats = self._last_beat_s.copy()  # Probes are answered from another thread.
        return sorted(loop for loop, beat_s in beats.items() if now_s - beat_s > timeout_s)


health = Health()
"""This process's health, as its probes report it."""
