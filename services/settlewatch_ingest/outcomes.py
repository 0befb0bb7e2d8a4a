"""What reading a file gives."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any

import polars as pl

from settlewatch.events.base import Fact
from settlewatch.events.batch import Batch, Floats
from settlewatch.events.facts import CoverInstrument, Deal

EXPORTED: dict[type[Fact], str] = {CoverInstrument: "instruments", Deal: "deals"}
"""The tables of which a file may be a full export, as `--full-export` names them."""


@dataclass(frozen=True, eq=False)
class Facts:
    """Valid facts of one model. The frame has a row for each, with all but a day's `figures`."""

    model: Any
    frame: pl.DataFrame
    figures: dict[str, Floats] = field(default_factory=dict)

    def where(self, condition: pl.Expr) -> "Facts":
        kept = self.frame.with_columns(kept=condition)["kept"]
        figures = {name: days[kept.to_numpy()] for name, days in self.figures.items()}
        return Facts(self.model, self.frame.filter(kept), figures)

    def batch(self) -> Batch[Any]:
        return Batch(self.model, {each.name: values_of(each) for each in self.frame}, self.figures)


@dataclass(frozen=True)
class Refusal:
    """Input that was not used: one row, or the whole file if `whole`."""

    file: str
    line: int | None
    cause: str
    whole: bool = False
    layout: str | None = None
    """For a table that could not be placed, the text of a layout file to start from."""
    table: str | None = None
    """The `table` of the fact that it would have been. This and the rest are None if in doubt."""
    party: str | None = None
    bm_unit: str | None = None
    day: date | None = None
    """The settlement day, for a row that bears on that day alone."""

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return printable(f"{place}: {self.cause}{' (the file was not used)' if self.whole else ''}")


@dataclass(frozen=True)
class Caution:
    """A warning about input that was used, or that could safely be passed over."""

    message: str
    doubt: bool = False
    """Whether it could change a CCP. Then it reaches the verdict, as a refusal does."""
    file: str = ""
    """By default, the one last recognised."""
    table: str | None = None
    party: str | None = None
    bm_unit: str | None = None
    public: str = ""
    """Words for the doubt that any party may read. The message may quote another's data."""

    def __str__(self) -> str:
        return printable(self.message)


@dataclass(frozen=True)
class Recognised:
    """Says what a file was taken for. It comes before the file's facts."""

    file: str
    format: str
    ignored_columns: tuple[str, ...] = ()
    full_export: bool = False
    table: str | None = None
    """The `Fact.table` of its rows, unless it holds several."""
    issued_at: datetime | None = None
    """The issue time of the rows that have none of their own."""
    modified_at: datetime | None = None
    """The same, if that is only when the file was last modified."""


Outcome = Fact | Facts | Refusal | Caution | Recognised


class BadFileError(Exception):
    """A fault that spoils a whole file."""

    def __init__(self, cause: str, line: int | None = None, layout: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line, self.layout = cause, line, layout

    def refusal(self, file: str) -> Refusal:
        return Refusal(file, self.line, self.cause, whole=True, layout=self.layout)


def one_by_one(outcomes: Iterable[Outcome]) -> Iterator[Any]:
    """The same outcomes, with each fact as a row of its own."""
    for found in outcomes:
        yield from found.batch().rows() if isinstance(found, Facts) else [found]


def values_of(column: pl.Series) -> list[Any]:
    """With one object for a constant, and for each date or time, as those are slow to make."""
    if len(column) > 1 and column.eq_missing(column[:1]).all():
        return values_of(column[:1]) * len(column)
    if not column.dtype.is_temporal():
        return column.to_list()
    unique = column.unique()
    made = (each.astimezone(UTC) if isinstance(each, datetime) else each for each in unique)
    by_number = dict(zip(unique.to_physical(), made, strict=True))
    return list(map(by_number.__getitem__, column.to_physical().to_list()))


def quoted(text: str) -> str:
    """A value from a file, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:60] + "...")


def printable(text: str) -> str:
    """Keeps control characters in a file or its name from reaching the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
