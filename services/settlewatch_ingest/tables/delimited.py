"""Tables as text, with commas, semicolons, tabs or pipes between the cells."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from settlewatch_ingest import limits, text
from settlewatch_ingest.outcomes import Outcome, UnreadableError, quoted
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.headers import Header, nearest, recognise
from settlewatch_ingest.tables.table import SAMPLE_ROWS, Table

_DELIMITERS = ",;\t|"


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    top = list(islice(text.lines(source), limits.TITLE_ROWS + 1))
    tries = (
        (line, cells, delimiter)
        for line in range(1, len(top) + 1)
        for delimiter in _DELIMITERS
        if delimiter in top[line - 1]
        for _, cells in islice(split(iter(top[line - 1 :]), delimiter, line), 1)
        if not isinstance(cells, ValueError)
    )
    line, header, delimiter = find_header(tries, is_empty=not "".join(top).strip())
    rows = split(islice(text.lines(source), line - 1, None), delimiter, line)
    next(rows)
    sample = list(islice(rows, SAMPLE_ROWS))
    table = Table(source.name, header, stamp, sample, delimiter)
    yield table.recognised
    yield from table.take(chain(sample, rows))
    yield from table.facts()


def find_header(
    tries: Iterator[tuple[int, list[str], str]], *, is_empty: bool = False
) -> tuple[int, Header, str]:
    """The first of the (line, cells, delimiter) that is a header."""
    best, cause = 0.49, "not recognised: no row near the top is the header of a known table"
    best_line = None
    for line, cells, delimiter in tries:
        try:
            if header := recognise(cells):
                return line, header, delimiter
        except UnreadableError as error:
            raise UnreadableError(error.cause, line) from None
        share, why = nearest(cells)
        if share > best:
            best, best_line, cause = share, line, why
    raise UnreadableError("it is empty" if is_empty else cause, best_line)


def split(
    lines: Iterator[str], delimiter: str, first_line: int
) -> Iterator[tuple[int, list[str] | ValueError]]:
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
