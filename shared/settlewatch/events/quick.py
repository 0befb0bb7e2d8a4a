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

from settlewatch.events.base import DayFact
from settlewatch.events.facts import Consumption, Contract, MeteredVolume, PhysicalNotification
from settlewatch.events.wire import MAX_EVENT_BYTES, MAX_EVENT_ROWS

MODELS = MeteredVolume, Consumption, Contract, PhysicalNotification
"""The bulk of the input. None has a check across its fields, other than of their lengths."""

_BOUNDS = "ge", "gt", "le", "lt"


class _Event(msgspec.Struct, forbid_unknown_fields=True):
    schema_version: Literal[1]
    rows: list[dict[str, msgspec.Raw]]


_decode = msgspec.json.Decoder(_Event).decode


def quickly(model: Any, payload: bytes, wanted: Callable[[Any], bool]) -> list[Any] | None:
    """The rows that are `wanted`, which is asked before their figures are read, or else None."""
    if model not in MODELS or len(payload) > MAX_EVENT_BYTES:
        return None
    scalars, series, defaults = _readers(model)
    rows = []
    try:
        if len(items := _decode(payload).rows) > MAX_EVENT_ROWS:
            return None
        for item in items:
            fields, figures = defaults.copy(), []
            for key, raw in item.items():
                if key in series:
                    figures.append((key, raw))
                    fields[key] = None
                else:
                    name, read = scalars[key]
                    fields[name] = read(bytes(raw))
            if msgspec.NODEFAULT in fields.values():
                return None
            if wanted(row := model.restored(fields)):
                fields.update([(name, series[name](raw)) for name, raw in figures])
                rows.append(row.check_lengths())
    except (KeyError, ValueError, RecursionError, msgspec.DecodeError):
        return None
    return rows


@cache
def _readers(model: type[DayFact]) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    scalars, series, defaults = {}, {}, {}
    for name, field in model.model_fields.items():
        defaults[name] = msgspec.NODEFAULT if field.is_required() else field.default
        if name in model.scales:
            series[name] = msgspec.json.Decoder(_figures(field.annotation)).decode
        else:
            checked: Any = Annotated[field.annotation, *field.metadata, None]
            scalars[field.alias or name] = (
                name,
                lru_cache(2**13)(TypeAdapter(checked).validate_json),
            )
    return scalars, series, defaults


def _figures(annotation: Any) -> Any:
    """A list of figures, with the same bounds in msgspec's terms. A null column is in doubt."""
    column = annotation if get_origin(annotation) is list else get_args(annotation)[0]
    figure = get_args(get_args(column)[0])[0]
    if get_origin(figure) is Literal:
        return column
    limits = [m for each in get_args(figure) if isinstance(each, FieldInfo) for m in each.metadata]
    bounds = {name: getattr(m, name) for m in limits for name in _BOUNDS if hasattr(m, name)}
    bounded: Any = Annotated[float, msgspec.Meta(**bounds)]
    return list[bounded | None]
