"""The fast way through a large file of day facts.

It decides nothing by itself. Keys are read by the table's own parsers, once for each different
key; a number is taken only if it is written plainly and within its limits. Any other line is
left for the row-by-row reader, which is why both give the same facts and refusals.
"""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlewatch_ingest.gathering import Days
from settlewatch_ingest.tables.layouts import PERIOD
from settlewatch_ingest.tables.table import Table

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_DOUBTFUL = np.inf


def take(table: Table, days: Days, lines: list[str], delimiter: str) -> list[int] | None:
    """Takes the clean lines and returns the indices of the rest.

    Returns None, having taken nothing, if a quoted cell may run over the end of a line.
    """
    text, mark = pl.Series(lines, dtype=pl.String), f"\\x{ord(delimiter):02x}"
    width = len(table.header.cells)
    cell = f'(?:[^"{mark}]*|"[^"]*")'
    is_regular = text.str.contains(f"^{cell}(?:{mark}{cell}){{{width - 1}}}$")
    is_regular &= ~text.str.contains('^(?:"?\\s*#|\ufeff)')
    closed = f'(?:[^"{mark}]*| *"(?:[^"]|"")*")'
    if not text.filter(~is_regular).str.contains(f"^{closed}(?:{mark}{closed})*$").all():
        return None
    left = np.ones(len(lines), np.bool_)
    if (regular := is_regular.arg_true().to_numpy()).size:
        frame = pl.read_csv(
            text.filter(is_regular).str.join("\n").item().encode(),
            has_header=False,
            separator=delimiter,
            schema={str(n): pl.String for n in range(width)},
        )
        left[regular[_take_frame(table, days, frame)]] = False
    indices: list[int] = np.flatnonzero(left).tolist()
    return indices


def _take_frame(table: Table, days: Days, frame: pl.DataFrame) -> Indices:
    cells = {name: frame[str(place)] for name, place in table.header.places.items()}
    periods = _parsed(table, PERIOD.field, cells.pop(PERIOD.field))
    numbers = [_numbers(table, name, cells.pop(name)) for name in days.series]
    starts, last_periods = _slots(table, days, pl.DataFrame(cells))
    clean = periods <= last_periods
    for name, values in zip(days.series, numbers, strict=True):
        clean &= np.isfinite(values) if table.columns[name].required else values != _DOUBTFUL
    for place in table.may_hold_a_split:
        clean &= ~frame[str(place)].str.contains(r"^\d{3}").fill_null(False).to_numpy()
    rows = np.flatnonzero(clean)
    places = starts[rows] + periods[rows].astype(np.intp) - 1
    # Only the first statement of a period is taken here, since a repeat may be a conflict.
    first = pl.Series(places).is_first_distinct().to_numpy() & days.is_unstated(places)
    days.fill(places[first], [values[rows[first]] for values in numbers])
    taken: Indices = rows[first]
    return taken


def _slots(table: Table, days: Days, keys: pl.DataFrame) -> tuple[Indices, Indices]:
    """For each row, where its day starts and the last period that it may state."""
    keys = keys.fill_null("")
    distinct = keys.unique(maintain_order=True)
    found = np.zeros((distinct.height, 2), np.intp)
    parsers = [(name, table.parsers[name]) for name in keys.columns]
    for index, texts in enumerate(distinct.iter_rows()):
        with suppress(ValueError):
            values = {name: parse(text) for (name, parse), text in zip(parsers, texts, strict=True)}
            if table.is_plain_key(values):
                slot = days.slot(table.key(values))
                found[index] = slot.start, slot.last_period
    numbered = distinct.with_row_index("#")
    which = keys.join(numbered, on=keys.columns, how="left", maintain_order="left")["#"].to_numpy()
    return found[which, 0], found[which, 1]


def _parsed(table: Table, name: str, cells: pl.Series) -> Floats:
    """Each different text through the table's parser. NaN is an empty cell."""
    values: dict[str, float] = {}
    for text in cells.drop_nulls().unique():
        try:
            value = table.parsers[name](text)
            values[text] = np.nan if value is None else float(value)
        except ValueError:
            values[text] = _DOUBTFUL
    found = cells.replace_strict(values, default=np.nan, return_dtype=pl.Float64)
    return found.to_numpy(writable=True)


def _numbers(table: Table, name: str, cells: pl.Series) -> Floats:
    column, marks = table.columns[name], table.marks
    if cells.null_count() == len(cells):
        return np.full(len(cells), np.nan)
    if column.kind is not float or column.then or not marks.is_certain:
        return _parsed(table, name, cells)
    plain = cells.str.contains(f"^-?[0-9]{{1,20}}(?:{re.escape(marks.decimal)}[0-9]{{1,30}})?$")
    pointed = cells if marks.decimal == "." else cells.str.replace(",", ".", literal=True)
    values = pointed.cast(pl.Float64, strict=False).to_numpy(writable=True)
    is_plain = plain.fill_null(False).to_numpy()
    if is_plain.any() and not _all_allowed(values[is_plain], column.allows):
        outside = [v for v in np.unique(values[is_plain]).tolist() if not column.allows(v)]
        values[np.isin(values, outside)] = _DOUBTFUL
    if (other := (~plain).fill_null(False)).any():
        values[other.to_numpy()] = _parsed(table, name, cells.filter(other))
    return values


def _all_allowed(values: Floats, allows: Callable[[float], bool]) -> bool:
    return allows(float(values.min())) and allows(float(values.max()))
