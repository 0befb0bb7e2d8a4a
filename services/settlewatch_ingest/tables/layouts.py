"""The plain tables: one for each kind of fact, with the fact's fields as its columns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from settlewatch.events import facts, fields
from settlewatch.events.base import DayFact, Fact
from settlewatch.events.topics import FACTS
from settlewatch_ingest.tables.columns import Column, column_of

PERIOD = Column("period", ("period", "Settlement Period", "SP"), fields.Period)

# Other headings that can mean only one thing.
_ALSO = {
    "date": ("Settlement Date", "Settlement Day"),
    "run": ("Settlement Run Type", "Settlement Run", "Run Type"),
    "bm_unit": ("BM Unit Id", "BMU", "BMU Id"),
    "party": ("Party Id",),
    "gsp_group": ("GSP Group Id",),
    "tlm": ("Transmission Loss Multiplier",),
    "type": ("gcf_type",),
    "due": ("Due Date",),
}

# Were this column optional, misspelling it would make every reallocation open-ended.
_ALWAYS_PRESENT = {(facts.Reallocation, "effective_to")}
_MAY_BE_EMPTY = {
    (facts.MarketIndex, "price"),
    (facts.ReportedCredit, "indebtedness_mwh"),
    (facts.ReportedCredit, "ccp"),
}


@dataclass(frozen=True)
class Layout:
    name: str
    model: type[Fact]
    columns: tuple[Column, ...]
    build: Callable[[dict[str, Any]], dict[str, Any] | None] | None = None
    """Turns a row's values into a fact's fields, or None for a row that states no fact."""

    @property
    def series(self) -> dict[str, int]:
        return self.model.scales if issubclass(self.model, DayFact) else {}

    @property
    def required(self) -> list[Column]:
        return [column for column in self.columns if column.required]


def _plain(model: type[Fact]) -> Layout:
    series = model.scales if issubclass(model, DayFact) else {}
    rest = [name for name in model.model_fields if name not in Fact.model_fields]
    names = dict.fromkeys([*model.identity, *rest]) if series else rest
    columns = [_column(model, name) for name in names if name not in series]
    if series:
        columns += [PERIOD, *(_column(model, name) for name in series)]
    columns.sort(key=lambda column: not column.required)
    issued_at = column_of(model, "issued_at", required=False, may_be_empty=True)
    every = (*columns, issued_at, column_of(model, "withdrawn"))
    return Layout(model.table.replace("_", " "), model, every)


def _column(model: type[Fact], name: str) -> Column:
    column = column_of(model, name)
    return replace(
        column,
        headings=(*column.headings, *_ALSO.get(name, ())),
        required=column.required or (model, name) in _ALWAYS_PRESENT,
        may_be_empty=column.may_be_empty or (model, name) in _MAY_BE_EMPTY,
    )


# The clock and settlement runs have no table: almost any header would pass for theirs.
PLAIN = {m: _plain(m) for m in FACTS.values() if m not in (facts.Clock, facts.SettlementRun)}
