"""Tables as text, with commas, semicolons, tabs or pipes between the cells."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from settlewatch_ingest import limits, text
from settlewatch_ingest.gathering import Days
from settlewatch_ingest.outcomes import Outcome, Refusal, UnreadableError, quoted
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.headers import find_header
from settlewatch_ingest.tables.table import SAMPLE_ROWS, Table

BULK_LINES = 30_000
BATCH_CHARACTERS = 8 * 2**20

_DELIMITERS = ",;\t|"


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    top = list(islice(text.lines(source), limits.TITLE_ROWS + 1))
    if not "".join(top).strip():
        raise UnreadableError("it is empty")
    tries = (
        (line, cells, delimiter)
        for line in range(1, len(top) + 1)
        for delimiter in _DELIMITERS
        if delimiter in top[line - 1]
        for _, cells in islice(split(iter(top[line - 1 :]), delimiter, line), 1)
        if not isinstance(cells, ValueError)
    )
    line, header, delimiter = find_header(tries)
    line += "".join(header.cells).count("\n")
    sample = islice(split(islice(text.lines(source), line, None), delimiter, line + 1), SAMPLE_ROWS)
    table = Table(source.name, header, stamp, list(sample), delimiter)
    yield table.recognised
    yield from _take(table, islice(text.lines(source), line, None), delimiter, line + 1)
    yield from table.facts()


def _take(table: Table, lines: Iterator[str], delimiter: str, first_line: int) -> Iterator[Refusal]:
    batch = _batch(lines)
    if isinstance(table.gathered, Days) and not table.header.periods and len(batch) >= BULK_LINES:
        from settlewatch_ingest.tables import bulk  # slow to import, so small files go without

        while batch and (left := bulk.take(table, table.gathered, batch, delimiter)) is not None:
            for index in left:
                yield from table.take(
                    split(iter(batch[index : index + 1]), delimiter, first_line + index)
                )
            first_line += len(batch)
            batch = _batch(lines)
    yield from table.take(split(chain(batch, lines), delimiter, first_line))


def _batch(lines: Iterator[str]) -> list[str]:
    batch: list[str] = []
    size = 0
    while size < BATCH_CHARACTERS and (more := list(islice(lines, 256))):
        batch += more
        size += len("".join(more)) + len(more)
    return batch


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
