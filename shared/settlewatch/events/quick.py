"""Decode a faultless event of volumes in half the time that its model takes.

The limits are the model's own. msgspec applies them to the figures, and the model's field checks
each other value once, however many rows repeat it. Any doubt is left to the model.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Annotated, Any, Literal, get_args, get_origin

import msgspec
from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from settlewatch.events.facts import Consumption, Contract, MeteredVolume, PhysicalNotification
from settlewatch.events.wire import MAX_EVENT_BYTES, MAX_EVENT_ROWS, SCHEMA_VERSION

MODELS = MeteredVolume, Consumption, Contract, PhysicalNotification
"""The bulk of the input. None has a check across its fields, other than of their lengths."""

_BOUNDS = "ge", "gt", "le", "lt"

Reader = Callable[[Any], Any]


def quickly(model: Any, payload: bytes) -> list[Any] | None:
    """The rows, or None if the model itself must judge them."""
    if model not in MODELS or len(payload) > MAX_EVENT_BYTES:
        return None
    (decode, readers), rows = _readers(model), []
    try:
        event = decode(payload)
        if event.schema_version != SCHEMA_VERSION or len(event.rows) > MAX_EVENT_ROWS:
            return None
        for fields in map(msgspec.structs.asdict, event.rows):
            for name, read in readers:
                fields[name] = read(fields[name])
            rows.append(model.restored(fields).check_lengths())
    except (ValueError, msgspec.DecodeError):
        return None
    return rows


@cache
def _readers(model: Any) -> tuple[Reader, list[tuple[str, Reader]]]:
    """One for the event, and one for each field that is written as text."""
    fields: list[Any] = []
    readers = []
    for name, field in model.model_fields.items():
        kind = _figures(field.annotation) if name in model.scales else field.annotation
        if name not in model.scales and kind is not bool:
            kind = str
            readers.append((name, _reader(field)))
        default = msgspec.NODEFAULT if field.is_required() else field.default
        fields.append((name, kind, msgspec.field(default=default, name=field.alias)))
    row: Any = msgspec.defstruct("Row", fields, kw_only=True, forbid_unknown_fields=True, gc=False)
    parts: list[Any] = [("schema_version", int), ("rows", list[row])]
    event = msgspec.defstruct("Event", parts, forbid_unknown_fields=True)
    return msgspec.json.Decoder(event).decode, readers


def _reader(field: FieldInfo) -> Reader:
    checked: Any = Annotated[field.annotation, *field.metadata, None]
    validate = TypeAdapter(checked).validate_json
    return lru_cache(2**13)(lambda text: validate(msgspec.json.encode(text)))


def _figures(annotation: Any) -> Any:
    """A list of figures, with the same bounds in msgspec's terms."""
    if get_origin(annotation) is not list:
        return _figures(get_args(annotation)[0]) | None
    figure = get_args(get_args(annotation)[0])[0]
    if get_origin(figure) is Literal:
        return annotation
    limits = [m for each in get_args(figure) if isinstance(each, FieldInfo) for m in each.metadata]
    bounds = {name: getattr(m, name) for m in limits for name in _BOUNDS if hasattr(m, name)}
    bounded: Any = Annotated[float, msgspec.Meta(**bounds)]
    return list[bounded | None]
