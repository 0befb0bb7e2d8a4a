"""`settlewatch schemas`: the event contract, for code generators and validators."""

from pathlib import Path
from typing import Annotated

import typer


def schemas(
    folder: Annotated[
        Path, typer.Argument(file_okay=False, metavar="DIR", help="The folder to write in.")
    ],
) -> None:
    """Write the AsyncAPI document, and a JSON Schema for each topic."""
    from settlewatch.events.schemas import files

    texts = files()
    try:
        for name, text in texts.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        typer.echo(f"Cannot write {error.filename}: {error.strerror}", err=True)
        raise typer.Exit(2) from None
    typer.echo(f"Wrote {len(texts)} files to {folder}; README.md lists them.")
