"""The payload of an inbox record: a batch or rows that a router has validated, as MessagePack.

Reading one back checks names and types only, which costs far less than validating it again.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any

import msgspec
import numpy as np

from settlewatch.events.base import Row
from settlewatch.events.batch import PERIODS, Batch, Floats, Rows, in_columns
from settlewatch.rules.exact import Series

_MOST_BYTES = 512 * 1024  # A number can take more room than it did as text.
# The hooks are for a model within a row.
_encode = msgspec.msgpack.Encoder(enc_hook=lambda part: part.model_dump()).encode

# A bit for each place that is stated, then the type and the bytes of those places' scaled values.
_Figures = tuple[bytes, str, bytes]


def pack(rows: Rows, without: Collection[str] = ()) -> Iterator[bytes]:
    """Of one model. A withdrawal keeps every field, since any column may name its periods."""
    payload = _encode(_columns(rows, without) if isinstance(rows, Batch) else _rows(rows, without))
    if len(payload) <= _MOST_BYTES or len(rows) == 1:
        yield payload
        return
    half = (len(rows) + 1) // 2
    for some in rows.slices(half) if isinstance(rows, Batch) else (rows[:half], rows[half:]):
        yield from pack(some, without)


def unpack(model: Any, payload: bytes) -> Rows:
    """Raises `msgspec.DecodeError` if the contents do not fit the model."""
    found = _decoder(model).decode(payload)
    if isinstance(found, list):
        rows = list(map(msgspec.structs.asdict, found))
        for row, name in product(rows, model.retired):
            del row[name]
        return list(model.all_restored(rows))
    fields = msgspec.structs.asdict(found)
    figures = {
        name: _unpacked(packed, scale, len(found.issued_at))
        for name, scale in getattr(model, "scales", {}).items()
        if (packed := fields.pop(name))
    }
    return Batch(model, fields, figures)


def _rows(rows: Sequence[Row], without: Collection[str]) -> list[dict[str, Any]]:
    fields = [vars(row).copy() for row in rows]
    for row, name in product(fields, without):
        if not row["withdrawn"]:
            del row[name]
    return fields


def _columns(batch: Batch[Any], without: Collection[str]) -> dict[str, object]:
    kept = batch.without(without).figures.items()
    return {**batch.fields, **{name: _packed(own, batch.model.scales[name]) for name, own in kept}}


def _packed(figures: Floats, scale: int) -> _Figures:
    stated = ~np.isnan(figures)
    values = Series.rounding(figures[stated], scale).values
    kind = np.min_scalar_type(-1 - abs(values).max(initial=0))
    return np.packbits(stated).tobytes(), kind.str, values.astype(kind).tobytes()


def _unpacked(packed: _Figures, scale: int, count: int) -> Floats:
    """A scaled value has at most 14 digits, so the float gives it back exactly."""
    bits, kind, values = packed
    figures = np.full(count * PERIODS, np.nan)
    stated = np.unpackbits(np.frombuffer(bits, np.uint8), count=figures.size).view(bool)
    figures[stated] = np.frombuffer(values, kind) / scale
    return figures.reshape(count, PERIODS)


@cache
def _decoder(model: type[Row]) -> msgspec.msgpack.Decoder[Any]:
    of_row: list[Any] = [(name, Any, None) for name in model.retired]
    of_batch: list[Any] = []
    for name, field in model.model_fields.items():
        kind: Any = field.annotation
        of_row.append((name, kind, msgspec.NODEFAULT if field.is_required() else field.default))
        is_figures = name in getattr(model, "scales", ())
        of_batch.append((name, _Figures | None, None) if is_figures else (name, list[kind]))
    row, batch = (
        msgspec.defstruct(model.__name__, fields, kw_only=True, forbid_unknown_fields=True)
        for fields in (of_row, of_batch)
    )
    rows: Any = list[row]  # type: ignore[valid-type]
    return msgspec.msgpack.Decoder(
        rows | batch if in_columns(model) else rows,
        dec_hook=lambda kind, part: kind.model_validate(part),
    )
