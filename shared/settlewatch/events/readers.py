"""Read an event, or one field of a row, without making a model. A fault raises ValueError."""

from collections.abc import Callable
from typing import Annotated, Any

import msgspec
from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from settlewatch.events.wire import MAX_EVENT_BYTES, MAX_EVENT_ROWS, SCHEMA_VERSION

Reader = Callable[[Any], Any]


def rows_reader(fields: list[Any]) -> Reader:
    """From an event's JSON to its rows, as structs with these fields and no others."""
    row: Any = msgspec.defstruct("Row", fields, kw_only=True, forbid_unknown_fields=True, gc=False)
    parts: list[Any] = [("schema_version", int), ("rows", list[row])]
    event_type = msgspec.defstruct("Event", parts, forbid_unknown_fields=True)
    decode: Reader = msgspec.json.Decoder(event_type).decode

    def read(payload: bytes) -> Any:
        event = decode(payload) if len(payload) <= MAX_EVENT_BYTES else None
        if not event or event.schema_version != SCHEMA_VERSION or len(event.rows) > MAX_EVENT_ROWS:
            raise ValueError("the event is too large, or of another version")
        return event.rows

    return read


def field_reader(field: FieldInfo) -> Reader:
    """From a field's JSON to its value, checked as the model would."""
    checked: Any = Annotated[field.annotation, *field.metadata, None]
    return TypeAdapter(checked).validate_json
