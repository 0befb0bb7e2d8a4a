"""Decode a faultless event of day facts straight into a batch, with no row made.

The limits are the model's own. msgspec applies them to the figures, and the model's field checks
each other value once, however many rows repeat it. Any doubt is left to the model to explain.
"""

from collections.abc import Callable, Collection
from functools import cache, lru_cache
from itertools import compress, product
from typing import Annotated, Any, Literal, get_args, get_origin

import msgspec
from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from settlewatch.events.base import DayFact
from settlewatch.events.batch import Batch, as_figures, kept_figures
from settlewatch.events.wire import MAX_EVENT_BYTES, MAX_EVENT_ROWS, SCHEMA_VERSION
from settlewatch.rules.calendar import periods_in

_BOUNDS = "ge", "gt", "le", "lt"

Reader = Callable[[Any], Any]


class _LooseEvent(msgspec.Struct):
    schema_version: msgspec.Raw
    rows: list[dict[str, msgspec.Raw]]


_decode_loosely = msgspec.json.Decoder(_LooseEvent).decode


def decode_columns(
    model: type[DayFact], payload: bytes, unused: Collection[str] = ()
) -> Batch[DayFact] | None:
    """None if the model itself must judge the rows. `unused` figures are checked, but not kept."""
    if len(payload) > MAX_EVENT_BYTES:
        return None
    decode, readers = _readers(model)
    try:
        event = decode(payload)
        columns = zip(*map(msgspec.structs.astuple, event.rows), strict=True)
        lists = dict(zip(model.model_fields, columns, strict=True))
        fields = {name: list(map(read, lists.pop(name))) for name, read in readers.items()}
    except (ValueError, msgspec.DecodeError):
        return None
    if event.schema_version != SCHEMA_VERSION or len(event.rows) > MAX_EVENT_ROWS:
        return None
    periods = list(map(periods_in, fields["date"]))
    for days in lists.values():
        if list(map(len, filter(None, days))) != list(compress(periods, days)):
            return None
    kept = kept_figures(lists, fields["withdrawn"], unused)
    return Batch(model, fields, {n: as_figures(days) for n, days in kept.items() if any(days)})


def without_fields(payload: bytes, unused: Collection[str]) -> bytes:
    """An event of rows that lack these fields. Passing over them costs far less than a check."""
    try:
        event = _decode_loosely(payload)
    except (ValueError, RecursionError):
        return payload
    for row, name in product(event.rows, unused):
        row.pop(name, None)
    return msgspec.json.encode(event)


@cache
def _readers(model: type[DayFact]) -> tuple[Reader, dict[str, Reader]]:
    """One for the event, and one for each field that is not a list of figures."""
    fields: list[Any] = []
    readers = {}
    for name, field in model.model_fields.items():
        if name in model.scales:
            kind = _figures(field.annotation)
        else:
            kind, readers[name] = str | bool | None, _reader(field)
        default = msgspec.NODEFAULT if field.is_required() else field.default
        fields.append((name, kind, msgspec.field(default=default, name=field.alias)))
    row: Any = msgspec.defstruct("Row", fields, kw_only=True, forbid_unknown_fields=True, gc=False)
    parts: list[Any] = [("schema_version", int), ("rows", list[row])]
    event = msgspec.defstruct("Event", parts, forbid_unknown_fields=True)
    return msgspec.json.Decoder(event).decode, readers


def _reader(field: FieldInfo) -> Reader:
    checked: Any = Annotated[field.annotation, *field.metadata, None]
    validate = TypeAdapter(checked).validate_json
    return lru_cache(2**13)(lambda value: validate(msgspec.json.encode(value)))


def _figures(annotation: Any) -> Any:
    """A list of figures, with the same bounds in msgspec's terms."""
    if get_origin(annotation) is not list:
        return _figures(get_args(annotation)[0]) | None
    figure = get_args(get_args(annotation)[0])[0]
    if get_origin(figure) is not Literal:
        fields = (each for each in get_args(figure) if isinstance(each, FieldInfo))
        limits = [limit for field in fields for limit in field.metadata]
        bounds = {name: getattr(m, name) for m in limits for name in _BOUNDS if hasattr(m, name)}
        figure = Annotated[float, msgspec.Meta(**bounds)]
    figures: Any = tuple[figure | None, ...]  # type: ignore[valid-type]
    return Annotated[figures, msgspec.Meta(min_length=1)]
