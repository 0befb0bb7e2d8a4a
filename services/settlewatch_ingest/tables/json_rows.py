"""JSON as a table: objects in an array, bare or under "data", or one after another."""

import pickle
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from tempfile import TemporaryFile
from typing import Any

import ijson

from settlewatch_ingest import limits, text
from settlewatch_ingest.outcomes import BadFileError, Outcome, Refusal, quoted
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.table import Table

NO_ROWS = "it holds no rows, which does not show that there are none"

# No column takes a control character, so a list or an object cannot pass for a code.
_NESTED = "[...]\1"


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    """The table counts rows from 2, since a reply is often all on one line. Messages give both."""
    keys, lines, notes = dict[str, str](), array("q", [1, 1]), list[str]()

    def rows() -> Iterator[text.Line]:
        for line, row in _objects(source, keys, notes):
            lines.append(line)
            cells = [row.get(key, "") for key in keys] if isinstance(row, dict) else [row]
            yield len(lines) - 1, cells

    # The last row may bring a new key, so the rows wait in a file until the header is known.
    with TemporaryFile() as spool:
        count = sum(1 for block in text.blocks_of(rows()) if spool.write(pickle.dumps(block)))
        if len(lines) == 2:
            raise BadFileError(NO_ROWS)
        spool.seek(0)
        held = (pickle.load(spool) for _ in range(count))
        blocks = chain(text.blocks_of([(1, list(keys))]), held)
        for found in Table(source.name, blocks, stamp, source.declared(), titles=notes).outcomes():
            if type(found) is Refusal and (n := found.line or 0) > 1:
                found = replace(found, line=lines[n], cause=f"row {n - 1}: {found.cause}")
            yield found


def _objects(source: Source, keys: dict[str, str], notes: list[str]) -> Iterator[tuple[int, Any]]:
    """Each row with its first line. A value within another is named as `outer.inner`.

    It adds the rows' keys to `keys`, and the text that lies outside the rows to `notes`.
    """
    row, outer, depth, began, rows_at = dict[str, str](), dict[str, str](), 0, 1, ""
    for line, path, kind, value in _events(source):
        opens, closes = kind.startswith("start"), kind.startswith("end")
        cell = _NESTED if opens else "" if value is None else str(value)
        if not depth or (path, kind) == ("data", "start_array"):
            rows_at, began = f"{path}.item".lstrip(".") * (kind == "start_array"), line
        depth += opens - closes
        if path == "openapi":
            raise BadFileError("this is an OpenAPI document, which is not an input")
        if depth > limits.JSON_DEPTH:
            raise BadFileError(f"it is nested more than {limits.JSON_DEPTH} deep", line)
        if max(len(keys), len(row), len(outer)) > limits.COLUMNS:
            raise BadFileError(f"it has more than {limits.COLUMNS:,} columns", line)
        if kind == "end_map" and (path == rows_at or not depth):
            if path == rows_at:
                keys |= (whole := row if rows_at else outer)
                yield began, whole
            elif len(notes) < limits.TITLE_ROWS:
                notes += (f"{key}: {each}" for key, each in outer.items() if each != _NESTED)
            row, outer = {}, outer if depth else {}
        elif rows_at and path == rows_at and kind == "start_map":
            row, began = {}, line
        elif closes or kind == "map_key" or not path:
            continue
        elif path == rows_at:
            yield line, f"{text.FAULT}{quoted(cell)} is not an object"
        elif rows_at and path.startswith(f"{rows_at}."):
            row[path[len(rows_at) + 1 :]] = cell
        else:
            outer[path] = cell


def _events(source: Source) -> Iterator[tuple[Any, ...]]:
    """It is fed a little at a time, since the parser's paths grow with the square of the depth."""
    events, line = ijson.sendable_list(), 1
    parser = ijson.parse_coro(events, multiple_values=True)
    with source.text() as stream:
        try:
            while piece := stream.readline(2**10):
                parser.send(piece.encode(errors="replace"))
                yield from ((line, *event) for event in events)
                events.clear()
                line += piece.endswith("\n")
            parser.close()
        except (ijson.JSONError, ValueError, ArithmeticError, SystemError):
            raise BadFileError("the JSON is damaged or cut short", line) from None
