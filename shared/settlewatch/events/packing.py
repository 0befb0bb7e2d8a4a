"""The payload of an inbox record: a batch or rows that a router has validated, as MessagePack.

Reading one back checks names and types only, which costs far less than validating it again.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any

import msgspec

from settlewatch.events.base import Row
from settlewatch.events.batch import Batch, Packed, Rows, in_columns

_MOST_BYTES = 768 * 1024
# The hooks are for a model within a row.
_encode = msgspec.msgpack.Encoder(enc_hook=vars).encode


def pack_whole(rows: Rows, without: Collection[str] = ()) -> bytes:
    """Of one model, as `Service.batch` gives them. Rows that stand lose the fields `without`."""
    return _encode(_columns(rows) if isinstance(rows, Batch) else _rows(rows, without))


def pack(rows: Rows, without: Collection[str] = ()) -> Iterator[bytes]:
    """As `pack_whole`, in as many payloads as Kafka needs."""
    payload = pack_whole(rows, without)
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
    count = fields.pop("count")
    fields = {name: own * count if len(own) == 1 else own for name, own in fields.items()}
    packed = {name: own for name in getattr(model, "scales", ()) if (own := fields.pop(name))}
    return Batch(model, fields, packed=packed)


def _rows(rows: Sequence[Row], without: Collection[str]) -> list[dict[str, Any]]:
    fields = [vars(row).copy() for row in rows]
    for row in fields:
        for name in () if row["withdrawn"] else without:
            del row[name]
    return fields


def _columns(batch: Batch[Any]) -> dict[str, object]:
    """A field with one value throughout is written once."""
    assert not batch.figures
    fields = {n: own[:1] if batch.is_constant(n) else own for n, own in batch.fields.items()}
    return {"count": len(batch), **fields, **batch.packed}


@cache
def _decoder(model: type[Row]) -> msgspec.msgpack.Decoder[Any]:
    of_row: list[Any] = [(name, Any, None) for name in model.retired]
    of_batch: list[Any] = [("count", int)]
    for name, field in model.model_fields.items():
        kind: Any = field.annotation
        of_row.append((name, kind, msgspec.NODEFAULT if field.is_required() else field.default))
        is_figures = name in getattr(model, "scales", ())
        of_batch.append((name, list[Packed | None], []) if is_figures else (name, list[kind]))
    row, batch = (
        msgspec.defstruct(model.__name__, fields, kw_only=True, forbid_unknown_fields=True)
        for fields in (of_row, of_batch)
    )
    rows: Any = list[row]  # type: ignore[valid-type]
    return msgspec.msgpack.Decoder(
        rows | batch if in_columns(model) else rows,
        dec_hook=lambda kind, part: kind.model_validate(part),
    )
