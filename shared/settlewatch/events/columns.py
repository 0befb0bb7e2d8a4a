"""Decode a faultless event of day facts straight into a batch, with no row made.

The limits are the model's own. msgspec applies them to the figures, and the model's field checks
each other value once, however many rows repeat it. Any doubt is left to the model to explain.
"""

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from functools import cache, lru_cache
from itertools import compress
from typing import Annotated, Any, Literal, get_args, get_origin

import msgspec
from pydantic.fields import FieldInfo

from settlewatch.events.base import DayFact
from settlewatch.events.batch import Batch, Tests, as_figures
from settlewatch.events.fields import Mwh
from settlewatch.events.readers import Reader, field_reader, rows_reader
from settlewatch.rules.calendar import periods_in

_BOUNDS = "ge", "gt", "le", "lt"
_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_BEYOND_ANY_MWH = b"0" * 8  # Fewer digits in a row are within the limits of `Mwh`.


def decode_columns(
    model: type[DayFact], payload: bytes, unused: Collection[str] = (), uses: Tests | None = None
) -> Batch[DayFact] | None:
    """None if the model itself must judge the rows.

    `unused` figures are checked but not kept. If no row passes `uses`, no figure is even read.
    """
    read_rows, readers = _readers(model)
    try:
        columns = zip(*map(msgspec.structs.astuple, read_rows(payload)), strict=True)
        texts = dict(zip(model.model_fields, columns, strict=True))
        fields = {n: _values(readers[n], texts[n]) for n in texts if n not in model.scales}
        if not (batch := Batch(model, fields)).having(uses or {}):
            return batch
        # A withdrawal may name its periods in any column, so with one none is unused.
        unused = () if any(fields["withdrawn"]) else unused
        periods = list(map(periods_in, fields["date"]))
        for name in (name for name in model.scales if any(texts[name])):
            days = _days(readers[name], texts[name], periods)
            if name not in unused:
                batch.figures[name] = as_figures(days)
            elif not (_is_mwh(model, name) and _are_short(texts[name], periods)):
                deque(days, 0)
    except (ValueError, RecursionError):
        return None
    return batch


def _values(read: Reader, texts: Sequence[Any]) -> list[Any]:
    """Most columns of an event have one value throughout."""
    alike = texts.count(texts[0]) == len(texts)
    return [read(texts[0])] * len(texts) if alike else list(map(read, texts))


def _days(read: Reader, texts: Sequence[Any], periods: list[int]) -> Iterator[Any]:
    """One at a time, so that Python uses the same few floats over again."""
    for text, count in zip(texts, periods, strict=True):
        day = read(text) if text else None
        if day is not None and len(day) != count:
            raise ValueError(f"a day has {count} periods")
        yield day


def _are_short(texts: Sequence[Any], periods: list[int]) -> bool:
    """Whether valid JSON is seen to be whole days of short decimals, with no number read."""
    shape = b"".join(filter(None, texts)).translate(_AS_ZEROS)
    skeleton = b"".join([b"[%s]" % (b"," * (count - 1)) for count in compress(periods, texts)])
    return shape.translate(None, b"0.- ") == skeleton and _BEYOND_ANY_MWH not in shape


@cache
def _readers(model: type[DayFact]) -> tuple[Reader, dict[str, Reader]]:
    """One for the event, and one for each field."""
    fields: list[Any] = []
    readers = {}
    for name, field in model.model_fields.items():
        readers[name] = _day_reader(field) if name in model.scales else _value_reader(field)
        kind = msgspec.Raw if name in model.scales else str | bool | None
        default = msgspec.NODEFAULT if field.is_required() else field.default
        fields.append((name, kind, msgspec.field(default=default, name=field.alias)))
    return rows_reader(fields), readers


def _value_reader(field: FieldInfo) -> Reader:
    validate = field_reader(field)
    return lru_cache(2**13)(lambda value: validate(msgspec.json.encode(value)))


def _day_reader(field: FieldInfo) -> Reader:
    """For a list of figures, with the same bounds in msgspec's terms."""
    figure = _figure(field.annotation)
    if get_origin(figure) is not Literal:
        fields = (each for each in get_args(figure) if isinstance(each, FieldInfo))
        limits = [limit for each in fields for limit in each.metadata]
        bounds = {name: getattr(m, name) for m in limits for name in _BOUNDS if hasattr(m, name)}
        figure = Annotated[float, msgspec.Meta(**bounds)]
    day: Any = tuple[figure | None, ...]  # type: ignore[valid-type]
    return msgspec.json.Decoder(day if field.is_required() else day | None).decode


@cache
def _is_mwh(model: type[DayFact], name: str) -> bool:
    return bool(_figure(model.model_fields[name].annotation) == Mwh)


def _figure(annotation: Any) -> Any:
    """The `X` of `list[X | None]`, which may itself be optional."""
    inner = get_args(annotation)[0]
    return get_args(inner)[0] if get_origin(annotation) is list else _figure(inner)
