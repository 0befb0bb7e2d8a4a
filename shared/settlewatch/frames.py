"""The result files as Polars frames: the same lines and figures, with types."""

import csv
import io
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Any, get_args

import polars as pl
from pydantic import BaseModel

from settlewatch.spreadsheet import ESCAPED
from settlewatch.tables import Record, Sheet

_TYPES: dict[type, Any] = {
    bool: pl.Boolean,
    int: pl.Int64,
    float: pl.Float64,
    date: pl.Date,
    datetime: pl.Datetime("us", "UTC"),
}
# Columns that a layout makes, where no field has the name or its field is of another type.
_LAID_OUT = {
    "period": pl.Int64,
    "near_zero": pl.Boolean,
    **dict.fromkeys(("method", "unknown_days"), pl.String),
}


def frame(sheet: Sheet, records: Iterable[Record]) -> pl.DataFrame:
    """An unknown value is null, and times are London's."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([sheet.columns, *records])
    return pl.read_csv(text.getvalue().encode(), schema=_schema(sheet)).with_columns(
        pl.col(pl.String).str.replace(ESCAPED, "$1"),
        pl.col(pl.Datetime("us", "UTC")).dt.convert_time_zone("Europe/London"),
    )


def _schema(sheet: Sheet) -> dict[str, Any]:
    """A column has the type of the field with its name. Any other is a figure."""
    fields = dict(reversed(list(_fields(sheet.model)))) | _LAID_OUT
    return {column: fields.get(column, pl.Float64) for column in sheet.columns}


def _fields(model: type[BaseModel]) -> Iterator[tuple[str, Any]]:
    """The model's own, and then those of the models inside it."""
    leaves = {name: list(_leaves(field.annotation)) for name, field in model.model_fields.items()}
    for name, types in leaves.items():
        yield name, next((_TYPES[each] for each in types if each in _TYPES), pl.String)
    for each in (each for types in leaves.values() for each in types):
        if issubclass(each, BaseModel):
            yield from _fields(each)


def _leaves(annotation: object) -> Iterator[type]:
    if inner := get_args(annotation):
        for each in inner:
            yield from _leaves(each)
    elif isinstance(annotation, type):
        yield annotation
