"""A column's heading, taken apart."""

import re
from datetime import tzinfo
from functools import lru_cache
from typing import NamedTuple

from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.columns import tidy

# A mark between digits stays, or the time 0:30 would be period 30.
_PUNCTUATION = re.compile(r"(?<!\d)[\W_]|[\W_](?!\d)")


class Heading(NamedTuple):
    name: str
    """Without unit, zone, case, spacing or punctuation. That of `MWh` is empty."""
    units: tuple[words.Unit, ...]
    zone: tzinfo | None


@lru_cache(maxsize=8192)
def heading(cell: str) -> Heading:
    written = re.sub(r"(?<=\d)\.0+$", "", tidy(cell)[:200])
    text = words.lowered(written)
    units = {
        unit[1:]: unit for unit in (words.unit_at(f, written) for f in words.UNIT.finditer(text))
    }
    zones = words.ZONE.findall(text)
    name = words.ZONE.sub(" ", words.UNIT.sub(" ", text))
    name = _PUNCTUATION.sub("", words.FILLER.sub(" ", name) if units or zones else name)
    return Heading(name, tuple(units.values()), words.zone_of(zones[-1]) if zones else None)


def is_blank(cell: str) -> bool:
    return not any(heading(cell))
