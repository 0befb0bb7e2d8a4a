"""Any result as CSV: in the layout of its result file if it has one, else a line for each row."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from pydantic import BaseModel
from pydantic_core import to_json

from settlewatch.events.base import Result
from settlewatch.tables import SHEETS, Record, Sheet, cell

_CHUNK_CHARACTERS = 64 * 1024


def csv_chunks(model: type[Result], rows: Iterable[Result]) -> Iterator[str]:
    sheet = next((sheet for sheet in SHEETS.values() if sheet.model is model), None)
    if sheet is None:
        columns = (name for name in model.model_fields if name not in Result.model_fields)
        sheet = Sheet(model, " ".join(columns), lay_out=_one_line)
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(sheet.columns)
    for row in rows:
        writer.writerows(sheet.records(row))
        if buffer.tell() >= _CHUNK_CHARACTERS:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def _one_line(row: Result, columns: Sequence[str]) -> list[Record]:
    return [[_cell(column, getattr(row, column)) for column in columns]]


def _cell(column: str, value: object) -> str:
    """A series or a structure is written as JSON, which never starts like a formula."""
    nested = isinstance(value, list | dict | BaseModel) and column != "missing"
    return to_json(value).decode() if nested else cell(column, value)
