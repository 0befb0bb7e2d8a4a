"""The in-process host, kept running: served over HTTP and fed as facts arrive."""

import signal
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, date, datetime
from itertools import islice

import typer

from settlewatch.events.base import Fact, Row
from settlewatch.events.facts import Clock
from settlewatch.rules.calendar import period_at
from settlewatch.runtime.local import LocalHost
from settlewatch.runtime.sheets import SHEET_ROWS
from settlewatch.settings import SettingsError
from settlewatch_api.config import ApiSettings
from settlewatch_api.read_model import ReadModel
from settlewatch_api.server import WebServer
from settlewatch_cli.options import wrong_usage

Feed = Iterable[Iterable[Fact]]
"""Batches of facts, one taken at each turn. An empty batch says that there is nothing new."""

_BATCH_ROWS = 2000


class Live:
    def __init__(self, host: LocalHost, port: int | None) -> None:
        """`host` has had no facts yet. Exits with status 2 if the port cannot be served."""
        self.model = ReadModel()
        self._host = host
        self._pending: list[Row] = []
        self.server = None
        if port is not None:
            try:
                settings = ApiSettings.load().model_copy(update={"port": port})
                self.server = WebServer(self.model, settings)
            except SettingsError as error:
                wrong_usage(error)
            host.subscribe(self._pass_on)

    def publish(self, facts: Iterable[Fact]) -> bool:
        """Merge facts and compute all that follows. Says whether there were any."""
        clocks: list[Clock] = []
        any_facts, remaining = False, iter(facts)
        while batch := list(islice(remaining, SHEET_ROWS)):
            any_facts = True
            self._host.publish(batch)
            for fact in batch:
                if isinstance(fact, Clock):
                    clocks.append(fact)
                else:
                    self._pass_on(fact)
        self._host.drain()
        # The as-of time moves with the last of the results, not ahead of them.
        self.model.add([*self._pending, *clocks])
        self._pending.clear()
        return any_facts

    def serve(
        self, *feeds: Feed, pause_s: float = 1.0, on_change: Callable[[], object] = lambda: None
    ) -> None:
        """Take a batch from each feed after every pause, until Ctrl-C or SIGTERM."""
        self.model.set_condition(caught_up=True)
        batches = [iter(feed) for feed in feeds]
        with ExitStack() as stack, suppress(KeyboardInterrupt):
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
            if self.server:
                stack.enter_context(self.server.running())
                typer.echo(f"The dashboard is at {self.server.url} (Ctrl-C stops it).")
            while True:
                time.sleep(pause_s)
                if self.publish(fact for feed in batches for fact in next(feed, ())):
                    on_change()

    def _pass_on(self, row: Row) -> None:
        self._pending.append(row)
        if len(self._pending) >= _BATCH_ROWS:
            self.model.add(self._pending)
            self._pending.clear()


def running_clock(
    chosen: Callable[[], datetime],
    started_at: datetime,
    now: Callable[[], datetime] = lambda: datetime.now(UTC),
) -> Iterator[list[Clock]]:
    """A clock for each new period. `chosen` gives the as-of time, which new files may move.

    If that is the moment at which the command started, it means now, and so it runs on. A clock
    cannot go back, so old files that land afterwards do not stop it.
    """

    def ticks(shown: tuple[date, int], running: bool) -> Iterator[list[Clock]]:
        while True:
            running = running or chosen() == started_at
            as_of = now() if running else chosen()
            moved, shown = period_at(as_of) > shown, max(shown, period_at(as_of))
            yield [Clock(time=as_of, issued_at=now())] if moved else []

    return ticks(period_at(chosen()), chosen() == started_at)
