"""A progress bar for reading files."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE_S = 0.5


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    """For `read(progress=...)`. It shows only on a terminal, once reading has taken a while."""
    if not sys.stderr.isatty():
        yield None
        return
    started_s = time.monotonic()
    bar: Progress | None = None
    with ExitStack() as stack:

        def show(name: str, done: int, size: int) -> None:
            nonlocal bar
            if bar is None and time.monotonic() - started_s > _PATIENCE_S:
                bar = stack.enter_context(_bar())
            if bar is not None:
                label = "".join(filter(str.isprintable, Path(name).name))
                bar.update(bar.task_ids[0], description=label, completed=done, total=size)

        yield show


def _bar() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    bar = Progress(
        TextColumn("Reading {task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("")
    return bar
