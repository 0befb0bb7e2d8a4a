"""Tables as text, with commas, semicolons, tabs or pipes between the cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import PurePath

import polars as pl

from settlewatch_ingest import limits, text
from settlewatch_ingest.outcomes import BadFileError, Caution, Outcome, quoted
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.elexon import BMRS_RECORDS
from settlewatch_ingest.tables.recognising import NO_HEADER, NOTES
from settlewatch_ingest.tables.table import Table
from settlewatch_ingest.text import Block, Line


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    if not (top := source.top):
        raise BadFileError("it is empty")
    errors = []
    for delimiter in sorted(filter(top.count, ",;\t|"), key=top.count, reverse=True) or ",":
        blocks = _split(text.blocks(source), delimiter)
        if top.lstrip('"\n').startswith("HDR"):
            blocks = text.blocks_of(_bmrs_lines(blocks))
        try:
            return Table(source.name, blocks, stamp, source.declared(), delimiter).outcomes()
        except BadFileError as error:
            errors.append(error)
    fault = next((error for error in errors if error.line), errors[0])
    if fault.cause == NO_HEADER and NOTES.search(PurePath(source.name).name):
        return iter([Caution(f"{source.name} seems to be notes, and was not read")])
    raise fault


def _bmrs_lines(blocks: Iterable[Block]) -> Iterator[Line]:
    """Gives a header to an old BMRS download: HDR, records of one type, and FTR with a count."""
    kind, count, line = None, 0, 0
    for line, cells in chain.from_iterable(map(Block.lines, blocks)):
        if (record := cells[0].strip()) == "FTR":
            if (stated := "".join(cells[1:]).strip()) != str(count):
                cause = f"FTR counts {quoted(stated)} records, but there are {count:,}"
                raise BadFileError(cause, line)
            count = 0
        elif record not in ("HDR", ""):
            if record not in BMRS_RECORDS or record != (kind or record):
                cause = f"BMRS records of type {quoted(record)} are not read; SSB and MID are"
                raise BadFileError(cause, line)
            if kind is None:
                yield line - 1, BMRS_RECORDS[record]
            kind, count = record, count + 1
            yield line, cells[1 : len(BMRS_RECORDS[record]) + 1]
    if count:
        raise BadFileError("it is cut short: there is no FTR record to confirm its length", line)


def _split(blocks: Iterable[Block], delimiter: str) -> Iterator[Block]:
    """A stray quote spoils only its own line, where a CSV library would lose all that follow."""
    cell, waiting, first = f'(?:"[^"{delimiter}]*"|[^"{delimiter}]*)', list[str](), 1
    for block in chain(blocks, [None]):
        if block and not waiting and '"' not in block.text:
            yield block._replace(delimiter=delimiter)
            first += len(block.numbers)
            continue
        texts = waiting + (block.text.split("\n")[:-1] if block else [])
        lines = pl.Series(texts, dtype=pl.String)
        is_simple = lines.str.contains(f"^{cell}(?:[{delimiter}]{cell})*$")
        made = lines.str.replace_many(['"', delimiter], ["", "\0"]).to_list()
        # A cell may run on into the next block, so the last lines wait for it.
        end, after = max(len(lines) - (limits.CELL_LINES if block else 0), 0), 0
        for index in (~is_simple).arg_true():
            if after <= index < end:
                cells, count = _cells(texts[index : index + limits.CELL_LINES], delimiter)
                made[index : (after := index + count)] = [text.joined(cells), *[""] * (count - 1)]
        end = max(end, after)
        yield Block(range(first, first + end), "\n".join([*made[:end], ""]))
        waiting, first = texts[end:], first + end


def _cells(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """The cells of the row that begins these lines, and how many of them it takes."""
    for first in lines[0], re.sub(rf'" +(?=[{delimiter}]|$)', '"', lines[0]):
        pieces = (piece + "\n" for piece in chain([first], lines[1:]))
        reader = csv.reader(pieces, delimiter=delimiter, skipinitialspace=True, strict=True)
        with suppress(csv.Error):
            return next(reader), reader.line_num
    return [f"{text.FAULT}a quotation mark is not closed in {quoted(lines[0])}"], 1
