"""How the text of a cell becomes the value of a field."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from functools import cache, lru_cache, partial
from math import isfinite
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import polars as pl
from pydantic import TypeAdapter, ValidationError

from settlewatch_ingest.outcomes import quoted
from settlewatch_ingest.tables.dates import Dates, Moment
from settlewatch_ingest.tables.numbers import Marks, in_percent
from settlewatch_ingest.tables.words import Kind, tidy

Parser = Callable[[str], Any]

TIME = pl.Datetime("us", "UTC")
_DTYPES = {float: pl.Float64, int: pl.Int64, bool: pl.Boolean, date: pl.Date, datetime: TIME}
_NO_CODE = {"", "null", "n/a", "-"}  # A loss factor class could be NA or NAN.
_NO_VALUE = {*_NO_CODE, "none", "nan", "na"}
_NO_END = {*_NO_VALUE, "open", "open ended", "open-ended", "evergreen", "never"}
_PERIOD = r"(?i)(?:sp|p|hh|period)? ?([0-9]{1,6})(?:[.,]0{1,2})?(?:e\+0+)?"
_DAMAGE = {
    r"#(N/A|[A-Z/0]+[!?]|#+)": "that is a spreadsheet's error",
    r"\d[.,]\d+E\+\d\d": "a spreadsheet has rounded it; format the column as text",
    ".*\ufffd.*": "it holds a character that is not in the file's encoding; save it as UTF-8",
}
# What people write for a choice, without its spaces and marks.
_CHOICES: dict[object, str] = {
    "true": r"true|t|yes|y|1(\.0)?",
    "false": r"false|f|no|n|0(\.0)?",
    "P": "p|production",
    "C": "c|consumption",
    "cash": "cash(deposit|cover|collateral)?|deposit",
    "letter_of_credit": "(standby)?letterofcredit|lc|loc|sblc",
    "insurance": "insurance|approvedinsuranceproduct|insurancebond",
}
_CAUSES = {
    "string_pattern_mismatch": "it holds a control character",
    "string_too_long": "it is longer than {max_length} characters",
    "less_than_equal": "it cannot be more than {le:,.15g}",
    "greater_than_equal": "it cannot be less than {ge:,.15g}",
    "greater_than": "it must be more than {gt:,.15g}",
    "finite_number": "it is too large",
}
_MEASURES: dict[str, Kind] = {"mwh": "energy", "mw": "power", "gbp": "money"}
_MEASURES |= {"ssp": "price", "sbp": "price", "rate": "price", "price": "price"}
_MEASURES |= {"ccp": "percent", "percent": "percent"}
_adapter = cache(TypeAdapter)


@dataclass(eq=False)
class Column:
    field: str
    names: str
    """Its headings, as in `date|Settlement Day`. Messages and templates use the first."""
    annotation: Any
    """The type of one cell, with its limits."""
    required: bool = True
    may_be_empty: bool = False
    then: Callable[[Any], Any] | None = None
    """Turns what the cell says into what the field holds, whose type it `gives` if another."""
    gives: type | None = None
    spreads: bool = False
    """It is MW, but may be given as the MWh of the row's whole span."""
    loose: str = ""
    """Vaguer headings, which count only where the table has none of `names`."""

    def __post_init__(self) -> None:
        self.headings, self.kind = self.names.split("|"), _bare(self.annotation)
        self.vaguer = self.loose.split("|") if self.loose else []
        kind = type(get_args(self.kind)[0]) if get_origin(self.kind) is Literal else self.kind
        self.dtype: Any = _DTYPES.get(self.gives or kind, pl.String)
        self.measures = "delivery" if self.spreads else _MEASURES.get(self.field.split("_")[-1])
        self.is_volume = self.measures in ("energy", "power", "delivery")
        self.adds_up = self.measures in ("energy", "money")
        self.holds_figures = self.kind is float or self.field == "value"

    def allows(self, value: object) -> bool:
        return _adapter(self.annotation).validator.isinstance_python(value)

    def spans(self, figures: pl.Series) -> bool:
        """Whether they are all within its limits."""
        if self.kind not in (float, int):
            return True
        ends = figures.min(), figures.max()  # They pass over a NaN, which the sum does not.
        return isfinite(figures.sum()) and all(end is None or self.allows(end) for end in ends)

    def checked(self, value: object) -> Any:
        """Raises ValueError, in plain words, for a value outside the column's limits."""
        try:
            return _adapter(self.annotation).validator.validate_python(value)
        except ValidationError as error:
            first = error.errors()[0]
            cause = _CAUSES.get(first["type"], "").format_map(first.get("ctx", {}))
            raise ValueError(cause or first["msg"].removeprefix("Value error, ")) from None

    def digits(self, text: str) -> str:
        """A number's text, made as plain as knowing its column allows."""
        text = in_percent(text) if self.measures == "percent" else text
        # Where a thousand is out of range, 1.077 has no second meaning.
        is_small = self.kind is float and not self.allows(1000.0)
        return f"{text}0" if is_small and re.fullmatch(r"\d+[.,]\d{3}", text) else text

    def parser(
        self, title: str, marks: Marks, dates: Dates, zone: tzinfo | None = None, unit: str = ""
    ) -> Parser:
        """From a cell, which may end in `unit`, to its value or None. It raises ValueError."""
        readers: dict[type, Parser] = {
            float: lambda text: marks.number(self.digits(text), self.measures == "money"),
            int: _period,
            bool: lambda text: _one_of(("true", "false"), text) == "true",
            date: dates.day,
            datetime: partial(dates.instant, zone=zone),
            Moment: partial(dates.moment, zone=zone),
            str: _intact,
        }
        read = readers.get(self.kind) or partial(_one_of, get_args(self.kind))
        no_value = _NO_CODE if self.kind is str and self.required else _NO_VALUE
        no_value = _NO_END if self.field in ("expires", "effective_to") else no_value
        after = rf"(?i)(?<=\d) ?{re.escape(unit)}$"

        @lru_cache(2**15)
        def parse(cell: str) -> Any:
            if (text := tidy(cell)).lower() in no_value:
                return None
            try:
                value = read(re.sub(after, "", text) if unit else text)
                value = value if self.kind is Moment else self.checked(value)
                return self.then(value) if self.then else value
            except ValueError as error:
                raise ValueError(f"{title} is {quoted(cell)}: {error}") from None

        return parse


@cache
def column_of(model: Any, name: str) -> Column:
    """The column for one of a fact's fields. For a series, it holds one period's value."""
    info = model.model_fields[name]
    annotation: Any = Annotated[info.annotation, *info.metadata, None]
    if name in getattr(model, "scales", ()):
        (annotation,) = get_args(_bare(info.annotation))
    is_needed = info.is_required()
    return Column(name, info.alias or name, annotation, is_needed, not is_needed)


def optional(field: str, annotation: Any, names: str = "", **changes: Any) -> Column:
    """A column that is in no fact, and that a table may lack or leave empty."""
    return Column(field, names or field, annotation, False, may_be_empty=True, **changes)


def _bare(annotation: Any) -> Any:
    """A type without its limits, and without None."""
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = next(a for a in get_args(annotation) if a is not NoneType)
    return annotation


def _intact(text: str) -> str:
    for damage in (pattern for pattern in _DAMAGE if re.fullmatch(pattern, text)):
        raise ValueError(_DAMAGE[damage])
    return text


def _period(text: str) -> int:
    if not (found := re.fullmatch(_PERIOD, text)):
        raise ValueError("not a period number")
    return int(found[1])


def _one_of(choices: tuple[Any, ...], text: str) -> Any:
    written = re.sub(r"[\s_/]|(?<=\w)-", "", text.lower())
    for choice in choices:
        if re.fullmatch(_CHOICES.get(choice) or re.sub("[ _]", "", str(choice).lower()), written):
            return choice
    raise ValueError(f"it must be one of {', '.join(map(str, choices))}")
