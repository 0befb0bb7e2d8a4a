"""`run --serve` and `run --watch`: the same files, and then whatever comes after them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import typer

from settlewatch.events.base import Fact
from settlewatch.runtime.facts import conflicts
from settlewatch.runtime.local import LocalHost
from settlewatch.tables import write_files
from settlewatch_cli.credit.summary import summarise
from settlewatch_cli.files.inputs import Inputs
from settlewatch_cli.local.live import Feed, Live, running_clock
from settlewatch_ingest import sources

# What browsers and copying programs call a file until it is whole.
_UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".tmp")

_Marks = dict[Path, tuple[int, int]]


class Folder:
    """Polled, since change notifications do not work on the network drives that teams share."""

    def __init__(self, paths: Sequence[Path], skip: Sequence[Path] = ()) -> None:
        """Files that are there now count as read."""
        self._paths, self._skip = paths, skip
        self._glimpsed = self._marks()
        self._read = dict(self._glimpsed)

    def landed(self) -> list[Path]:
        """Files that are new or changed, and that have stayed the same since the last look."""
        before, self._glimpsed = self._glimpsed, self._marks()
        steady = {path: mark for path, mark in self._glimpsed.items() if before.get(path) == mark}
        landed = [path for path, mark in steady.items() if self._read.get(path) != mark]
        self._read |= steady
        return landed

    def _marks(self) -> _Marks:
        marks = {}
        for source in sources.find(self._paths, skip=self._skip):
            if isinstance(source, sources.Source) and not source.name.endswith(_UNFINISHED):
                with suppress(OSError):
                    status = Path(source.name).stat()
                    marks[Path(source.name)] = status.st_size, status.st_mtime_ns
        return marks


def keep_running(
    host: LocalHost, inputs: Inputs, out: Path, port: int | None, watch: bool
) -> NoReturn:
    live = Live(host, port)
    # Before the first reading, so that a file which lands during it is not missed.
    folder = Folder(inputs.paths, inputs.skip)

    def read(paths: Sequence[Path]) -> Iterator[Fact]:
        yield from inputs.facts()
        live.model.set_refused(inputs.refused)

    def everything() -> Iterator[Fact]:
        yield from read(inputs.paths)
        yield inputs.clock()

    def arrivals() -> Feed:
        while True:
            landed = folder.landed()
            for path in landed:
                typer.echo(f"Reading {str(path)!r}")
            yield read(landed) if landed else ()

    def save() -> None:
        try:
            write_files(host.results, out)
        except OSError as error:
            # Such as a file that is open in a spreadsheet. The next change tries again.
            typer.echo(f"Warning: cannot write the results in {out}: {error.strerror}", err=True)

    def show_conflict(_: object) -> bool:
        """A row edited under its old `issued_at` ties with what it was, and may lose."""
        live.model.set_conflicted()
        return True

    live.publish(everything())
    conflicts.addFilter(show_conflict)
    save()
    summarise(host.results, inputs.clock().time, synthetic=inputs.synthetic)
    typer.echo(f"\nThe result files in {out} are kept up to date" + " as files land" * watch + ".")
    clock = running_clock(lambda: inputs.clock().time, inputs.now)
    live.serve(arrivals() if watch else (), clock, on_change=save)
    raise typer.Exit(inputs.exit_status)
