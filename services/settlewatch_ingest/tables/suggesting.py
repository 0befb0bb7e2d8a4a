"""A layout file to start from, for a table that could not be read as it is.

Whatever only the user can know is left empty, and a layout with an empty value is refused.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from glob import escape
from pathlib import PurePath

from settlewatch.events import facts
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.dates import Dates
from settlewatch_ingest.tables.headers import Header, Place, Sheet, fit, qualify
from settlewatch_ingest.tables.layouts import PLAIN, SIGNS
from settlewatch_ingest.tables.numbers import LIKE_A_NUMBER, Marks

_toml = partial(json.dumps, ensure_ascii=False, separators=(", ", " = "))


def to_place(sheets: Iterator[Sheet]) -> str | None:
    """None if no row looks like the header of a table of figures."""
    for sheet in sheets:
        has_figures = any(words.mostly(LIKE_A_NUMBER.fullmatch, p.values) for p in sheet.own)
        if has_figures and words.mostly(lambda place: place.title, sheet.own):
            near = [h for h in (fit(each, sheet) for each in PLAIN.values()) if h.share >= 0.5]
            volumes = fit(PLAIN[facts.MeteredVolume], sheet)
            header = qualify(max(near, key=lambda h: h.share * len(h.places), default=volumes))
            return "\n".join([*_settings(header), *_blanks(header)])
    return None


def to_choose_rows(header: Header, values: dict[Place, list[str]]) -> str:
    """One that lacks only the choice among the values of these columns."""
    declared, spare = header.declared, _toml([p.title for p in values if p in header.spare])[1:-1]
    lines = [f"# This takes the place of {PurePath(declared.file).name}"] * bool(declared.file)
    hint = f"  # if every row counts, add {spare} here, and delete it below" if spare else ""
    lines += [*_settings(header), f"ignore = {_toml(declared.ignore)}{hint}", "", "[keep]"]
    lines += (f"{_toml(title)} = {_toml(kept)}" for title, kept in declared.keep.items())
    lines += (f"{_toml(p.title)} = []  # those that count, of {_toml(values[p])}" for p in values)
    return "\n".join(lines)


def _settings(header: Header) -> Iterator[str]:
    """Those of its layout file, or else a pattern for this file and others dated as it is."""
    name, _, sheet = PurePath(header.sheet.file).name.removesuffix("]").partition("[")
    new = {"files": re.sub(r"[0-9][-0-9_]{3,}[0-9]", "*", escape(name)), "sheet": escape(sheet)}
    old = header.declared.model_dump(exclude_unset=True, exclude={"file", "ignore", "keep"})
    for key, value in (old or new | {"table": header.layout.model.table}).items():
        if value != "":
            yield f"{key} = {_toml(value[0] if key == 'unit' and len(value) == 1 else value)}"


def _blanks(header: Header) -> Iterator[str]:
    layout = header.layout
    # Anything could be a code. A date, period or figure is guessed if only one column could be it.
    for column in sorted(header.lacking, key=lambda column: column.measures is not None):
        likely, parse = [], column.parser("", Marks(), Dates())
        for place in header.spare if column.kind is not str else ():
            with suppress(ValueError):
                different = len(set(map(parse, place.values[:20])))
                likely += [place] * (different > 2 * (column.kind is int))
        header.places |= {column.field: likely[0]} if len(likely) == 1 else {}
    volumes = [place for place, name in header.used.items() if header.columns[name].is_volume]
    is_given = header.unit_places or any(place.units for place in volumes)
    if not is_given and any(column.is_volume for column in layout.required):
        yield 'unit = ""  # MWh, kWh or MW'
    if layout.model in SIGNS and not header.places.keys() & {"direction", "import_mwh"}:
        yield f'sign = ""  # {words.signs_of(SIGNS[layout.model][1])}'
    if layout.per_period:
        yield 'time_zone = "Europe/London"  # or "UTC", if times and half hours go by it'
    if spare := [place.title for place in header.spare if place.title]:
        yield f"# ignore = {_toml(spare[:12])}  # columns that cannot change a figure"
        yield "# add_up = true  # if several rows, such as meters, make up one value"
    yield "\n[columns]"
    yield from (f"{name} = {_toml(place.title)}" for name, place in header.places.items())
    each_row = [c.field for c in header.lacking if c.measures or c.field in ("date", "period")]
    yield from (f'{name} = ""' for name in each_row)
    if constants := [column.field for column in header.lacking if column.field not in each_row]:
        yield "\n[constants]  # or move a line up, and give its column's heading"
        yield from (f'{name} = ""' for name in constants)
