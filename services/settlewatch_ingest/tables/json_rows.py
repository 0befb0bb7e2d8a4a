"""JSON as a table: an array of objects, bare or under "data". It is read a row at a time."""

import io
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from settlewatch_ingest import limits, text
from settlewatch_ingest.outcomes import Outcome, UnreadableError, quoted
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.headers import Header, find_header, is_known
from settlewatch_ingest.tables.table import SAMPLE_ROWS, Table

NO_ROWS = "it holds no rows, which does not show that there are none"

# Numbers stay as they were written, and go through the same checks as any table's.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_SPACE = re.compile(r"\s*")


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    with text.open_text(source) as stream:
        items = _items(_Cursor(stream))
        sample = list(islice(items, SAMPLE_ROWS))
        if not sample:
            raise UnreadableError(NO_ROWS)
        keys = dict.fromkeys(key for _, item in sample if isinstance(item, dict) for key in item)
        _, header, _ = find_header([(sample[0][0], list(keys), ",")])
        rows = [(line, _cells(item, header, keys)) for line, item in sample]
        table = Table(source.name, header, stamp, rows)
        yield table.recognised
        rest = ((line, _cells(item, header, keys)) for line, item in items)
        for number, row in enumerate(chain(rows, rest), 1):
            # A reply is often all on one line.
            yield from (replace(r, cause=f"row {number}: {r.cause}") for r in table.take([row]))
    yield from table.facts()


def _cells(item: Any, header: Header, keys: dict[str, None]) -> list[str] | ValueError:
    if not isinstance(item, dict):
        return ValueError(f"{quoted(str(item))} is not an object")
    for key in item.keys() - keys.keys():
        if is_known(key, header.layout):
            return ValueError(f"{quoted(key)} is in none of the first {SAMPLE_ROWS:,} rows")
    return [v if isinstance(v, str) else _text(v) for v in map(item.get, header.cells)]


def _text(value: object) -> str:
    # No column takes a control character, so a list or an object cannot pass for a code.
    return "" if value is None else str(value) if isinstance(value, bool) else f"{value}\0"


class _Cursor:
    def __init__(self, stream: io.TextIOBase) -> None:
        self._stream, self._text, self._at, self.line = stream, "", 0, 1

    def peek(self) -> str:
        """The next character that is not white space, or nothing at the end."""
        while True:
            if len(self._text) - self._at <= limits.JSON_ROW_CHARACTERS:
                self._text, self._at = self._text[self._at :] + self._stream.read(2**20), 0
            space = _SPACE.match(self._text, self._at)
            if not space or space.end() == self._at:
                return self._text[self._at : self._at + 1]
            self._move(space.end())

    def take(self, allowed: str) -> str:
        if not (found := self.peek()):
            raise UnreadableError("the JSON is cut short", self.line)
        if found not in allowed:
            wanted = " or ".join(allowed)
            raise UnreadableError(f"the JSON has {found!r} in place of {wanted}", self.line)
        self._at += 1
        return found

    def value(self) -> Any:
        self.peek()
        too_long = f"a JSON row is longer than {limits.JSON_ROW_CHARACTERS:,} characters"
        too_deep = f"the JSON is nested more than {limits.JSON_DEPTH} deep"
        try:
            value, end = _DECODER.raw_decode(self._text, self._at)
        except RecursionError:
            raise UnreadableError(too_deep, self.line) from None
        except json.JSONDecodeError as error:
            reached = len(self._text) if error.msg.startswith("Unterminated") else error.pos
            if reached - self._at > limits.JSON_ROW_CHARACTERS:
                raise UnreadableError(too_long, self.line) from None
            self._move(error.pos)
            near = quoted(self._text[error.pos : error.pos + 20])
            cause = f"the JSON is damaged or cut short at {near}: {error.msg.removesuffix(' at')}"
            raise UnreadableError(cause, self.line) from None
        if end - self._at > limits.JSON_ROW_CHARACTERS:
            raise UnreadableError(too_long, self.line)
        brackets = self._text.count("{", self._at, end) + self._text.count("[", self._at, end)
        if brackets > limits.JSON_DEPTH and _depth(value) > limits.JSON_DEPTH:
            raise UnreadableError(too_deep, self.line)
        self._move(end)
        return value

    def _move(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to


def _depth(value: Any) -> int:
    depth, level = 0, [value]
    while level := [v for v in level if isinstance(v, dict | list)]:
        level = [inner for v in level for inner in (v.values() if isinstance(v, dict) else v)]
        depth += 1
    return depth


def _items(cursor: _Cursor) -> Iterator[tuple[int, Any]]:
    if cursor.take("[{") == "[":
        yield from _array(cursor)
    else:
        yield from _wrapped(cursor)
    if cursor.peek():
        raise UnreadableError("text follows the end of the JSON", cursor.line)


def _wrapped(cursor: _Cursor) -> Iterator[tuple[int, Any]]:
    found, more = False, cursor.peek() != "}"
    while more:
        key = cursor.value()
        cursor.take(":")
        if key == "openapi":
            raise UnreadableError("this is an OpenAPI document, which is not an input")
        if key == "data" and cursor.peek() == "[":
            found = bool(cursor.take("["))
            yield from _array(cursor)
        else:
            cursor.value()
        more = cursor.take(",}") == ","
    if not found:
        raise UnreadableError('not recognised: JSON must be an array of rows, or {"data": [...]}')


def _array(cursor: _Cursor) -> Iterator[tuple[int, Any]]:
    if cursor.peek() == "]":
        cursor.take("]")
        return
    while True:
        cursor.peek()
        yield cursor.line, cursor.value()
        if cursor.take(",]") == "]":
            return
