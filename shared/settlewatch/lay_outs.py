"""From many results to their lines, by Polars. Dates and times stay as text.

A `ResultLayout` names its function here. Each may give more columns and lines than are shown.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate
from typing import Any, get_args, get_origin

import msgspec
import numpy as np
import polars as pl
from polars import col
from pydantic import BaseModel

from settlewatch.events.batch import Floats
from settlewatch.events.compact import Compact, blank_series, expanded
from settlewatch.events.results.imbalance import UnitChange
from settlewatch.events.results.outlook import Advice, DayAhead
from settlewatch.events.wire import dump
from settlewatch.rules.exact import Ints
from settlewatch.rules.parameters import Method
from settlewatch.tables import NAME_LISTS, ResultLayout

Held = Sequence[Compact]

JSON_TYPES: dict[type, Any] = {bool: pl.Boolean, int: pl.Int64, float: pl.Float64}
_UNKNOWN = np.float64(np.nan).tobytes()
_PERIODS = pl.List(pl.Int64)
_METHODS = sorted(get_args(Method))


def plain(layout: ResultLayout, held: Held) -> pl.DataFrame:
    """For a row whose fields are themselves the columns."""
    rows = _read(layout, held)
    return _by_period(layout, held, rows, layout.per_period) if layout.per_period else rows


class _Lacking(msgspec.Struct):
    missing: list[str]
    missing_periods: dict[str, list[int]]

    def in_period(self, period: int) -> str:
        lacks = self.missing_periods
        return ";".join(name for name in self.missing if period in lacks.get(name, [period]))


def imbalance(layout: ResultLayout, held: Held) -> pl.DataFrame:
    """An input that only some periods lack is named only in those."""
    counts, places, names = _counts(held, "imbalance_mwh"), list[int](), list[str]()
    days = map(msgspec.json.Decoder(_Lacking).decode, (each.json for each in held))
    for day, count, end in zip(days, counts, accumulate(counts), strict=True):
        if day.missing_periods:
            places += range(end - count, end)
            names += map(day.in_period, range(1, count + 1))
    lines = plain(layout, held)
    return lines.with_columns(lines["missing"].scatter(places, names)) if places else lines


def estimates(layout: ResultLayout, held: Held) -> pl.DataFrame:
    """A line for each method in each period."""
    rows = _read(layout, held, near_zero_periods=pl.Struct(dict.fromkeys(_METHODS, _PERIODS)))
    # As a bit for each period, which is far cheaper than a list to repeat on every line.
    bit = pl.lit(2, pl.Int64) ** pl.element()
    near_zero = rows["near_zero_periods"].struct.unnest()
    bits = near_zero.select(pl.all().list.eval(bit).list.sum().fill_null(0)).to_numpy()
    methods = [each.series["methods"] for each in held]
    counts = [max(map(len, each.values()), default=0) // len(_UNKNOWN) for each in methods]
    by_method = [_joined([each.get(name) for each in methods], counts) for name in _METHODS]
    mwh = np.column_stack(by_method)
    line, method = np.nonzero(~np.isnan(mwh))
    row, period = (each[line] for each in _periods(counts))
    return rows.drop("near_zero_periods")[row].with_columns(
        period=period,
        method=pl.Series(_METHODS).gather(method),
        mwh=mwh[line, method],
        near_zero=(bits[row, method] >> period & 1).astype(np.bool_),
    )


def reconciliation(layout: ResultLayout, held: Held) -> pl.DataFrame:
    """Each value has its own status."""
    rows = _read(layout, held, tolerance=pl.Float64)
    rows = rows.with_columns(has_status=pl.Series(_counts(held, "difference"), dtype=pl.Int64) > 0)
    status = (
        pl.when(col("difference").is_null())
        .then(pl.lit("not_compared"))
        .when(col("difference").abs() > col("tolerance").fill_null(0))
        .then(pl.lit("differs"))
        .otherwise(pl.lit("matches"))
    )
    lines = _by_period(layout, held, rows, "reported")
    return lines.with_columns(status=pl.when("has_status").then(status))


def deals(layout: ResultLayout, held: Held) -> pl.DataFrame:
    """Under `mwh`, the file could not be told from a table of contracts."""
    return _by_period(layout, held, _read(layout, held), "mwh").rename({"mwh": "deal_mwh"})


def forecast(layout: ResultLayout, held: Held) -> pl.DataFrame:
    days = pl.List(pl.Struct(json_types(DayAhead, layout.columns)))
    return _unnested(_read(layout, held, date=None, days=days), "days")


def advice(layout: ResultLayout, held: Held) -> pl.DataFrame:
    """A party that cannot be advised still has its line, so that `missing` can say why."""
    levels, doubt = ("50", "90", "95", "99"), pl.Struct({"id": pl.String})
    advised = json_types(Advice, layout.columns)
    advised["by_confidence"] = pl.Struct(dict.fromkeys(levels, pl.Float64))
    rows = _read(
        layout,
        held,
        withdrawable_gbp=None,
        advice=pl.Struct(advised),
        doubts=pl.List(doubt),
        vouched=pl.List(pl.Struct({"doubt": doubt})),
    )
    return rows.unnest("advice").with_columns(
        col("doubts").list.eval(pl.element().struct["id"]).list.join(";"),
        col("vouched").list.eval(pl.element().struct["doubt"].struct["id"]).list.join(";"),
        **{f"lodge_{level}_gbp": col("by_confidence").struct[level] for level in levels},
    )


def change_causes(layout: ResultLayout, held: Held) -> pl.DataFrame:
    """A line for each unit, then one for the rest of the change. They sum to the whole."""
    of_a_unit = json_types(UnitChange, layout.columns)
    rows = _read(layout, held, units=pl.List(pl.Struct(of_a_unit))).with_row_index()
    amounts = [name for name in rows.columns if name.endswith("_gbp")]
    rest = rows.with_columns(col(amounts).fill_null(0)).with_columns(
        col(name) - col("units").list.eval(pl.element().struct[name]).list.sum()
        for name in amounts
        if name in of_a_unit
    )
    lines = [_unnested(rows.drop(amounts), "units"), rest.drop("units")]
    return pl.concat(lines, how="diagonal").sort("index", maintain_order=True)


def nested_as_json(layout: ResultLayout, held: Held) -> pl.DataFrame:
    """The layout's `texts` hold their fields' JSON, which never starts like a formula."""
    texts = (dump(expanded(layout.model, each)) if each.series else each.json for each in held)
    rows: list[dict[str, Any]] = [*map(msgspec.json.Decoder(dict[str, msgspec.Raw]).decode, texts)]
    for row in rows:
        row |= {n: text for n in layout.texts if (text := bytes(row[n]).decode()) != "null"}
    as_text = dict.fromkeys(layout.texts, pl.String)
    return _read(layout, [Compact(msgspec.json.encode(row)) for row in rows], **as_text)


def read(held: Held, types: dict[str, Any]) -> pl.DataFrame:
    """These fields of each row. A list of names becomes one text."""
    as_text = pl.Series([each.json for each in held], dtype=pl.Binary).cast(pl.String)
    rows = as_text.str.json_decode(pl.Struct(types)).struct.unnest()
    names = NAME_LISTS.intersection(n for n, kind in types.items() if kind == pl.List(pl.String))
    return rows.with_columns(col(name).list.join(";") for name in names)


def json_types(model: type[BaseModel], names: Collection[str]) -> dict[str, Any]:
    """For those that are among the model's fields."""
    types = {}
    for name, field in model.model_fields.items():
        if name in names:
            parts = list(leaves(field.annotation))
            kind = next((JSON_TYPES[part] for part in parts if part in JSON_TYPES), pl.String)
            types[name] = pl.List(kind) if list in parts else kind
    return types


def leaves(annotation: object) -> Iterator[type]:
    """The classes that a type is made of."""
    if isinstance(outer := get_origin(annotation) or annotation, type):
        yield outer
    for inner in get_args(annotation):
        yield from leaves(inner)


def _read(layout: ResultLayout, held: Held, **others: Any) -> pl.DataFrame:
    """The fields that are columns but not series, and `others` by type. None leaves one out."""
    names = [name for name in layout.columns if name not in blank_series(layout.model)]
    types = json_types(layout.model, names) | others
    return read(held, {name: kind for name, kind in types.items() if kind is not None})


def _unnested(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    return rows.filter(col(name).list.len() > 0).explode(name).unnest(name)


def _by_period(layout: ResultLayout, held: Held, rows: pl.DataFrame, by: str) -> pl.DataFrame:
    """Spread each row over the periods of its series `by`. One figure for a day has no period."""
    counts = _counts(held, by)
    days = rows.with_columns(count=pl.Series(counts, dtype=pl.Int64)).filter(col("count") > 0)
    lists = {name: kind.inner for name, kind in rows.schema.items() if isinstance(kind, pl.List)}
    days = days.with_columns(
        *(
            pl.when(col(name).list.len() > 0)
            .then(name)
            .otherwise(pl.lit(None, kind).repeat_by("count"))
            for name, kind in lists.items()
        ),
        period=pl.int_ranges(1, col("count") + 1),
    )
    series = (
        pl.Series(name, _joined([each.series[name] for each in held], counts), nan_to_null=True)
        for name in blank_series(layout.model).keys() & {by, *layout.columns}
    )
    return days.explode(*lists, "period").with_columns(
        *series, period=pl.when(col("count") > 1).then("period")
    )


def _counts(held: Held, name: str) -> list[int]:
    return [len(each.series[name]) // len(_UNKNOWN) for each in held]


def _joined(series: Sequence[bytes | None], counts: Sequence[int]) -> Floats:
    """End to end, for the rows that have periods. One that is empty is unknown in each of them."""
    whole = [each or _UNKNOWN * count for each, count in zip(series, counts, strict=True) if count]
    if [len(each) // len(_UNKNOWN) for each in whole] != [*filter(None, counts)]:
        raise ValueError("the series of a result differ in length")
    return np.frombuffer(b"".join(whole))


def _periods(counts: Sequence[int]) -> tuple[Ints, Ints]:
    """For each figure of series that are `_joined`: its row, and its period."""
    sizes = np.array(counts, np.int64)
    rows = np.arange(len(sizes)).repeat(sizes)
    return rows, np.arange(1, len(rows) + 1) - (sizes.cumsum() - sizes)[rows]
