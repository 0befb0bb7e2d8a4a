"""Reads a flow, in which a record takes its day and period from its parents."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl
from polars import col

from settlewatch.events.base import DayFact
from settlewatch.events.facts import Reallocation
from settlewatch.presentation.words import some
from settlewatch.rules.calendar import periods_in
from settlewatch_ingest import text
from settlewatch_ingest.flows.layouts import FLOWS, MADE, Flow, Record
from settlewatch_ingest.gathering import Days, check_period, records
from settlewatch_ingest.outcomes import BadFileError, Caution, Outcome, Recognised, Refusal, quoted
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.columns import TIME, Column, Parser
from settlewatch_ingest.tables.dates import Dates
from settlewatch_ingest.tables.numbers import Marks
from settlewatch_ingest.tables.rows import Rows

# A record is a few characters long, so a block holds many more lines than a table's does.
BLOCK_CHARACTERS = 2**20
_KIND, _SHARE = col("0"), col("percent", "fixed_mwh")
_SHARED = "bm_unit", "party", "date", "period"
_TOP = pl.DataFrame({"line": [0], "is_spoilt": [None]}, {"line": int, "is_spoilt": bool})
_ENVELOPES = "AAA", "ZZZ", "ZHV", "ZHD", "ZPT"


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    (name, created, is_test), file = _opening(source), source.name
    if (flow := FLOWS.get(name)) is None:
        fix = "Meter readings can be given as CSV, with a layout file that names their BM Unit"
        known = ", ".join(FLOWS)
        raise BadFileError(f"flow {name!r} is not an input; these are: {known}. {fix}", 1)
    yield Recognised(file, f"{name} {flow.name}")
    if is_test:
        yield Caution(f"{file} is marked as test data, and was read all the same", doubt=True)
    _verify(source)
    every = [*flow.parents, *flow.statements]
    kinds = [*(each.kind for each in every), *flow.skipped.split()]
    width = 1 + max(int(position) for each in every for position, _ in each.columns)
    report, unknown = _Report(file, flow, stamp._replace(of_file=created)), dict[str, int]()
    for frame in text.ahead(_frames(source, width)):
        for kind, line in frame[["0", "line"]][frame["0"].arg_unique()].rows():
            if kind not in kinds and kind.strip() not in ("", *_ENVELOPES) and len(unknown) < 20:
                unknown.setdefault(kind, line)
        yield from report.take(frame)
        if name == "D0265":  # It is too long to hold.
            yield from report.facts()
    if unknown:
        named = some(f"{kind[:20]!r} (line {line})" for kind, line in unknown.items())
        said = f"{file} has records of a type that is not known, and they were not read: {named}."
        yield Caution(f"{said} Compare the results with Elexon's.", doubt=True)
    yield from report.facts()


def _opening(source: Source) -> tuple[str, datetime, bool]:
    """Its flow, such as S0142, when it was created, and whether it is a test."""
    fields = source.top.partition("\n")[0].strip().split("|") + [""] * 12
    places = (1, 3, 9) if fields[0] == "AAA" else (2, 7, 11)
    flow, created, flag = (fields[place] for place in places)
    with suppress(ValueError):
        time = datetime.strptime(created * (len(created) == 14), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
        return flow[:5].upper(), time, flag not in ("", "OPER")
    raise BadFileError(f"the creation time is {quoted(created)}: not yyyymmddhhmmss", 1)


def _verify(source: Source) -> None:
    """Reads the whole file, and raises BadFileError unless it matches its trailer."""
    trailer = "ZZZ" if source.top.startswith("AAA") else "ZPT"  # Only the first has a checksum.
    line, last, records, total = 0, "", 0, 0
    # The checksum is of the bytes as they were sent, which was not in UTF-16.
    encoding = "cp1252" if source.encoding == "cp1252" else "utf-8"
    for block in text.blocks(source, 2**18):
        if body := block.text.rstrip():
            line = block.numbers[-1] + 1 - block.text.count("\n", len(body))
            last = body.rpartition("\n")[2]
            records += len(block.numbers) - len(re.findall(r"\n(?=[^\S\n]*\n)", f"\n{block.text}"))
        if trailer == "ZZZ":
            total ^= _checksum([record.rstrip() for record in body.split("\n")], encoding)
    kind, counted, stated, *_ = [*last.strip().split("|"), "", ""]
    if kind != trailer:
        cause = f"it is cut short: there is no {trailer} trailer to confirm its line count"
        raise BadFileError(f"{cause}, and it ends {quoted(last)}", line)
    if counted.lstrip("0") != str(records):
        cause = f"the trailer's line count is {quoted(counted)}, but the file has {records:,} lines"
        raise BadFileError(cause, line)
    total ^= _checksum([last], encoding)
    if trailer == "ZZZ" and stated.lstrip("0") != str(total).lstrip("0"):
        cause = f"the trailer's checksum is {quoted(stated)}, but the records give {total}"
        raise BadFileError(cause, line)


def _checksum(records: list[str], encoding: str) -> int:
    """The XOR of every record's big-endian four-byte words, each record padded with zeros."""
    encoded = (record.encode(encoding, "replace") for record in records)
    padded = b"".join([record + bytes(-len(record) % 4) for record in encoded])
    return int(np.bitwise_xor.reduce(np.frombuffer(padded, ">u4")))


def _frames(source: Source, width: int) -> Iterator[pl.DataFrame]:
    """The last day of loss factors in each waits for the next, so that no fact lies in two."""
    waiting = pl.DataFrame()
    for block in text.blocks(source, BLOCK_CHARACTERS):
        for frame in block._replace(delimiter="|").frames(width):
            last: Any = (frame["0"] == "SDT").arg_true().max()
            cut = len(frame) if last is None else last
            yield pl.concat([waiting, frame[:cut]], how="diagonal", rechunk=True)
            waiting = frame[cut:]
    yield waiting


class _Report:
    """Gathers the facts of every kind that one flow states."""

    def __init__(self, file: str, flow: Flow, stamp: Stamp) -> None:
        self._file, self._flow, self._stamp = file, flow, stamp
        self._usual = {"issued_at": pl.lit(stamp.default(), TIME), "withdrawn": pl.lit(False)}
        self._parents = {parent.depth: _TOP for parent in flow.parents}
        """For each depth, the values that hold from each line on."""
        self._days, self._held = dict[Any, Days](), dict[Any, list[pl.DataFrame]]()

    def take(self, frame: pl.DataFrame) -> list[Refusal]:
        refusals: dict[tuple[Any, str], Refusal] = {}
        parents = frame.filter(_KIND.is_in([parent.kind for parent in self._flow.parents]))
        context, closers = pl.concat([_TOP[["line"]], parents[["line"]]]), list[pl.DataFrame]()
        for depth, alike in groupby(self._flow.parents, lambda parent: parent.depth):
            changes = [self._parents[depth][-1:].with_columns(_TOP["line"]), *closers]
            for record in alike:
                closers.append((own := parents.filter(record.kind == _KIND))[["line"]])
                _convert(rows := Rows(own), record)
                changes.append(rows.frame.select("line", *(c.field for _, c in record.columns)))
                for each in rows.refusals():  # A bad parent spoils its records.
                    cause = f"{each.cause}; its records were left out too"
                    refusals[each.line, each.cause] = Refusal(self._file, each.line, cause)
                    changes.append(pl.DataFrame({"line": each.line, "is_spoilt": True}))
            self._parents[depth] = pl.concat(changes, how="diagonal").sort("line")
            inner = context[["line"]].join_asof(self._parents[depth], on="line")
            context = context.with_columns(pl.coalesce(c, Rows(context)[c.name]) for c in inner)
        for record in self._flow.statements:
            if len((rows := Rows(frame.filter(record.kind == _KIND))).frame):
                self._state(record, rows, context)
            for each in rows.refusals(file=self._file, table=record.model.table):
                # A record that states two facts spoils both.
                key = each.line, each.cause
                refusals[key] = replace(refusals[key], table=None) if key in refusals else each
        return [refusals[key] for key in sorted(refusals)]

    def _state(self, record: Record, rows: Rows, context: pl.DataFrame) -> None:
        model, is_a_share = record.model, record.model is Reallocation
        rows.frame = rows.frame.join_asof(context, on="line", check_sortedness=False)
        rows.drop(col("is_spoilt"))
        _convert(rows, record)
        rows.set(**self._usual, **MADE.get(record.kind, {}))
        needed = (*model.identity, "period") if issubclass(model, DayFact) else model.identity
        for name in _SHARED if is_a_share else needed:
            cause = f"{record.kind} follows no record that gives its {name}"
            rows.refuse(rows[name].is_null(), cause)
        if is_a_share:
            rows.check(check_period, "date", "period")
            rows.derive("periods", pl.Int64, periods_in, "date")
            # APB also lists the units that a party leads, with nothing reallocated.
            rows.drop((_KIND == "APB") & pl.all_horizontal(_SHARE == 0))
        if issubclass(model, DayFact):
            self._days.setdefault(model, Days(model, self._stamp)).add(rows)
        else:
            self._held.setdefault(model, []).append(rows.frame.drop(r"^[1-9]\d*$"))

    def facts(self) -> Iterator[Outcome]:
        """Those gathered since it was last asked."""
        for model in [*self._days, *self._held]:
            rows = Rows(pl.concat(self._held.pop(model, [_TOP]), how="diagonal"))
            if model is Reallocation:
                rows.frame = _fewest(rows.frame).with_columns(**self._usual)
            days = self._days.pop(model, None)
            yield from days.facts(rows) if days else records(rows, model, self._stamp)
            yield from rows.refusals(file=self._file, table=model.table)


def _fewest(shares: pl.DataFrame) -> pl.DataFrame:
    """A reallocation for the day if every period is alike, and otherwise one for each period.

    MVR and APB each give a party's whole share. MV9s are notifications, which add up.
    """
    share = _SHARE.sum().round(9) if "MV9" in shares["0"] else _SHARE.last()
    periods = shares.sort("line").group_by(_SHARED).agg(col("line", "periods").first(), share)
    is_alike = (pl.len() == col("periods").first()) & (pl.struct(_SHARE).n_unique() == 1)
    days = periods.with_columns(period=pl.when(~is_alike.over(_SHARED[:3])).then("period"))
    days = days.sort("line").unique(_SHARED, keep="first", maintain_order=True)
    return days.with_columns(effective_from="date", effective_to="date", reported=True)


def _convert(rows: Rows, record: Record) -> None:
    for position, column in record.columns:
        place = f"{record.kind} field {position} ({column.headings[0]})"
        rows.frame = rows.frame.drop(column.field, strict=False)
        rows.convert(position, column, _parser(place, column))
        if not column.may_be_empty:
            rows.require(column.field, position, place)


@lru_cache(maxsize=8)  # each remembers the cells that it has read
def _parser(place: str, column: Column) -> Parser:
    return column.parser(place, Marks(), Dates())
