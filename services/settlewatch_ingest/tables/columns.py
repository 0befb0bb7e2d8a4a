"""How the text of a cell becomes the value of a field."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache, cached_property
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

from settlewatch.events.base import Fact
from settlewatch_ingest.tables.dates import Dates
from settlewatch_ingest.tables.numbers import THOUSANDS_OR_DECIMALS, Marks

Parser = Callable[[str], Any]

_YES, _NO = ("true", "t", "yes", "y", "1", "1.0"), ("false", "f", "no", "n", "0", "0.0")
_NO_VALUE = {"null", "none", "nan", "n/a", "na", "-"}
# A loss factor class could be NA or NAN.
_NO_CODE = {"null", "n/a", "-"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TO_PLAIN = _FULL_WIDTH | dict.fromkeys(map(ord, "\ufeff\u200b"))
_PERIOD = re.compile(r"(?:sp|p|hh|period)? ?([0-9]{1,6})(?:[.,]0{1,2})?(?:e\+0+)?")
_FORMULA = re.compile(r'="(.*)"')
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")
_LONG_NAMES = {"production": "p", "consumption": "c"}


@dataclass(frozen=True)
class Column:
    field: str
    headings: tuple[str, ...]
    """The first is the one that messages and templates use."""
    annotation: Any
    """The type of one cell, with its limits."""
    required: bool = True
    """The table must have this column."""
    may_be_empty: bool = False
    then: Callable[[Any], Any] | None = None
    """Turns what the cell says into what the field holds."""

    @cached_property
    def kind(self) -> Any:
        return _bare(self.annotation)

    @cached_property
    def _is_small(self) -> bool:
        return self.kind is float and not self.allows(1000.0)

    def allows(self, value: object) -> bool:
        return _adapter(self.annotation).validator.isinstance_python(value)

    def digits(self, text: str) -> str:
        """A number's text, made as plain as knowing its column allows."""
        if self.field in ("percent", "ccp"):
            text = text.removesuffix("%").rstrip()
        # Where a thousand is out of range, 1.077 has no second meaning.
        return f"{text}0" if self._is_small and THOUSANDS_OR_DECIMALS.fullmatch(text) else text

    def parser(self, marks: Marks, dates: Dates) -> Parser:
        """A function from a cell to its value, or None if it is empty. It raises ValueError."""
        read, then = self._reader(marks, dates), self.then
        validate = _adapter(self.annotation).validator.validate_python
        is_text = self.kind is str
        no_value = _NO_CODE if is_text and self.required else _NO_VALUE

        def parse(text: str) -> Any:
            text = tidy(text)
            if not text or text.lower() in no_value:
                return None
            if is_text and _SPREADSHEET_ERROR.fullmatch(text):
                raise ValueError("that is a spreadsheet's error")
            try:
                value = validate(read(text))
            except ValidationError as error:
                raise ValueError(_cause(error)) from None
            return then(value) if then else value

        return parse

    def _reader(self, marks: Marks, dates: Dates) -> Parser:
        if get_origin(self.kind) is Literal:
            return _one_of(get_args(self.kind))
        number = marks.pounds if self.field.endswith("_gbp") else marks.number
        readers: dict[type, Parser] = {
            float: lambda text: number(self.digits(text)),
            int: _period,
            bool: _yes_or_no,
            date: dates.day,
            datetime: dates.instant,
            str: str,
        }
        return readers[self.kind]


def column_of(model: type[Fact], name: str, *headings: str, **changes: Any) -> Column:
    """The column for one of a fact's fields. For a series, it holds one period's value."""
    info = model.model_fields[name]
    annotation: Any = Annotated[info.annotation, *info.metadata, None]
    if name in getattr(model, "scales", ()):
        (annotation,) = get_args(_bare(info.annotation))
    optional = not info.is_required()
    defaults = {"annotation": annotation, "required": not optional, "may_be_empty": optional}
    return Column(name, headings or (info.alias or name,), **defaults | changes)


def tidy(text: str) -> str:
    """Drops the padding, and the wrappers that keep a spreadsheet from changing a cell."""
    text = (text if text.isascii() else text.translate(_TO_PLAIN)).strip()
    if text.startswith(("'", "=")):
        formula = _FORMULA.fullmatch(text)
        return (formula[1] if formula else text.removeprefix("'")).strip()
    return text


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def _bare(annotation: Any) -> Any:
    """A type without its limits, and without None."""
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = next(a for a in get_args(annotation) if a is not NoneType)
    return annotation


def _cause(error: ValidationError) -> str:
    first = error.errors()[0]
    if first["type"] == "string_pattern_mismatch":
        return "it holds a control character"
    return re.sub("^(Input|String|Value error,) ", "it ", first["msg"]).replace("it a ", "a ")


def _period(text: str) -> int:
    if not (found := _PERIOD.fullmatch(text.lower())):
        raise ValueError("not a period number")
    return int(found[1])


def _yes_or_no(text: str) -> bool:
    if text.lower() not in _YES + _NO:
        raise ValueError("write true or false")
    return text.lower() in _YES


def _one_of(choices: tuple[Any, ...]) -> Parser:
    known = {str(choice).lower(): choice for choice in choices}

    def choose(text: str) -> Any:
        name = "_".join(text.lower().split())
        if (choice := known.get(_LONG_NAMES.get(name, name))) is None:
            raise ValueError(f"it must be one of {', '.join(map(str, choices))}")
        return choice

    return choose
