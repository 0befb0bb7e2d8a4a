"""Finds a table's header among its first rows, and says which table it is."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import PurePath

from settlewatch.events import facts
from settlewatch_ingest import limits, own_results
from settlewatch_ingest.outcomes import BadFileError
from settlewatch_ingest.tables.dates import moment_in
from settlewatch_ingest.tables.deals import DEALS
from settlewatch_ingest.tables.declared import Declared
from settlewatch_ingest.tables.elexon import ELEXON, NOT_INPUTS
from settlewatch_ingest.tables.headers import Header, Place, Sheet, fit, qualify
from settlewatch_ingest.tables.layouts import PLAIN
from settlewatch_ingest.tables.numbers import LIKE_A_NUMBER
from settlewatch_ingest.tables.words import heading, lowered, unit_of
from settlewatch_ingest.text import Line

LAYOUTS = (*(each for each in PLAIN.values() if each.model is not facts.Deal), *DEALS, *ELEXON)
NO_HEADER = "not recognised: no row near the top is the header of a known table"
NOTES = re.compile(r"(?i)readme|notes?\b.*\.txt$|\.(md|rst)$")
"""In the name of a file that may hold only prose."""

_SAMPLE_ROWS = 200
_BY_VALUES = {"date", "period", "start", "end"}
# The second table of each pair often has the first's columns too, but never the other way round.
_OUTRANKED = {
    (facts.Contract, facts.MeteredVolume),
    (facts.Contract, facts.Deal),
    (facts.CalendarEntry, facts.Invoice),
    (facts.Declaration, facts.Unit),
}


def sheets(
    file: str, lines: Sequence[Line], titles: Sequence[str], declared: Declared
) -> Iterator[Sheet]:
    """Each row that could be the header, joined to any row of units under it."""
    above = list(titles)
    for index, (line, cells) in enumerate(lines[: limits.TITLE_ROWS + 1]):
        last, below, title = line, lines[index + 1 :], " ".join(filter(None, cells))
        if (width := len(cells)) > limits.COLUMNS:
            raise BadFileError(f"it has more than {limits.COLUMNS:,} columns", line)
        under = below[0][1][:width] if below else []
        # Such as ",dd/mm/yyyy,,1-48,kWh", of which a unit or zone becomes part of the heading.
        if any(unit_of(c) or heading(c).zone for c in under) and not any(map(_is_a_figure, under)):
            said = (f" ({c.strip(' ()[]')})" if any(heading(c)[1:]) else "" for c in under)
            cells = list(map("".join, zip_longest(cells, said, fillvalue="")))
            (last, _), *below = below
        if width > 1:
            tests = [Place("", cell, (), declared) for cell in cells] if declared.keep else []
            rows = ([*row[:width], *[""] * (width - len(row))] for _, row in below)
            kept = (row for row in rows if all(map(Place.keeps, tests, row)))
            sample = list(islice(kept, _SAMPLE_ROWS))
            own = [Place(str(n), c, (r[n] for r in sample), declared) for n, c in enumerate(cells)]
            yield Sheet(file, line, last, own, sample, tuple(above), declared)
        above.append(title)


def find_header(candidates: Iterator[Sheet], declared: Declared) -> Header:
    """Raises BadFileError if there is none, or it is in doubt."""
    best, failure = 0 if declared.table else 0.49, BadFileError(NO_HEADER)
    if declared.table:
        failure = BadFileError(f"no row near the top has the columns that {declared.file} names")
    for sheet in candidates:
        try:
            if header := _recognise(tried := _tries(sheet)):
                return header
        except BadFileError as error:
            raise BadFileError(error.cause, sheet.first) from None
        for name, headings in NOT_INPUTS.items():
            if all(heading(text).name in sheet.named for text in headings) and len(sheet.own) < 10:
                raise BadFileError(f"this is {name}, which is not an input", sheet.first)
        # Nobody would mend a file by making it into one of BMRS's old downloads.
        near = [h for h in tried if h.lacking and h.share and not h.layout.name.startswith("BMRS")]
        near.sort(key=lambda h: (-h.share * len(h.places), _vague(h), -len(h.used)))
        if near and (nearest := qualify(near[0])).share > best:
            best, cause = nearest.share, f"not recognised: {_unlike(nearest)}"
            if not nearest.periods and sum(name[-1:].isdigit() for name in sheet.named) > 2:
                cause += "; a column per period is headed 1, 2, ... or with all 48 times of day, "
                cause += "and may have to name the value too, as in take_mwh_1"
            failure = BadFileError(cause, sheet.first)
    raise failure


def _tries(sheet: Sheet) -> list[Header]:
    declared, titles = sheet.declared, lowered(" ".join(sheet.titles))
    if not declared.table:
        titled = [t for t in LAYOUTS if t.title and re.search(rf"\b({t.title})\b", titles)]
        return [fit(each, sheet) for each in LAYOUTS if not each.title or titled == [each]]
    # A row with none of the declared headings is a title. One with only some is a mistake.
    wanted = set(map(heading, declared.columns.values()))
    if wanted and wanted.isdisjoint(place.heading for place in sheet.own):
        return []
    return [fit(t, sheet) for t in LAYOUTS if t.model is declared.layout.model and not t.title]


def _recognise(tried: list[Header]) -> Header | None:
    """None if this is not a header. Raises BadFileError if it is one, but is in doubt."""
    timeless = (qualify(h) for h in tried if {c.field for c in h.lacking} <= _BY_VALUES)
    whole = [h for h in timeless if not h.lacking and (h.periods or not h.layout.title)]
    if not (best := [h for h in whole if not any(_is_less_specific(h, other) for other in whole)]):
        return None
    best.sort(key=lambda h: (-len(h.layout.required), _by_times(h), _vague(h), -len(h.used)))
    header, model, sheet = best[0], best[0].layout.model, best[0].sheet
    for rival in (each for each in best if each.layout.model is not model):
        if len(rival.used) >= len(header.used) or not (_vague(header) or _vague(rival)):
            both = f"{header.layout.name} and {rival.layout.name}"
            raise BadFileError(f"its header fits both {both}; give each table a file of its own")
    # The two have opposite signs, so one must never pass for the other.
    for other in (h for h in tried if h.layout.model is facts.Consumption):
        if model is facts.MeteredVolume and other.places.keys() & {"consumption_class", "llfc"}:
            raise BadFileError(f"{_unlike(other)}; if it is volumes, remove class and llfc")
    if model is facts.ReportedImbalance and heading("band_cashflow_gbp").name in sheet.named:
        raise BadFileError(own_results.CAUSE)
    # Notes may quote a header, and even a row as an example.
    rows = [row for row in sheet.below if any(row) and not row[0].startswith("#")]
    prose = sum(" " in row[0].strip() and not any(map(_is_a_figure, row)) for row in rows)
    is_mostly = 2 * prose + sum(map(bool, sheet.titles)) > len(rows)
    if is_mostly if NOTES.search(PurePath(sheet.file).name) else prose == len(rows) > 0:
        raise BadFileError(NO_HEADER)
    header.check()
    return header


def _is_a_figure(cell: str) -> bool:
    return bool(LIKE_A_NUMBER.fullmatch(cell.strip()) or moment_in(cell.strip()))


def _unlike(header: Header) -> str:
    lacking = ", ".join(column.headings[0] for column in header.lacking)
    return f"it is most like {header.layout.name}, but has no column {lacking}"


def _by_times(header: Header) -> int:
    """A deal's period says most of when it delivers, then its start and end, then one time."""
    if header.layout.model is not facts.Deal or header.periods or "period" in header.places:
        return 0
    return 1 if "start" in header.places else 2


def _vague(header: Header) -> int:
    """How many of the columns that it needs were not found under their own headings."""
    return sum(column.field not in header.exact for column in header.layout.required)


def _is_less_specific(header: Header, other: Header) -> bool:
    own, its = ({h.places.get(c.field) for c in h.layout.required} for h in (header, other))
    return own < its or (header.layout.model, other.layout.model) in _OUTRANKED
