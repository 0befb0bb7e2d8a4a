"""A result as it is held in memory, at a fifth of the size of its model.

It is JSON, but for its series. Those are most of it, and are kept as doubles, since writing each
figure as text and reading it back would take longer than working it out.
"""

from array import array
from functools import cache
from math import isnan
from typing import Any, NamedTuple, TypeVar, get_args

from pydantic import BaseModel

from settlewatch.events.base import Result
from settlewatch.events.batch import doubles
from settlewatch.events.fields import Figures
from settlewatch.events.wire import dump

R = TypeVar("R", bound=Result)


class Compact(NamedTuple):
    json: bytes
    """With every series empty."""
    series: dict[str, Any] = {}
    """For each field that holds a series, or one for each name: its bytes. NaN is unknown."""


def compact(row: Result) -> Compact:
    fields, blanks = vars(row), blank_series(type(row))
    series = {name: _as_bytes(fields[name]) for name in blanks}
    return Compact(dump(row.restored(fields | blanks) if blanks else row), series)


def expanded(model: type[R], held: Compact) -> R:
    row = model.model_validate_json(held.json)
    vars(row).update({name: _as_figures(each) for name, each in held.series.items()})
    return row


@cache
def blank_series(model: type[BaseModel]) -> dict[str, Any]:
    """The fields that hold series, each with its empty value. One that may be null stays JSON."""
    return {
        name: field.default
        for name, field in model.model_fields.items()
        if field.annotation == Figures or get_args(field.annotation)[1:] == (Figures,)
    }


def _as_bytes(series: Any) -> Any:
    if isinstance(series, dict):
        return {name: doubles(each) for name, each in series.items()}
    return doubles(series)


def _as_figures(series: Any) -> Any:
    if isinstance(series, dict):
        return {name: _as_figures(each) for name, each in series.items()}
    return [None if isnan(figure) else figure for figure in array("d", series)]
