"""Numbered rows in a frame, from which each step of reading takes those that it refuses."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from polars import col

from settlewatch.rules.exact import Ints
from settlewatch_ingest import limits
from settlewatch_ingest.outcomes import BadFileError, Refusal, values_of
from settlewatch_ingest.tables.columns import Column, Parser

SUBJECT = "party", "bm_unit", "date"
OTHER = "other columns"
"""A number that stands for what a row holds in columns that are not read."""

# Most ids are like this, and are taken as they stand.
_PLAIN_CODE = "^[A-Z0-9][A-Z0-9_/-]{0,62}[0-9]$"


class Rows:
    def __init__(self, frame: pl.DataFrame, readers: Mapping[str, Parser] | None = None) -> None:
        """`readers` are for columns that stay text, since a frame cannot hold their values."""
        self.frame, self._readers, self._refused = frame, dict(readers or {}), list[Refusal]()

    def __contains__(self, name: str) -> bool:
        return name in self.frame

    def __getitem__(self, name: str) -> pl.Expr:
        """A column that the table lacks is all null."""
        return col(name) if name in self else pl.lit(None).alias(name)

    def set(self, **columns: pl.Expr | pl.Series) -> None:
        self.frame = self.frame.with_columns_seq(**columns)

    def any(self, condition: pl.Expr) -> bool:
        return not self.frame.is_empty() and bool(self.frame.select_seq(condition.any()).item())

    def drop(self, condition: pl.Expr) -> None:
        if self.any(condition):
            self.frame = self.frame.remove(condition)

    def refuse(self, condition: pl.Expr, cause: str | pl.Expr) -> None:
        if self.any(condition):
            said = pl.lit(cause) if isinstance(cause, str) else cause
            refused = self.frame.with_columns(*map(self.__getitem__, SUBJECT), cause=said)
            for line, why, *about in refused.filter(condition)[["line", "cause", *SUBJECT]].rows():
                self._refused.append(Refusal("", line, why, False, None, None, *about))
            self.frame = self.frame.remove(condition)

    def refusals(self, **known: Any) -> list[Refusal]:
        """By line, each with what had been read of its subject. A line may be many rows by now."""
        unique = {(each.line or 0, each.cause): each for each in self._refused}
        return [replace(unique[key], **known) for key in sorted(unique, key=lambda key: key[0])]

    def derive(
        self, name: str, kind: Any, function: Callable[..., Any], *sources: str, where: Any = None
    ) -> None:
        """Sets a column to what `function` gives for each row's values.

        A file repeats few dates, codes and units, so it is called once for each different input.
        If it raises ValueError, that is the cause for which the rows are refused.
        """
        if self.frame.is_empty() or (where is not None and not self.any(where)):
            self.set(**{name: self[name].cast(kind)})
            return
        chosen = self.frame if where is None else self.frame.with_row_index("at").filter(where)
        inputs = chosen[[source for source in dict.fromkeys(sources) if source in self]]
        firsts, which = distinct(inputs)
        given = {column.name: values_of(column.gather(firsts)) for column in inputs}
        for source in (s for s in given if s in self._readers and inputs[s].dtype == pl.String):
            given[source] = [text and self._readers[source](text) for text in given[source]]
        results, absent = [None] * len(firsts), [None] * len(firsts)
        causes: list[str | None] = [None] * len(firsts)
        for n, values in enumerate(zip(*(given.get(s, absent) for s in sources), strict=True)):
            try:
                results[n] = function(*values)
            except ValueError as error:
                causes[n] = str(error)
        at = pl.Series(which, dtype=pl.UInt32)
        at = at if where is None else at.clear(len(self.frame)).scatter(chosen["at"], at)
        made = pl.Series(absent if kind == pl.Null else results, dtype=kind).gather(at)
        new = made if where is None else pl.when(where).then(made).otherwise(self[name])
        self.set(**{name: new})
        if any(causes):
            self.set(cause=pl.Series(causes, dtype=pl.String).gather(at))
            self.refuse(col("cause").is_not_null(), col("cause"))

    def check(self, function: Callable[..., Any], *sources: str, where: Any = None) -> None:
        """As `derive`, for a function that only refuses."""
        self.derive("checked", pl.Null, function, *sources, where=where)

    def expand(self, schema: Any, function: Callable[..., Iterable[Any]], *sources: str) -> None:
        """As `derive`, but makes each row into those that `function` gives, with these columns."""
        made, ends = list[Any](), [0]

        def number(*values: object) -> int:
            made.extend(list(function(*values)))
            ends.append(_within_limit(len(made)))
            return len(ends) - 1

        self.derive("made", pl.Int64, number, *sources)
        first, after = (pl.Series(ends).gather(self.frame["made"] - n) for n in (1, 0))
        _within_limit(int((after - first).sum()))
        frame = self.frame.with_columns(made=pl.int_ranges(first, after)).explode("made")
        new = pl.DataFrame(made, schema, orient="row")[frame["made"]]
        self.frame = frame.drop("made").with_columns(new)

    def convert(self, source: str, column: Column, parser: Parser, is_plain: bool = True) -> None:
        """Makes a field from a column of text. `is_plain` says that 1.5 is one and a half."""
        name, cells, rest = column.field, self.frame[source], None
        if not (cells.first() or (cells != "").any()):
            self.set(**{name: pl.lit(None, column.dtype)})
            return
        if column.kind in (float, int) and is_plain and not column.then:
            if column.spans(numbers := cells.cast(column.dtype, strict=False)):
                self.set(**{name: numbers})
                rest = col(name).is_null() & (col(source) != "")
        elif name.endswith("_id"):
            self.set(**{name: pl.when(cells.str.contains(_PLAIN_CODE)).then(cells)})
            rest = col(name).is_null()
        if rest is None or self.frame[name].has_nulls():
            read = (lambda text: parser(text) and text) if name in self._readers else parser
            self.derive(name, column.dtype, read, source, where=rest)

    def require(self, name: str, source: str, title: str, where: pl.Expr | bool = True) -> None:
        """Refuses the rows in which a field has no value."""
        if self.frame[name].has_nulls():
            cell = self[source].cast(pl.String).str.strip_chars()
            said = pl.when(cell != "").then(pl.format("'{}': a value is needed", cell))
            self.refuse(col(name).is_null() & where, f"{title} is " + said.fill_null("empty"))

    def limit(self, column: Column, title: str) -> None:
        """Refuses figures that have been worked out, and lie outside the column's limits."""

        def check(value: float) -> None:
            try:
                column.checked(value)
            except ValueError as error:
                raise ValueError(f"{title} is {value:.15g}: {error}") from None

        if not column.spans(self.frame[column.field]):
            self.check(check, column.field, where=col(column.field).is_not_null())


def _within_limit(rows: int) -> int:
    if rows > limits.HELD_ROWS:
        raise BadFileError(f"it comes to over {limits.HELD_ROWS:,} rows at once; split it")
    return rows


def hold(held: list[pl.DataFrame], frame: pl.DataFrame, add_up: bool) -> None:
    """Keeps rows until the file's end, but in a long file not those that only repeat another."""
    if not add_up and len(frame) + sum(map(len, held)) > limits.HELD_ROWS // 10:
        frame = frame.filter(frame.drop("line").hash_rows().is_first_distinct())
    held.append(frame)
    _within_limit(sum(map(len, held)))


def distinct(frame: pl.DataFrame) -> tuple[Ints, Ints]:
    """Where each different row first comes, and which of those each row is."""
    hashes = frame.hash_rows().to_numpy()  # of 64 bits, so two are alike once in a billion batches
    # Most rows are like the one before, so only the start of each stretch is looked up.
    starts = _stretches(hashes)
    order = hashes[starts].argsort()  # `np.unique` takes a stable sort, which is far slower.
    bounds = _stretches(hashes[starts[order]])
    earliest, which = np.minimum.reduceat(order, bounds), np.empty(len(starts), np.uint32)
    ranks = earliest.argsort().argsort()
    which[order] = ranks.repeat(np.diff(bounds, append=len(order)))
    return starts[np.sort(earliest)], which.repeat(np.diff(starts, append=len(frame)))


def _stretches(values: Ints) -> Ints:
    """Where each stretch of equal values starts."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))


def are_distinct(frame: pl.DataFrame) -> bool:
    return frame.hash_rows().n_unique() == len(frame)
