"""Results as typed Polars frames. Notebooks, CSV files and workbooks all start from these."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from pydantic import BaseModel

from settlewatch import lay_outs
from settlewatch.events.compact import Compact
from settlewatch.lay_outs import JSON_TYPES, Held, json_types, leaves
from settlewatch.tables import NAME_LISTS, ResultLayout, decimals

PIECE_BYTES = 2 << 20
_SERIES_BYTES = 500  # about

_TYPES: dict[type, Any] = {**JSON_TYPES, date: pl.Date, datetime: pl.Datetime}
# Columns that a layout makes, where no field has the name or its field is of another type.
_LAID_OUT = {
    "period": pl.Int64,
    "near_zero": pl.Boolean,
    **dict.fromkeys(("method", *NAME_LISTS), pl.String),
}


def frame(layout: ResultLayout, rows: Iterable[Compact]) -> pl.DataFrame:
    """The lines of these rows, in their order. Unknown is null, and times are London's."""
    parts = [lines(layout, piece) for piece in list(pieces(rows)) or [[]]]
    return _dated(pl.concat(parts), column_types(layout))


def of_models(
    model: type[BaseModel], rows: Iterable[BaseModel], without: Sequence[str] = ()
) -> pl.DataFrame:
    """A line for each row, and a column for each field."""
    columns = [name for name in model.model_fields if name not in without]
    held = [Compact(row.model_dump_json(include=set(columns)).encode()) for row in rows]
    types = _types(model, *columns)
    return _dated(_as_shown(lay_outs.read(held, json_types(model, columns)), types), types)


def pieces(rows: Iterable[Compact]) -> Iterator[Held]:
    """A few rows at a time, since their lines take many times the room."""
    piece, size = [], 0
    for row in rows:
        piece.append(row)
        if (size := size + len(row.json) + _SERIES_BYTES * len(row.series)) >= PIECE_BYTES:
            yield piece
            piece, size = [], 0
    if piece:
        yield piece


def lines(layout: ResultLayout, rows: Held) -> pl.DataFrame:
    """As `frame`, but dates and times are still text."""
    table: pl.DataFrame = getattr(lay_outs, layout.lay_out)(layout, rows)
    if layout.per_period:
        table = table.drop_nulls(layout.per_period)
    return _as_shown(table, column_types(layout), layout.measured_by)


def column_types(layout: ResultLayout) -> dict[str, Any]:
    return _types(layout.model, *layout.columns) | dict.fromkeys(layout.texts, pl.String)


def as_time(name: str) -> pl.Expr:
    return pl.col(name).str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%#z", time_unit="us", time_zone="UTC")


def _dated(table: pl.DataFrame, types: dict[str, Any]) -> pl.DataFrame:
    dates, times = ([n for n in types if types[n] == kind] for kind in (pl.Date, pl.Datetime))
    return table.with_columns(
        *(pl.col(name).str.to_date("%Y-%m-%d") for name in dates),
        *(as_time(name).dt.convert_time_zone("Europe/London") for name in times),
    )


def _as_shown(
    table: pl.DataFrame, types: dict[str, Any], measured_by: str | None = None
) -> pl.DataFrame:
    def shown(name: str) -> pl.Expr | pl.Series:
        if types[name] == pl.String:
            return pl.when(pl.col(name) != "").then(name)
        if types[name] != pl.Float64:
            return pl.col(name)
        if (places := decimals(name)) is not None:
            return _rounded(table[name], places)
        figure = pl.col(name)
        for unit in table[measured_by].unique() if measured_by else ():
            rounded = _rounded(table[name], decimals(unit) or 0)
            figure = pl.when(pl.col(str(measured_by)) == unit).then(rounded).otherwise(figure)
        return figure

    return table.select(map(shown, types))


def _rounded(column: pl.Series, places: int) -> pl.Series:
    """As Python would print each. Multiplying can tip a number that is near a half."""
    figures = column.to_numpy()
    scaled = figures * 10**places
    nearest = np.rint(scaled)
    rounded = nearest / 10**places
    for index in np.flatnonzero(abs(scaled - nearest) > 0.49).tolist():
        rounded[index] = round(float(figures[index]), places)
    return pl.Series(column.name, rounded + 0.0, nan_to_null=True)  # Adding 0 unsigns a zero.


@cache
def _types(model: type[BaseModel], *columns: str) -> dict[str, Any]:
    """A column has the type of the field with its name. Any other is a figure."""
    fields = dict(reversed(list(_fields(model)))) | _LAID_OUT
    return {column: fields.get(column, pl.Float64) for column in columns}


def _fields(model: type[BaseModel]) -> Iterator[tuple[str, Any]]:
    """The model's own, and then those of the models inside it."""
    parts = {name: list(leaves(field.annotation)) for name, field in model.model_fields.items()}
    for name, types in parts.items():
        yield name, next((_TYPES[each] for each in types if each in _TYPES), pl.String)
    for each in (each for types in parts.values() for each in types):
        if issubclass(each, BaseModel):
            yield from _fields(each)
