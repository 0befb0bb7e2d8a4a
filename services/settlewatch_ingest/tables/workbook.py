"""Tables in xlsx and xls workbooks, one to a sheet."""

import json
import logging
import subprocess
import sys
from collections.abc import Iterator
from itertools import chain, groupby, islice
from tempfile import TemporaryFile
from typing import IO, Any

from settlewatch_ingest import limits
from settlewatch_ingest.outcomes import Outcome, Refusal, UnreadableError, printable
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.headers import find_header
from settlewatch_ingest.tables.table import SAMPLE_ROWS, Row, Table

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

log = logging.getLogger("settlewatch.ingest")

_Cells = tuple[int, list[Any]]


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    prose: list[Refusal] = []
    found = False
    with TemporaryFile() as dump:
        _dump(source, dump)
        for sheet, rows in _sheets(dump):
            name = f"{source.name}[{sheet['name']}]"
            if sheet["hidden"]:
                log.warning("%s is hidden, and was not read", printable(name))
            try:
                for outcome in _read_sheet(name, rows, stamp):
                    found = True
                    yield outcome
            except UnreadableError as error:
                if error.cause.startswith("not recognised") and error.line is None:
                    prose.append(error.refusal(name))
                else:
                    found = True
                    yield error.refusal(name)
    if not found:
        yield from prose or [UnreadableError("it is empty").refusal(source.name)]
    for notes in prose if found else ():
        log.warning("%s holds no known table, and was not read", printable(notes.file))


def _dump(source: Source, dump: IO[bytes]) -> None:
    content = source.head(limits.WORKBOOK_BYTES + 1)
    if len(content) > limits.WORKBOOK_BYTES:
        raise UnreadableError(f"a workbook may be {limits.WORKBOOK_BYTES:,} bytes; save it as CSV")
    command = [sys.executable, "-P", "-m", f"{__package__}.workbook_process"]
    done = subprocess.run(command, input=content, stdout=dump, stderr=subprocess.PIPE, check=False)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        why = said if done.returncode == 1 else "it is damaged, or needs too much memory or time"
        raise UnreadableError(f"the workbook cannot be read: {why}")
    dump.seek(0)


def _sheets(dump: IO[bytes]) -> Iterator[tuple[dict[str, Any], Iterator[_Cells]]]:
    sheet: dict[str, Any] = {}

    def sheet_of(item: Any) -> dict[str, Any]:
        nonlocal sheet
        sheet = item if isinstance(item, dict) else sheet
        return sheet

    for about, items in groupby(map(json.loads, dump), sheet_of):
        yield about, ((item[0], item[1]) for item in items if isinstance(item, list))


def _read_sheet(name: str, rows: Iterator[_Cells], stamp: Stamp) -> Iterator[Outcome]:
    if not (top := list(islice(rows, limits.TITLE_ROWS + SAMPLE_ROWS))):
        return
    tries = ((line, [_text(c) for c in cells], "") for line, cells in top[: limits.TITLE_ROWS + 1])
    header_line, header, _ = find_header(tries)
    top = [(line, cells) for line, cells in top if line > header_line]
    percent = header.places.get("percent")
    if percent is not None and any(_is_number(c[percent]) and c[percent] > 1 for _, c in top):
        percent = None
    sample = [_row(line, cells, percent) for line, cells in top]
    table = Table(name, header, stamp, sample, delimiter="")
    yield table.recognised
    yield from table.take(chain(sample, (_row(line, cells, percent) for line, cells in rows)))
    yield from table.facts()


def _row(line: int, cells: list[Any], doubtful_percent: int | None) -> Row:
    # A cell that shows 50% holds 0.5, and the library does not say how a cell is shown.
    share = cells[doubtful_percent] if doubtful_percent is not None else None
    if _is_number(share) and share:
        return line, ValueError(
            f"percent is {share:g}: in a workbook that may mean {share * 100:g}%; "
            "store the column as text, or save it as CSV"
        )
    return line, [_text(cell) for cell in cells]


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float)


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    text = f"{cell:.15g}"  # all that a spreadsheet shows: the rest is binary noise
    # A fourth decimal keeps 1.234 from being taken for thousands.
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
