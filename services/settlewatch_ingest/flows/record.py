"""One line of a flow."""

from collections.abc import Callable
from functools import cache
from typing import Any

from settlewatch_ingest.outcomes import quoted
from settlewatch_ingest.tables.columns import Column, Parser
from settlewatch_ingest.tables.dates import Dates
from settlewatch_ingest.tables.numbers import Marks

Field = Callable[[list[str]], Any]
"""Reads one value from a record's fields. It raises ValueError, naming value and cause."""


def field(position: int, column: Column) -> Field:
    """Positions count after the record type."""
    # Built on first use, since most commands meet no flow.
    parser: Callable[[], Parser] = cache(lambda: column.parser(Marks(), Dates()))

    def read(record: list[str]) -> Any:
        text = record[position] if position < len(record) else ""
        try:
            if (value := parser()(text)) is None and not column.may_be_empty:
                raise ValueError("a value is needed")
        except ValueError as error:
            place = f"{record[0]} field {position} ({column.headings[0]})"
            raise ValueError(f"{place} is {quoted(text)}: {error}") from None
        return value

    return read
