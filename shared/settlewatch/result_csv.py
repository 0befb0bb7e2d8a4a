"""Result frames as CSV, which a spreadsheet shows as it was written."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from io import BytesIO
from typing import Any

import polars as pl

from settlewatch.events.compact import Compact
from settlewatch.frames import as_time, column_types, lines, pieces
from settlewatch.lay_outs import Held
from settlewatch.spreadsheet import as_text, without_pound_signs
from settlewatch.tables import ResultLayout, decimals

_AT_ONCE = 3  # Polars lets other threads run, and no one piece keeps every core busy.


def csv_chunks(layout: ResultLayout, rows: Iterable[Compact]) -> Iterator[bytes]:
    """The header, and then the lines of a few rows at a time, in UTF-8."""
    yield ",".join(layout.columns).encode() + b"\n"
    begun = deque[Future[bytes]]()
    with ThreadPoolExecutor(_AT_ONCE) as threads:
        for piece in pieces(rows):
            begun.append(threads.submit(_csv, layout, piece))
            if len(begun) == _AT_ONCE:
                yield begun.popleft().result()
        yield from map(Future.result, begun)


def _csv(layout: ResultLayout, rows: Held) -> bytes:
    table, chunk = lines(layout, rows), BytesIO()
    columns = column_types(layout).items()
    written = table.select(_written(table, *column, layout.measured_by) for column in columns)
    written.write_csv(chunk, include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%.f%:z")
    return chunk.getvalue()


def _written(table: pl.DataFrame, name: str, kind: Any, measured_by: str | None) -> pl.Expr:
    column = pl.col(name)
    if kind == pl.String:
        distinct = table[name].unique().drop_nulls()
        safe = {text: without_pound_signs(as_text(text)) for text in distinct}
        changed = {text: shown for text, shown in safe.items() if shown != text}
        return column.replace(changed) if changed else column
    if kind == pl.Datetime:
        return as_time(name)
    if kind != pl.Float64:
        return column
    if (places := decimals(name)) is not None:
        return column.cast(pl.Decimal(38, places))
    if measured_by:
        texts = (
            pl.when(pl.col(measured_by) == unit).then(
                column.cast(pl.Decimal(38, decimals(unit) or 0)).cast(pl.String)
            )
            for unit in table[measured_by].unique()
        )
        return pl.coalesce(*texts, None).alias(name)
    return column.cast(pl.String).str.strip_suffix(".0") if name == "confidence" else column
