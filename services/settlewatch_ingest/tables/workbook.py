"""Tables in xlsx and xls workbooks, one to a sheet."""

import json
import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, groupby, islice, starmap
from tempfile import TemporaryFile
from typing import IO, Any

from settlewatch_ingest import limits
from settlewatch_ingest.outcomes import Outcome, Refusal, UnreadableError, printable
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.headers import Header, find_header
from settlewatch_ingest.tables.records import is_percentage
from settlewatch_ingest.tables.table import SAMPLE_ROWS, Row, Table
from settlewatch_ingest.tables.xlsx import SHOWN_AS_PERCENTAGE

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

log = logging.getLogger("settlewatch.ingest")

_Cells = tuple[int, list[Any]]

# A share stops at 100%, and a CCP is seldom above 1,000%.
_LARGEST_FRACTION = {"percent": 1, "ccp": 10}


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
                for outcome in _read_sheet(name, rows, stamp, sheet["marks_percentages"]):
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


def _read_sheet(name: str, rows: Iterator[_Cells], stamp: Stamp, marked: bool) -> Iterator[Outcome]:
    if not (top := list(islice(rows, limits.TITLE_ROWS + SAMPLE_ROWS))):
        return
    tries = ((line, [_text(c) for c in cells], "") for line, cells in top[: limits.TITLE_ROWS + 1])
    header_line, header, _ = find_header(tries)
    top = [(line, cells) for line, cells in top if line > header_line]
    percentages = _Percentages(header, [cells for _, cells in top], marked)
    sample = list(starmap(percentages.row, top))
    table = Table(name, header, stamp, sample, delimiter="")
    yield table.recognised
    yield from table.take(chain(sample, starmap(percentages.row, rows)))
    yield from table.facts()


class _Percentages:
    """A cell that shows 50% holds 0.5. Only in xlsx is it known how a cell is shown."""

    def __init__(self, header: Header, sample: list[list[Any]], marked: bool) -> None:
        self._header, self._marked = header, marked
        self._places = {place for place, name in header.used.items() if name in _LARGEST_FRACTION}
        self._doubtful = [
            place
            for place, name in header.used.items()
            if name in _LARGEST_FRACTION and not marked
            if not any(
                _is_number(c[place]) and abs(c[place]) > _LARGEST_FRACTION[name] for c in sample
            )
        ]

    def row(self, line: int, cells: list[Any]) -> Row:
        places, doubtful = self._places, self._doubtful
        if (value := self._header.places.get("value")) is not None:
            places = {value} if is_percentage(str(cells[self._header.places["name"]])) else set()
            doubtful = [
                n for n in places if not self._marked and _is_number(cells[n]) and cells[n] <= 1
            ]
        for place in doubtful:
            if _is_number(share := cells[place]) and share:
                return line, ValueError(
                    f"{self._header.cells[place]} is {share:g}: in this kind of workbook that may "
                    f"mean {share * 100:g}%; save it as xlsx or CSV"
                )
        texts = [_text(cell) for cell in cells]
        for place in places:
            if (shown := _shown_as_percentage(cells[place])) is not None:
                texts[place] = f"{_text(shown * 100)}%"
        return line, texts


def _shown_as_percentage(cell: object) -> float | None:
    if isinstance(cell, str) and cell.startswith(SHOWN_AS_PERCENTAGE):
        with suppress(ValueError):
            return float(cell[1:])
    return None


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float)


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell) if (held := _shown_as_percentage(cell)) is None else _text(held)
    text = f"{cell:.15g}"  # all that a spreadsheet shows: the rest is binary noise
    # A fourth decimal keeps 1.234 from being taken for thousands.
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
