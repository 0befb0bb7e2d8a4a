"""Earlier releases put volumes and consumption in an inbox as sheets, which must still be read."""

from datetime import date, datetime
from typing import Any

import msgspec

from settlewatch.events.base import DayFact, Row
from settlewatch.rules.calendar import Run
from settlewatch.runtime.cells import Day
from settlewatch.runtime.state import split

SHEET = "/sheet"
"""It follows the topic in the kind of such a record."""

# The rest of a fact's identity, joined; its time of issue; and an encoded `Day`.
_Lines = list[tuple[str, datetime, bytes]]


class _Sheet(msgspec.Struct):
    date: date
    run: Run
    gsp_group: str = ""
    volumes: _Lines = []
    lines: _Lines = []


def unpack_sheets(model: Any, payload: bytes) -> list[Row]:
    """Raises `msgspec.DecodeError` if the payload is not sheets."""
    rows = []
    for sheet in msgspec.msgpack.decode(payload, type=list[_Sheet]):
        shared = {n: getattr(sheet, n) for n in model.identity if hasattr(sheet, n)}
        own = [name for name in model.identity if name not in shared]
        for member, issued_at, raw in (*sheet.volumes, *sheet.lines):
            fields = shared | dict(zip(own, split(member), strict=True))
            fields |= dict.fromkeys(model.scales) | _stated(model, Day.decode(raw))
            rows.append(model.restored(fields | {"issued_at": issued_at}))
    return rows


def _stated(model: type[DayFact], day: Day) -> dict[str, Any]:
    if (gone := day.withdrawn("mwh")).any():
        return {"withdrawn": True, "mwh": [0.0 if each else None for each in gone]}
    return {"withdrawn": False, **{n: day[n].natural(model.scales[n]) for n in day.columns}}
