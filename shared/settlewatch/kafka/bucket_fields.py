"""How a bucket's members are laid out as the fields of a Redis hash.

Most are compressed together in one field, `PACKED`. Whatever has been written since is *loose*: a
member has a field of its own name, and a deleted one its name between two `PACKED`s. A bucket
is packed afresh once its loose writes come to a quarter of its size, so on average a write costs
in proportion to itself, and not to the bucket.
"""

from collections.abc import Mapping

import cramjam
import msgspec

Members = dict[str, bytes]

PACKED = "\x1e"
"""No member's name contains it."""

_DELETED = b"-"  # Any value would do.
_FIELD_BYTES = 64  # What Redis spends on a field, besides its value.
_LEAST_ROOM_BYTES = 1024
_decode = msgspec.msgpack.Decoder(Members).decode


def packed(members: Mapping[str, bytes]) -> Members:
    """The fields of a bucket that has nothing loose."""
    if not members:
        return {}
    return {PACKED: bytes(cramjam.zstd.compress(msgspec.msgpack.encode(members), level=1))}


def loose(changes: Mapping[str, bytes | None]) -> Members:
    """The fields to set. A deleted member's own field must be deleted too."""
    return dict(
        (_deletion(member), _DELETED) if value is None else (member, value)
        for member, value in changes.items()
    )


def members_in(fields: Mapping[str, bytes]) -> Members:
    """Raises ValueError if the packed field is damaged."""
    try:
        members = _decode(cramjam.zstd.decompress(fields[PACKED])) if PACKED in fields else {}
    except (cramjam.DecompressionError, msgspec.DecodeError) as error:
        raise ValueError(error) from None
    for field in fields:
        if field.startswith(PACKED) and field != PACKED:
            members.pop(field[1:-1], None)
    return members | {field: value for field, value in fields.items() if PACKED not in field}


def room_bytes(members: Mapping[str, bytes]) -> int:
    """How much may be written loose beside these, once they are packed."""
    return max(cost_bytes(members) // 4, _LEAST_ROOM_BYTES)


def cost_bytes(fields: Mapping[str, bytes | None]) -> int:
    return sum(map(len, filter(None, fields.values()))) + _FIELD_BYTES * len(fields)


def _deletion(member: str) -> str:
    """Closed by a second mark, since a member's name may be empty."""
    return f"{PACKED}{member}{PACKED}"
