"""`settlewatch ingest` and `settlewatch retract`: files to Kafka, and back out again."""

import asyncio
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlewatch_cli.files.progress import progress_bar
from settlewatch_cli.options import Paths, wrong_usage

if TYPE_CHECKING:
    from settlewatch.events.base import Fact

IssuedAt = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="A time, or `now`, to use in place of the files' own."),
]
IngestedAt = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="The `--issued-at` that `ingest` was given, if any."),
]


def ingest(paths: Paths, issued_at: IssuedAt = None) -> None:
    """Send files to Kafka. Sending a file twice does no harm."""
    files = _Files(paths, issued_at)
    sent = _send(files.facts())
    typer.echo(f"Sent {_tally(sent)}.")
    if files.issued_at and sent:
        typer.echo(f"To retract them, give --issued-at {files.issued_at.isoformat()}")
    files.finish()


def retract(paths: Paths, issued_at: IngestedAt = None) -> None:
    """Withdraw every row of files sent in error. Later corrections stay.

    Give the files as they were sent: one with no issue time of its own is known by when it was
    last modified.
    """
    from settlewatch_ingest.sending import withdrawal

    files = _Files(paths, issued_at)
    sent = _send(filter(None, map(withdrawal, files.facts())))
    typer.echo(f"Withdrew {_tally(sent)}.")
    if files.withdrawals:
        typer.echo("Rows that were themselves withdrawals stay in force.")
    if sent and files.latest:
        later = files.latest.replace(microsecond=0) + timedelta(seconds=1)
        again = shlex.quote(str(paths[0])) if len(paths) == 1 and paths[0].is_file() else "FILE"
        typer.echo(
            "Values that these rows had replaced do not come back. To send them, or these rows "
            "again, use a later issue time:\n"
            f"  settlewatch ingest {again} --issued-at {later.isoformat()}"
        )
    files.finish()


class _Files:
    def __init__(self, paths: list[Path], issued_at: str | None) -> None:
        self._paths, self._refused = paths, 0
        self.issued_at = None if issued_at is None else _time(issued_at)
        self.latest: datetime | None = None
        self.withdrawals = 0

    def facts(self) -> Iterator["Fact"]:
        from settlewatch_ingest.reading import Refusal, read

        with progress_bar() as progress:
            for found in read(self._paths, issued_at=self.issued_at, progress=progress):
                if isinstance(found, Refusal):
                    self._refused += 1
                    typer.echo(f"Refused: {found}", err=True)
                else:
                    self.latest = max(found.issued_at, self.latest or found.issued_at)
                    self.withdrawals += found.withdrawn
                    yield found

    def finish(self) -> None:
        if self._refused:
            typer.echo(f"Refusals: {self._refused:,}.", err=True)
            raise typer.Exit(1)


def _time(text: str) -> datetime:
    from settlewatch.events.future import CLOCK_SKEW
    from settlewatch_ingest.tables.dates import Dates

    now = datetime.now(UTC)
    try:
        time = now if text.lower() == "now" else Dates().instant(text)
    except ValueError as error:
        wrong_usage(f"--issued-at is {text!r}: {error}")
    if time > now + CLOCK_SKEW:
        wrong_usage(f"--issued-at {text} is in the future")
    return time


def _send(facts: Iterable["Fact"]) -> Counter[str]:
    from settlewatch.kafka import KafkaUnavailableError, Publisher
    from settlewatch.settings import Settings, SettingsError
    from settlewatch_ingest.sending import send

    sent: Counter[str] = Counter()

    def counted() -> Iterator["Fact"]:
        for fact in facts:
            sent[fact.table] += 1
            yield fact

    async def publish() -> None:
        async with Publisher(Settings.load()) as publisher:
            await send(publisher, counted())

    try:
        asyncio.run(publish())
    except SettingsError as error:
        wrong_usage(error)
    except KafkaUnavailableError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
    return sent


def _tally(sent: Counter[str]) -> str:
    from settlewatch.phrases import counted

    parts = ", ".join(f"{table.replace('_', ' ')} {n:,}" for table, n in sorted(sent.items()))
    return f"{counted(sent.total(), 'fact')} ({parts})" if sent else "nothing"
