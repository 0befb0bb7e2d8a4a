"""Workers for a command with large inputs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import typer

from settlewatch.heap import collecting_seldom, reuse_freed_memory, share_one_heap
from settlewatch_cli.memory import OUT_OF_MEMORY
from settlewatch_cli.options import wrong_usage
from settlewatch_pipeline.workers import Link, WorkerError, processes_for, started


@contextmanager
def workers_for(paths: Sequence[Path], skip: Sequence[Path] = ()) -> Iterator[list[Link]]:
    """Enter it before importing what is slow to import, since they take as long to start."""
    try:
        count = processes_for(paths, skip) - 1
    except ValueError as error:
        wrong_usage(error)
    share_one_heap()
    reuse_freed_memory()
    try:
        with started(count) as workers, collecting_seldom():
            yield workers
    except WorkerError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(OUT_OF_MEMORY) from None
