"""Result frames as Parquet, for a warehouse or a notebook."""

from collections.abc import Callable
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import polars as pl

from settlewatch.tables import PARQUET_MARK


def write_parquet(table: Callable[[], pl.DataFrame], path: Path) -> None:
    lines = table()
    with path.open("wb") as file:
        lines.write_parquet(file, metadata={PARQUET_MARK: ",".join(lines.columns)})


def is_ours(path: Path) -> bool:
    """Some programs keep the mark when they save a file, so it must still fit the columns."""
    with suppress(OSError, pl.exceptions.PolarsError):
        content = path.read_bytes()  # Polars would take a path with [ or * in it for a pattern.
        mark = pl.read_parquet_metadata(BytesIO(content)).get(PARQUET_MARK)
        return mark == ",".join(pl.read_parquet_schema(BytesIO(content)))
    return False
