"""Tables as text, with commas, semicolons, tabs or pipes between the cells."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, repeat
from typing import Self

from settlewatch_ingest import limits, text
from settlewatch_ingest.outcomes import Caution, Outcome, UnreadableError, quoted
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.elexon import BMRS_RECORDS
from settlewatch_ingest.tables.recognising import NO_HEADER, ONLY_NOTES, is_named_like_notes
from settlewatch_ingest.tables.rows import Block, InBulk, Row
from settlewatch_ingest.tables.table import Table

BULK_LINES = 40_000
_BLOCK_LINES = 1000
_DELIMITERS = ",;\t|"


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    top = "\n".join(islice(text.lines(source), limits.TITLE_ROWS + 1))
    if not top.strip():
        raise UnreadableError("it is empty")
    errors = []
    for delimiter in sorted(filter(top.count, _DELIMITERS), key=top.count, reverse=True) or ",":
        lines, is_bmrs = Lines(text.lines(source), delimiter), top.lstrip('"\n').startswith("HDR")
        rows = _bmrs_rows(lines) if is_bmrs else lines
        try:
            table = Table(source.name, rows, stamp, source.declared(), delimiter)
        except UnreadableError as error:
            errors.append(error)
        else:
            return table.outcomes(None if is_bmrs else lines.columns)
    fault = next((error for error in errors if error.line), errors[0])
    if fault.cause in (NO_HEADER, ONLY_NOTES) and is_named_like_notes(source.name):
        return iter([Caution(f"{source.name} seems to be notes, and was not read")])
    raise fault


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


class Lines:
    """Lines as rows. A stray quote spoils only its own line, where `csv` would lose the rest."""

    def __init__(self, lines: Iterator[str], delimiter: str) -> None:
        self._lines, self._delimiter, self._number = lines, delimiter, 1
        self._source, self._offered_until = lines, 0
        self._ahead: deque[str] = deque()
        self._padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Row:
        while not (line := self._ahead.popleft() if self._ahead else next(self._lines)):
            self._number += 1
        number, self._number = self._number, self._number + 1
        if '"' not in line:
            return number, line.split(self._delimiter)
        for first in line, self._padding.sub('"', line):
            pieces = (piece + "\n" for piece in chain([first], self._peek()))
            reader = csv.reader(
                pieces, delimiter=self._delimiter, skipinitialspace=True, strict=True
            )
            with suppress(csv.Error):
                cells = next(reader)
                for _ in range(reader.line_num - 1):
                    self._ahead.popleft()
                    self._number += 1
                return number, cells
        return number, ValueError(f"a quotation mark is not closed in {quoted(line)}")

    def columns(self, width: int, bulk: InBulk | None) -> Block | None:
        """The next lines by column, if each has this many cells and no quote or comment.

        It spares making a list for each row, which would take most of the time of reading.
        """
        if self._ahead:
            return None
        while bulk and self._number >= self._offered_until:
            lines = list(islice(self._source, BULK_LINES))
            self._offered_until = self._number + max(len(lines), 1)
            worth_it = len(lines) == BULK_LINES and self._are_plain(lines, width)
            if worth_it and bulk(self._number, lines):
                self._number += len(lines)
            else:
                self._lines = chain(lines, self._source)
        lines = list(islice(self._lines, _BLOCK_LINES))
        if not self._are_plain(lines, width):
            self._ahead += lines
            return None
        cells, first = self._delimiter.join(lines).split(self._delimiter), self._number
        self._number += len(lines)
        return range(first, self._number), [cells[place::width] for place in range(width)]

    def _are_plain(self, lines: list[str], width: int) -> bool:
        joined, widths = "".join(lines), set(map(str.count, lines, repeat(self._delimiter)))
        return '"' not in joined and "#" not in joined and widths == {width - 1}

    def _peek(self) -> Iterator[str]:
        """The next few lines, which stay ahead until they prove to be part of a cell."""
        for index in range(limits.CELL_LINES):
            if index == len(self._ahead):
                self._ahead.extend(islice(self._lines, 1))
            if index == len(self._ahead):
                return
            yield self._ahead[index]
