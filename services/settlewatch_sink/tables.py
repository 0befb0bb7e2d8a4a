"""What each SQL table holds. All of it follows from the layouts of the result files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import polars as pl

from settlewatch.events.base import Result
from settlewatch.events.compact import compact
from settlewatch.frames import frame
from settlewatch.outlook.verdict import with_problems
from settlewatch.tables import RESULT_LAYOUTS, ResultLayout

_SQL_TYPES: dict[Any, str] = {
    pl.Boolean: "boolean",
    pl.Int64: "bigint",
    pl.Float64: "numeric",  # So that a sum of money is exact.
    pl.Date: "date",
    pl.Datetime: "timestamptz",
    pl.String: "text",
}


@dataclass(frozen=True)
class Table:
    name: str
    layout: ResultLayout
    amend: Callable[[Result], Result] = lambda row: row

    @property
    def topic(self) -> str:
        return self.layout.model.topic

    @cached_property
    def columns(self) -> dict[str, str]:
        """With the SQL type of each."""
        schema = frame(self.layout, []).schema
        return {name: _SQL_TYPES[kind.base_type()] for name, kind in schema.items()}

    @cached_property
    def identity(self) -> list[str]:
        """The columns that say which result a line belongs to."""
        return list(self.layout.model.identity)

    def lines(self, rows: Sequence[Result]) -> pl.DataFrame:
        return frame(self.layout, (compact(self.amend(row)) for row in rows))


def _table_of(file: str) -> Table:
    """One that could be read as an all-clear leaves its name to a view: see `schema`."""
    name, layout = file.removesuffix(".csv"), RESULT_LAYOUTS[file]
    # Without its whole identity, one result's withdrawal would take another's lines with it.
    columns = dict.fromkeys([*layout.columns, *layout.model.identity])
    layout = replace(layout, header=" ".join(columns))
    return Table(f"_{name}" if name == "alerts" or "doubts" in layout.columns else name, layout)


_IN_DOUBT = partial(with_problems, problems=["The SQL tables are not current."])

TABLES = [
    *map(_table_of, RESULT_LAYOUTS),
    Table("_advice_in_doubt", RESULT_LAYOUTS["advice.csv"], _IN_DOUBT),
]
"""The results in force."""

HISTORIES = [
    Table("advice_history", RESULT_LAYOUTS["advice.csv"]),
    Table("alerts_history", RESULT_LAYOUTS["alerts.csv"]),
]
"""A line for each row ever published, which also has the columns of `PUBLICATION`."""

PUBLICATION = {
    "published_at": "timestamptz",
    "generation": "bigint",
    "revision": "bigint",
    "withdrawn": "boolean",
    "published": "json",
    "digest": "text",
}

MODELS = {table.topic: table.layout.model for table in TABLES}
