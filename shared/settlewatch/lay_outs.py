"""From the JSON of many results to their lines, by Polars. Dates and times stay as text.

A `ResultLayout` names its function here. Each may give more columns and lines than are shown.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, get_args, get_origin

import msgspec
import polars as pl
from polars import col
from pydantic import BaseModel

from settlewatch.events.results.imbalance import UnitChange
from settlewatch.events.results.outlook import Advice, DayAhead
from settlewatch.rules.parameters import Method
from settlewatch.tables import NAME_LISTS, ResultLayout

Texts = Sequence[bytes]

JSON_TYPES: dict[type, Any] = {bool: pl.Boolean, int: pl.Int64, float: pl.Float64}
_FIGURES, _PERIODS = pl.List(pl.Float64), pl.List(pl.Int64)
_METHODS = sorted(get_args(Method))


def plain(layout: ResultLayout, texts: Texts) -> pl.DataFrame:
    """For a row whose fields are themselves the columns."""
    rows = _read(layout, texts)
    return _by_period(rows, col(layout.per_period).list.len()) if layout.per_period else rows


class _Lacking(msgspec.Struct):
    missing: list[str]
    missing_periods: dict[str, list[int]]

    def in_period(self, period: int) -> str:
        lacks = self.missing_periods
        return ";".join(name for name in self.missing if period in lacks.get(name, [period]))


def imbalance(layout: ResultLayout, texts: Texts) -> pl.DataFrame:
    """An input that only some periods lack is named only in those."""
    rows, places, names = _read(layout, texts), list[int](), list[str]()
    counts = rows["imbalance_mwh"].list.len()
    days = map(msgspec.json.Decoder(_Lacking).decode, texts)
    for day, count, end in zip(days, counts.to_list(), counts.cum_sum().to_list(), strict=True):
        if day.missing_periods:
            places += range(end - count, end)
            names += map(day.in_period, range(1, count + 1))
    lines = _by_period(rows, pl.lit(counts))
    return lines.with_columns(lines["missing"].scatter(places, names)) if places else lines


def estimates(layout: ResultLayout, texts: Texts) -> pl.DataFrame:
    """A line for each method in each period."""
    rows = _read(
        layout,
        texts,
        mwh=None,
        methods=pl.Struct(dict.fromkeys(_METHODS, _FIGURES)),
        near_zero_periods=pl.Struct(dict.fromkeys(_METHODS, _PERIODS)),
    )
    # As a bit for each period, which is far cheaper than a list to repeat on every line.
    bits = {
        f"{method}_bits": col("near_zero_periods")
        .struct.field(method)
        .list.eval(pl.lit(2, pl.Int64) ** pl.element())
        .list.sum()
        .fill_null(0)
        for method in _METHODS
    }
    rows = rows.with_columns(**bits).drop("near_zero_periods").unnest("methods")
    periods = _by_period(rows, pl.max_horizontal(col(_METHODS).list.len()))
    own_bit = pl.lit(2, pl.Int64) ** col("period").fill_null(1)
    figures = periods.select(
        mwh=pl.concat_arr(_METHODS), near_zero=pl.concat_arr((col(*bits) & own_bit) != 0)
    ).explode("mwh", "near_zero")
    places = figures["mwh"].is_not_null().arg_true()
    return periods.drop(*_METHODS, *bits)[places // len(_METHODS)].with_columns(
        *figures[places], method=pl.Series(_METHODS).gather(places % len(_METHODS))
    )


def reconciliation(layout: ResultLayout, texts: Texts) -> pl.DataFrame:
    """Each value has its own status."""
    rows = _read(layout, texts, tolerance=pl.Float64)
    rows = rows.with_columns(has_status=col("difference").list.len() > 0)
    status = (
        pl.when(col("difference").is_null())
        .then(pl.lit("not_compared"))
        .when(col("difference").abs() > col("tolerance").fill_null(0))
        .then(pl.lit("differs"))
        .otherwise(pl.lit("matches"))
    )
    lines = _by_period(rows, col("reported").list.len())
    return lines.with_columns(status=pl.when("has_status").then(status))


def deals(layout: ResultLayout, texts: Texts) -> pl.DataFrame:
    """Under `mwh`, the file could not be told from a table of contracts."""
    rows = _read(layout, texts, mwh=_FIGURES)
    return _by_period(rows, col("mwh").list.len()).rename({"mwh": "deal_mwh"})


def forecast(layout: ResultLayout, texts: Texts) -> pl.DataFrame:
    days = pl.List(pl.Struct(json_types(DayAhead, layout.columns)))
    return _unnested(_read(layout, texts, date=None, days=days), "days")


def advice(layout: ResultLayout, texts: Texts) -> pl.DataFrame:
    """A party that cannot be advised still has its line, so that `missing` can say why."""
    levels, doubt = ("50", "90", "95", "99"), pl.Struct({"id": pl.String})
    advised = json_types(Advice, layout.columns)
    advised["by_confidence"] = pl.Struct(dict.fromkeys(levels, pl.Float64))
    rows = _read(
        layout,
        texts,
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


def change_causes(layout: ResultLayout, texts: Texts) -> pl.DataFrame:
    """A line for each unit, then one for the rest of the change. They sum to the whole."""
    of_a_unit = json_types(UnitChange, layout.columns)
    rows = _read(layout, texts, units=pl.List(pl.Struct(of_a_unit))).with_row_index()
    amounts = [name for name in rows.columns if name.endswith("_gbp")]
    rest = rows.with_columns(col(amounts).fill_null(0)).with_columns(
        col(name) - col("units").list.eval(pl.element().struct[name]).list.sum()
        for name in amounts
        if name in of_a_unit
    )
    lines = [_unnested(rows.drop(amounts), "units"), rest.drop("units")]
    return pl.concat(lines, how="diagonal").sort("index", maintain_order=True)


def nested_as_json(layout: ResultLayout, texts: Texts) -> pl.DataFrame:
    """The layout's `texts` hold their fields' JSON, which never starts like a formula."""
    rows: list[dict[str, Any]] = list(
        map(msgspec.json.Decoder(dict[str, msgspec.Raw]).decode, texts)
    )
    for row in rows:
        row |= {n: text for n in layout.texts if (text := bytes(row[n]).decode()) != "null"}
    as_text = dict.fromkeys(layout.texts, pl.String)
    return _read(layout, list(map(msgspec.json.encode, rows)), **as_text)


def read(texts: Texts, types: dict[str, Any]) -> pl.DataFrame:
    """These fields of each row. A list of names becomes one text."""
    as_text = pl.Series(texts, dtype=pl.Binary).cast(pl.String)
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


def _read(layout: ResultLayout, texts: Texts, **others: Any) -> pl.DataFrame:
    """The fields that are columns, and `others` by their types. None leaves one out."""
    types = json_types(layout.model, layout.columns) | others
    return read(texts, {name: kind for name, kind in types.items() if kind is not None})


def _unnested(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    return rows.filter(col(name).list.len() > 0).explode(name).unnest(name)


def _by_period(rows: pl.DataFrame, count: pl.Expr) -> pl.DataFrame:
    """Spread each row over `count` periods. One figure for a whole day has no period."""
    series = {name: kind.inner for name, kind in rows.schema.items() if isinstance(kind, pl.List)}
    days = rows.with_columns(count=count).filter(col("count") > 0)
    days = days.with_columns(
        *(
            pl.when(col(name).list.len() > 0)
            .then(name)
            .otherwise(pl.lit(None, kind).repeat_by("count"))
            for name, kind in series.items()
        ),
        period=pl.int_ranges(1, col("count") + 1),
    )
    return days.explode(*series, "period").with_columns(pl.when(col("count") > 1).then("period"))
