"""Layout files: a user's description, in TOML, of the sheets beside it."""

import re
import tomllib
from datetime import tzinfo
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import PurePath
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ValidationError

from settlewatch.events.facts import Deal
from settlewatch.events.wire import describe
from settlewatch_ingest.outcomes import EXPORTED, BadFileError, quoted
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.layouts import PLAIN, SIGNS, TIMES, Layout

_FILES = re.compile(r"""^\s*files\s*=\s*["']?([^"'\r\n]*)""", re.MULTILINE | re.IGNORECASE)
_TABLES = {layout.name: layout for layout in PLAIN.values()}

_Text = Annotated[str, BeforeValidator(str)]
_Texts = Annotated[list[_Text], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]


class Declared(BaseModel, defer_build=True):
    """The default declares nothing."""

    files: str = ""
    sheet: str = "*"
    table: str = ""
    unit: _Texts = []
    sign: str = ""
    time_zone: str = ""
    add_up: bool = False
    full_export: bool = False
    minutes: Literal[30, 60] | None = None
    end_included: bool | None = None
    ignore: _Texts = []
    keep: dict[str, _Texts] = {}
    columns: dict[str, _Text] = {}
    constants: dict[str, _Text] = {}
    file: str = ""
    """The layout file's own path."""

    @cached_property
    def layout(self) -> Layout:
        return _TABLES[self.table.lower().replace("_", " ")]

    @cached_property
    def units(self) -> list[words.Unit]:
        return [unit for text in self.unit if (unit := words.unit_of(text)) and unit.factor]

    @cached_property
    def positive(self) -> int | None:
        return words.positive_in(self.sign, SIGNS[self.layout.model][1]) if self.sign else None

    @cached_property
    def zone(self) -> tzinfo | None:
        return words.zone_of(self.time_zone) if self.time_zone else None

    def fields(self, given: dict[str, str]) -> dict[str, str]:
        """`columns` or `constants`, by the names of the fields that they give."""
        columns = self.layout.every_column.values() if given else ()
        names = {name: c.field for c in columns for name in (c.field, c.headings[0])}
        names |= {name: name for name in (*TIMES, "unit")}
        if given and self.layout.model is Deal:
            is_a_span = "start" in self.columns and "mw" not in self.columns
            names |= {"side": "direction", "mwh": "mw" if is_a_span else "mwh"}
        for name in given.keys() - names.keys():
            raise ValueError(f"{quoted(name)} is not one of {', '.join(names)}")
        return {names[name]: text for name, text in given.items()}

    def check(self) -> None:
        """Raises ValueError if it cannot be followed."""
        given = self.model_dump(exclude_unset=True, exclude={"ignore", "keep"})
        for key, value in (given | self.columns | self.constants | self.keep).items():
            if value in ([[]] if key in self.keep else ["", [""]]):
                raise ValueError(f"{key} is empty: fill it in, or delete its line")
        if self.table.lower().replace("_", " ") not in _TABLES:
            raise ValueError(f"it must begin with files and table, one of: {', '.join(_TABLES)}")
        if self.full_export and self.layout.model not in EXPORTED:
            raise ValueError("only cover instruments and deals can be a full_export")
        if len(self.units) < len(self.unit):
            raise ValueError(f"unit is {str(self.unit)[1:-1]}: write one such as kWh, MW or p/kWh")
        if self.sign and self.layout.model not in SIGNS:
            raise ValueError(f"{self.layout.name} have no sign to declare")
        if self.sign and not self.positive:
            choices = words.signs_of(SIGNS[self.layout.model][1])
            raise ValueError(f"sign is {quoted(self.sign)}: write {choices}")
        _ = self.zone, self.fields(self.columns | self.constants)


class LayoutFile(NamedTuple):
    path: str
    text: str

    @property
    def files(self) -> str | None:
        """None if it is some other TOML file. It is found even if the rest cannot be parsed."""
        found = _FILES.search(self.text)
        return found[1].strip() or "*" if found else None

    def describes(self, name: str) -> bool:
        return fnmatchcase(PurePath(name).name.lower(), (self.files or "").lower())

    def declared(self) -> Declared:
        """If it is wrong, the files that it describes are refused, not guessed at."""
        try:
            given: dict[str, Any] = tomllib.loads(self.text)
            for key in given.keys() - (keys := list(Declared.model_fields)[:-1]):
                raise ValueError(f"{quoted(key)} is not one of {', '.join(keys)}")
            (declared := Declared(**given, file=self.path)).check()
            return declared
        except ValueError as error:
            cause = describe(error) if isinstance(error, ValidationError) else error
            raise BadFileError(f"its layout, {self.path}, is wrong: {cause}") from None
