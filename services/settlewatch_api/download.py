"""Any result as CSV: in the layout of its result file if it has one, else a line for each row."""

from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from functools import cache
from typing import get_args, get_origin

from pydantic import BaseModel

from settlewatch.events.base import Result
from settlewatch.events.compact import compact
from settlewatch.events.results.outlook import Forecast
from settlewatch.events.topics import RESULTS
from settlewatch.tables import RESULT_LAYOUTS, ResultLayout


@cache
def downloads() -> dict[str, ResultLayout]:
    """A file for each topic, by the topic's name, and each other result file by its own."""
    files = {name.removesuffix(".csv"): layout for name, layout in RESULT_LAYOUTS.items()}
    found = {}
    for topic, model in RESULTS.items():
        own = [name for name, layout in files.items() if layout.model is model]
        if own and model is not Forecast:
            found[topic] = files.pop(own[0])
        else:
            # `credit-forecasts.csv` keeps its line for each party, beside the two result files.
            found[topic] = _line_for_each_row(model)
    return files | found


def csv_chunks(layout: ResultLayout, rows: Iterable[Result]) -> Iterator[bytes]:
    from settlewatch import result_csv  # Polars is large, and only a download needs it.

    return result_csv.csv_chunks(layout, map(compact, rows))


def _line_for_each_row(model: type[Result]) -> ResultLayout:
    """A series or a structure is written as JSON."""
    fields = {n: f for n, f in model.model_fields.items() if n not in Result.model_fields}
    nested = tuple(n for n, f in fields.items() if n != "missing" and _is_nested(f.annotation))
    return ResultLayout(model, " ".join(fields), lay_out="nested_as_json", texts=nested)


def _is_nested(annotation: object) -> bool:
    kind = get_origin(annotation) or annotation
    if isinstance(kind, type) and (issubclass(kind, list | dict | BaseModel) or is_dataclass(kind)):
        return True
    return any(map(_is_nested, get_args(annotation)))
