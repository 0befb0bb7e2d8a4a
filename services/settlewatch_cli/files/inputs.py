"""A command's files and options, read with a progress bar and with every message printed."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

import typer

from settlewatch.presentation.words import counted
from settlewatch_cli.files.progress import progress_bar
from settlewatch_cli.options import wrong_usage
from settlewatch_ingest.history import History
from settlewatch_ingest.intake import Taken
from settlewatch_ingest.outcomes import Caution, Refusal, printable
from settlewatch_ingest.sources import Progress
from settlewatch_pipeline.submitted import WithSubmitted


class Inputs(WithSubmitted):
    shows_layouts = True

    def __init__(
        self,
        paths: Sequence[Path],
        sets: Iterable[str] | None = None,
        as_of: str | None = None,
        *,
        known_at: str | None = None,
        skip: Sequence[Path] = (),
        full_exports: Iterable[str] | None = None,
        issued_at: datetime | None = None,
        history: History | None = None,
    ) -> None:
        """Exits with status 2 if an option is wrong, before anything is read."""
        try:
            super().__init__(
                paths,
                sets,
                as_of,
                known_at=known_at,
                skip=skip,
                full_exports=full_exports,
                issued_at=issued_at,
                history=history,
            )
        except ValueError as error:
            wrong_usage(error)

    @property
    def exit_status(self) -> int:
        return int(self.refused > 0)

    def outcomes(self, progress: Progress | None = None) -> Iterator[Taken]:
        with progress_bar() as bar:
            for found in super().outcomes(progress or bar):
                if type(found) is Refusal:
                    typer.echo(f"Refused: {found}", err=True)
                    if found.layout and self.shows_layouts:
                        typer.echo("".join(f"  {line}\n" for line in offer(found.layout)), err=True)
                elif type(found) is Caution:
                    typer.echo(f"Warning: {found}", err=True)
                yield found
        for log, count in self.submitted.items():
            if count:
                records = counted(count, "record")
                typer.echo(f"Using {records} from the dashboard or the API, in {log}", err=True)


def offer(layout: str) -> list[str]:
    lines = (f"  {printable(line)}" for line in ["", *layout.splitlines()])
    return ["To read it, complete this and save it beside the file as NAME.toml:", *lines]
