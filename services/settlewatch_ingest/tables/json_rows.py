"""JSON as a table: an array of objects, bare or under "data". It is read a row at a time."""

from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import ijson

from settlewatch_ingest import limits, text
from settlewatch_ingest.outcomes import Outcome, Refusal, UnreadableError, quoted
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.headings import heading
from settlewatch_ingest.tables.recognising import KNOWN_NAMES
from settlewatch_ingest.tables.table import SAMPLE_ROWS, Table

NO_ROWS = "it holds no rows, which does not show that there are none"

# No column takes a control character, so a list or an object cannot pass for a code.
_NESTED = "[...]\0"

_Item = dict[str, str] | str


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    """The table counts rows, since a reply is often all on one line. Messages give both."""
    lines, notes = array("q", [1]), list[str]()
    items = _items(source, lines, notes)
    if not (sample := list(islice(items, SAMPLE_ROWS))):
        raise UnreadableError(NO_ROWS)
    keys = dict.fromkeys(key for item in sample if isinstance(item, dict) for key in item)
    rows = enumerate(chain([list(keys)], (_cells(item, keys) for item in chain(sample, items))))
    try:
        table = Table(source.name, rows, stamp, source.declared(), titles=notes[:])
        for found in table.outcomes():
            while notes:
                table.heed(notes.pop())
            if isinstance(found, Refusal) and found.line:
                yield replace(
                    found, line=lines[found.line], cause=f"row {found.line}: {found.cause}"
                )
            else:
                yield found
    except UnreadableError as error:
        if error.line is not None and not error.cause.startswith("the JSON"):
            error.line = lines[error.line]
        raise


def _cells(item: _Item, keys: dict[str, None]) -> list[str] | ValueError:
    if isinstance(item, str):
        return ValueError(f"{quoted(item)} is not an object")
    for key in item.keys() - keys.keys():
        if heading(key).name in KNOWN_NAMES:
            return ValueError(f"{quoted(key)} is in none of the first {SAMPLE_ROWS:,} rows")
    return [item.get(key, "") for key in keys] or [""]


def _items(source: Source, lines: "array[int]", notes: list[str]) -> Iterator[_Item]:
    """Each row, with its values as text. Text outside the rows is added to `notes`."""
    depth, rows_depth, has_rows = 0, -9, False
    key, row = "", dict[str, str]()
    for line, event, value in _events(source):
        if event == "map_key":
            key = value if depth <= rows_depth + 1 or rows_depth < 0 else key
            if (depth, value) == (1, "openapi"):
                raise UnreadableError("this is an OpenAPI document, which is not an input")
        elif event.startswith("end"):
            depth -= 1
            if depth == rows_depth:
                yield row if event == "end_map" else _NESTED
            rows_depth = -9 if depth < rows_depth else rows_depth
        else:
            opens = event.startswith("start")
            cell = _NESTED if opens else "" if value is None else str(value)
            if depth == rows_depth + 1:
                row[key] = cell
            elif depth == rows_depth:
                lines.append(line)
                row = {}
                yield from [] if opens else [cell]
            elif event == "start_array" and (depth == 0 or (depth, key) == (1, "data")):
                rows_depth, has_rows = depth + 1, True
            elif rows_depth < 0 and event == "string" and len(notes) < limits.TITLE_ROWS:
                notes.append(f"{key}: {value}")
            if (depth := depth + opens) > limits.JSON_DEPTH:
                raise UnreadableError(
                    f"the JSON is nested more than {limits.JSON_DEPTH} deep", line
                )
    if not has_rows:
        raise UnreadableError('not recognised: JSON must be an array of rows, or {"data": [...]}')


def _events(source: Source) -> Iterator[tuple[int, str, Any]]:
    events, line = ijson.sendable_list(), 1
    parser = ijson.basic_parse_coro(events)
    with text.open_text(source) as stream:
        try:
            while piece := stream.readline(2**16):
                parser.send(piece.encode(errors="surrogateescape"))
                for event, value in events:
                    yield line, event, value
                events.clear()
                line += piece.endswith("\n")
            parser.close()
        except (ijson.JSONError, ValueError, ArithmeticError, SystemError) as error:
            said = error.args[0] if error.args else ""
            why = said.decode(errors="replace") if isinstance(said, bytes) else str(said)
            cause = f"the JSON is damaged or cut short: {why.partition(chr(10))[0][:80]}"
            raise UnreadableError(cause, line) from None
