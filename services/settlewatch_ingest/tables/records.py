"""Fields that take more than their own cell to read."""

from typing import Any, get_args

from settlewatch.rules.calendar import DAY
from settlewatch.rules.parameters import Parameters
from settlewatch_ingest.outcomes import quoted
from settlewatch_ingest.tables.columns import Column
from settlewatch_ingest.tables.numbers import Marks


def is_percentage(parameter: str) -> bool:
    return parameter.strip().lower().endswith(("_ccp", "_percent", "_points"))


def parameter_value(name: str, text: str, marks: Marks) -> str:
    """A parameter may be a list of parties, a word or a number."""
    if name.lower() == "parties":
        return text
    digits = text.removesuffix("%").rstrip() if is_percentage(name) else text
    try:
        return f"{marks.pounds(digits):.15g}"
    except ValueError as error:
        if text[0].isalpha():
            return text.lower()
        raise ValueError(f"value is {quoted(text)}: {error}") from None


def stand_in(column: Column, row: dict[str, Any]) -> Any:
    """A valid value for a field that a withdrawal left empty, and that nothing will read."""
    if column.field == "due":
        return row["date"] + DAY
    if column.field == "value":
        known = Parameters.model_fields.get(row["name"].lower())
        return "1" if known is None or known.default is None else str(known.default)
    return {float: 0.0, str: "-"}.get(column.kind, *get_args(column.kind)[:1])
