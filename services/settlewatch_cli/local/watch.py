"""`run --serve` and `run --watch`: results that stay equal to those of a fresh `run`."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import typer

from settlewatch.events.base import Fact
from settlewatch.events.batch import Batch
from settlewatch.events.topics import FACTS
from settlewatch.presentation.words import some
from settlewatch.runtime.local import LocalHost
from settlewatch.settings import SettingsError
from settlewatch.tables import write_files
from settlewatch_cli.credit.summary import summarise
from settlewatch_cli.files.inputs import Inputs
from settlewatch_cli.local.live import Feed, Live, running_clock
from settlewatch_cli.local.readings import Readings, TakenBackError
from settlewatch_cli.options import wrong_usage
from settlewatch_ingest import sources
from settlewatch_pipeline.catalogue import services
from settlewatch_pipeline.submitted import NotedJournal, leave_notes

# A folder that something writes to all the time is read after this many looks anyway.
_MOST_LOOKS = 30


class Folder:
    """Polled, since change notifications do not work on the network drives that teams share."""

    def __init__(self, paths: Sequence[Path], skip: Sequence[Path] = ()) -> None:
        """Files that are there now count as read."""
        self._paths, self._skip, self._looks = paths, skip, 0
        self._glimpsed = self._read = self._marks()

    def changed(self) -> list[str]:
        """What was added, edited or deleted, once nothing has changed since the last look."""
        before, self._glimpsed = self._glimpsed, self._marks()
        self._looks = self._looks + 1 if before != self._glimpsed else 0
        if 0 < self._looks < _MOST_LOOKS:
            return []
        read, self._read, self._looks = self._read, self._glimpsed, 0
        return sorted(
            n for n in read.keys() | self._read.keys() if read.get(n) != self._read.get(n)
        )

    def _marks(self) -> dict[str, object]:
        marks: dict[str, object] = {}
        for found in sources.find(self._paths, skip=self._skip):
            if not isinstance(found, sources.Source):
                marks[str(found)] = found
                continue
            with suppress(OSError):
                status = Path(found.name).stat()
                marks[found.name] = status.st_size, status.st_mtime_ns, status.st_ctime_ns
            marks |= {layout.path: layout for layout in found.layouts}
        return marks


def keep_running(
    host: LocalHost,
    inputs: Inputs,
    out: Path,
    port: int | None,
    watch: bool,
    excel: bool = False,
    workbook: bool = False,
    parquet: bool = False,
) -> NoReturn:
    try:
        live = Live(host, port, journal := NotedJournal(out))
    except SettingsError as error:
        wrong_usage(error)
    # Before the first reading, so that a file which lands during it is not missed.
    folder, readings = Folder(inputs.paths, inputs.skip), Readings()

    def everything() -> Iterator[Fact | Batch[Any]]:
        yield from inputs.batches()
        yield inputs.clock()

    def show() -> None:
        journal.paths_with_cover = inputs.paths_with_cover()
        note_the_log()
        live.model.set_notices(list(map(str, inputs.refusals)), inputs.warnings)
        try:
            write_files(live.host.results, out, excel=excel, workbook=workbook, parquet=parquet)
        except OSError as error:
            # Such as a file that is open in a spreadsheet. The next change tries again.
            typer.echo(f"Warning: cannot write the results in {out}: {error.strerror}", err=True)

    def changes() -> Feed:
        """A file's doubts depend on the others, so all are read. Only their news is computed."""
        while True:
            if changed := folder.changed():
                typer.echo(f"Reading again, for a change to {some(map(repr, changed))}")
                try:
                    live.take_in(readings.news(everything()))
                except TakenBackError:
                    live.start_again(LocalHost(services()), readings.news(everything()))
                show()
            yield ()

    @cache
    def say_once(warning: str) -> None:
        typer.echo(f"Warning: {warning}", err=True)

    def note_the_log() -> None:
        if (log := live.journal.path) and any(fact.topic in FACTS for fact in live.journal.all()):
            try:
                leave_notes(inputs.paths, log)
            except OSError as error:
                say_once(
                    f"cannot note beside every input where records are kept: {error.strerror}. "
                    f"Give other commands all the same inputs and {log}, or they may disagree."
                )

    live.publish(live.journal.take())
    live.publish(readings.news(everything()))
    show()
    summarise(host.results, inputs.clock().time, synthetic=inputs.synthetic)
    following = " as the files change" if watch else ""
    typer.echo(f"\nThe result files in {out} are kept up to date{following}.")
    live.serve(changes() if watch else (), running_clock(inputs.clock), on_change=show)
    note_the_log()
    raise typer.Exit(inputs.exit_status)
