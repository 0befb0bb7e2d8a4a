"""Tables as text, with commas, semicolons, tabs or pipes between the cells."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from settlewatch_ingest import limits, text
from settlewatch_ingest.outcomes import Outcome, UnreadableError, quoted
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.elexon import BMRS_RECORDS
from settlewatch_ingest.tables.rows import Row
from settlewatch_ingest.tables.table import Table

_DELIMITERS = ",;\t|"


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    top = "\n".join(islice(text.lines(source), limits.TITLE_ROWS + 1))
    if not top.strip():
        raise UnreadableError("it is empty")
    errors = []
    for delimiter in sorted(filter(top.count, _DELIMITERS), key=top.count, reverse=True) or ",":
        rows = split(text.lines(source), delimiter, 1)
        if top.lstrip('"\n').startswith("HDR"):
            rows = _bmrs_rows(rows)
        try:
            table = Table(source.name, rows, stamp, source.declared(), delimiter)
        except UnreadableError as error:
            errors.append(error)
        else:
            return table.outcomes()
    raise next((error for error in errors if error.line), errors[0])


def _bmrs_rows(rows: Iterator[Row]) -> Iterator[Row]:
    """Gives a header to an old BMRS download: HDR, records of one type, and FTR with a count."""
    kind, count, line = None, 0, 0
    for line, cells in rows:
        if isinstance(cells, ValueError):
            raise UnreadableError(str(cells), line)
        if (record := cells[0].strip()) == "FTR":
            if (stated := "".join(cells[1:]).strip()) != str(count):
                cause = f"FTR counts {quoted(stated)} records, but there are {count:,}"
                raise UnreadableError(cause, line)
            count = 0
        elif record not in ("HDR", ""):
            if record not in BMRS_RECORDS or record != (kind or record):
                cause = f"BMRS records of type {quoted(record)} are not read; SSB and MID are"
                raise UnreadableError(cause, line)
            if kind is None:
                yield line - 1, BMRS_RECORDS[record]
            kind, count = record, count + 1
            yield line, cells[1 : len(BMRS_RECORDS[record]) + 1] or [""]
    if count:
        raise UnreadableError("it is cut short: there is no FTR record to confirm its length", line)


def split(lines: Iterator[str], delimiter: str, first_line: int) -> Iterator[Row]:
    """Lines to rows. A stray quote spoils only its own line, where `csv` would lose the rest."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    ahead: list[str] = []
    number = first_line
    while (line := ahead.pop(0) if ahead else next(lines, None)) is not None:
        if '"' not in line:
            if line:
                yield number, line.split(delimiter)
            number += 1
            continue
        for attempt in 0, 1:
            pieces = chain([padding.sub('"', line) if attempt else line], _peek(lines, ahead))
            reader = csv.reader(
                (piece + "\n" for piece in pieces),
                delimiter=delimiter,
                skipinitialspace=True,
                strict=True,
            )
            try:
                yield number, next(reader)
            except csv.Error:
                continue
            del ahead[: reader.line_num - 1]
            number += reader.line_num
            break
        else:
            yield number, ValueError(f"a quotation mark is not closed in {quoted(line)}")
            number += 1


def _peek(lines: Iterator[str], ahead: list[str]) -> Iterator[str]:
    """The next few lines, which stay in `ahead` until they prove to be part of a cell."""
    for index in range(limits.CELL_LINES):
        if index == len(ahead):
            ahead.extend(islice(lines, 1))
        if index == len(ahead):
            return
        yield ahead[index]
