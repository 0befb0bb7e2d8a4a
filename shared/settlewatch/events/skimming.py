"""Read a faultless event of results, passing over the fields that a reader has no use for.

msgspec checks the fields of plain types, and the model's own field checks each of the others.
Any doubt is left to the model to explain.
"""

from collections.abc import Collection, Iterator
from datetime import date
from functools import cache, lru_cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import msgspec

from settlewatch.events.readers import Reader, field_reader, rows_reader
from settlewatch.events.wire import R


class _Texts(msgspec.Struct):
    rows: list[msgspec.Raw]


def skimmed(model: type[R], payload: bytes, unused: Collection[str]) -> list[R]:
    """The rows, with these fields at their defaults. Passing over one costs far less than a check.

    It gives none if the model must judge the event: one with a fault, with a withdrawal, or with
    rows that another release has laid out. Rows share their values, so treat those as read-only.
    """
    read_rows, readers, blanks = _readers(model, frozenset(unused))
    try:
        rows = [msgspec.structs.asdict(row) | blanks for row in read_rows(payload)]
        for name, read in readers.items():
            for row in rows:
                row[name] = read(bytes(row[name]))
    except (ValueError, RecursionError):
        return []
    return model.all_restored(rows)


def texts_in(payload: bytes) -> Iterator[bytes]:
    """The whole JSON of each row of an event that could be `skimmed`, on one line."""
    one_line = payload.replace(b"\n", b"").replace(b"\r", b"")
    return map(bytes, msgspec.json.decode(one_line, type=_Texts).rows)


@cache
def _readers(
    model: type[R], unused: frozenset[str]
) -> tuple[Reader, dict[str, Reader], dict[str, Any]]:
    """One for the event; one for each field that it leaves as JSON; and the unused defaults."""
    fields = model.model_fields
    used = {name: field for name, field in fields.items() if name not in unused}
    plain = {n: f.annotation for n, f in used.items() if not f.metadata and _is_plain(f.annotation)}
    read_rows = rows_reader([(name, plain.get(name, msgspec.Raw)) for name in fields])
    # Most rows are like the one before.
    readers: dict[str, Reader] = {
        name: lru_cache(1)(field_reader(field)) for name, field in used.items() if name not in plain
    }
    return read_rows, readers, {name: fields[name].default for name in unused}


def _is_plain(kind: Any) -> bool:
    if get_origin(kind) in (list, dict, Union, UnionType):
        return all(map(_is_plain, get_args(kind)))
    return get_origin(kind) is Literal or kind in (bool, int, float, str, date, NoneType)
