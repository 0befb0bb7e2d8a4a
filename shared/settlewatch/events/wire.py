"""Rows to and from the JSON of an event: {"schema_version": 1, "rows": [...]}."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import to_json

from settlewatch.events.base import Fact, Result, Row
from settlewatch.events.envelopes import opened, parsed, unframed
from settlewatch.events.senders import NOBODY, Sender

R = TypeVar("R", bound=Row)

SCHEMA_VERSION = 1
MAX_EVENT_BYTES = 256 * 1024
MAX_EVENT_ROWS = 1000

_HEAD, _TAIL = b'{"schema_version":%d,"rows":[' % SCHEMA_VERSION, b"]}"
_NUMBERS = b'{"withdrawn":false,"generation":%d,"revision":%d,'

Dumped = tuple[Result, bytes]
"""A result, and what `dump` gives for it."""


class Event(BaseModel, Generic[R]):
    schema_version: Literal[1]
    rows: list[R] = Field(max_length=MAX_EVENT_ROWS)


@dataclass(frozen=True)
class Rejection:
    """An event, or one row of it, that cannot be used. `payload` is an event of its own."""

    cause: str
    payload: bytes


@cache
def event_model(model: type[R]) -> type[Event[R]]:
    return Event[model]  # type: ignore[valid-type]


def dump(row: Row) -> bytes:
    """One row as JSON. A withdrawn result and a fact's unstated columns stay short."""
    brief = row.withdrawn or "issued_at" in vars(row)
    return row.__pydantic_serializer__.to_json(row, exclude_defaults=brief)


def numbered(results: Iterable[Dumped], generation: int, revision: int) -> Iterator[Dumped]:
    """Number results, without writing all their JSON again. One that came with none has none."""
    numbers = {"generation": generation, "revision": revision}
    before, after = _NUMBERS % (0, 0), _NUMBERS % (generation, revision)
    for row, text in results:
        vars(row).update(numbers)
        if text:
            text = text.replace(before, after, 1) if text.startswith(before) else dump(row)
        yield row, text


def encode(rows: Iterable[Row], sender: Sender = NOBODY) -> Iterator[bytes]:
    """Rows of one model as events, each within the limits."""
    return encode_texts(map(dump, rows), sender)


def encode_texts(rows: Iterable[bytes], sender: Sender = NOBODY) -> Iterator[bytes]:
    """As `encode`, for rows that are already JSON."""
    batch: list[bytes] = []
    size = empty = len(sender.sign(_event([])))
    for text in rows:
        if batch and (size + len(text) > MAX_EVENT_BYTES or len(batch) == MAX_EVENT_ROWS):
            yield sender.sign(_event(batch))
            batch, size = [], empty
        batch.append(text)
        size += len(text) + 1
    if batch:
        yield sender.sign(_event(batch))


def decode(model: type[R], payload: bytes) -> tuple[list[R], list[Rejection]]:
    """The usable rows of an event, and what was wrong with the rest. Never raises."""
    if len(body := unframed(payload)) > MAX_EVENT_BYTES:
        cause = f"the event has {len(body):,} bytes; the limit is {MAX_EVENT_BYTES:,}"
        return [], [Rejection(cause, payload)]
    try:
        return event_model(model).model_validate_json(body).rows, []
    except ValidationError:
        pass
    try:
        items = unchecked_rows(model, payload)
    except ValueError as error:
        return [], [Rejection(str(error), payload)]
    rows, rejections = [], []
    for index, text in enumerate(map(to_json, items)):
        try:
            rows.append(model.model_validate_json(text))
        except ValidationError as error:
            rejections.append(Rejection(f"rows[{index}]: {describe(error)}", _event([text])))
    return rows, rejections


def describe(error: ValidationError) -> str:
    """A validation error in one line: field, value and cause."""
    first = error.errors(include_url=False)[0]
    cause = first["msg"].removeprefix("Value error, ")
    place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in first["loc"])[1:80]
    if place and first["type"] != "missing":
        place += f" is {first['input']!r:.80}"
    return f"{place}: {cause}" if place else cause


def _event(rows: list[bytes]) -> bytes:
    return _HEAD + b",".join(rows) + _TAIL


def unchecked_rows(model: type[Row], payload: bytes) -> list[Any]:
    """An event's rows as JSON values. Raises `ValueError` if it is no event at all.

    Facts may also come in a CloudEvent, and as a bare row or a list of them.
    """
    event = parsed(payload)
    if issubclass(model, Fact):
        event = opened(event)
        if isinstance(event, dict) and event.keys().isdisjoint(("schema_version", "rows")):
            event = [event]
        if isinstance(event, list):
            event = {"schema_version": SCHEMA_VERSION, "rows": event}
    if not isinstance(event, dict) or not isinstance(event.get("rows"), list):
        raise ValueError('an event is {"schema_version": 1, "rows": [...]}')
    if (version := event.get("schema_version")) != SCHEMA_VERSION:
        raise ValueError(f"schema_version is {version!r:.40}; this release reads {SCHEMA_VERSION}")
    if len(event["rows"]) > MAX_EVENT_ROWS:
        raise ValueError(
            f"the event has {len(event['rows']):,} rows; the limit is {MAX_EVENT_ROWS}"
        )
    return list(event["rows"])
