"""Recognises a table by its header."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, lru_cache
from itertools import product

from settlewatch.events import facts
from settlewatch_ingest import limits, own_results
from settlewatch_ingest.outcomes import UnreadableError, quoted
from settlewatch_ingest.tables.columns import Column, tidy
from settlewatch_ingest.tables.elexon import ELEXON, NOT_INPUTS
from settlewatch_ingest.tables.layouts import PERIOD, PLAIN, Layout

LAYOUTS = (*PLAIN.values(), *ELEXON)

# Only Settlewatch's own units may be dropped from a heading: "(kWh)" must not pass for MWh.
_UNITS = re.compile(r"[(\[] ?(mwh|(£|gbp|\ufffd) ?(/|per) ?mwh|%|£|gbp) ?[)\]]$")
# A mark between digits stays, or the time 0:30 would be period 30.
_PUNCTUATION = re.compile(r"(?<!\d)[\W_]|[\W_](?!\d)")
_LIKE_A_PERIOD = re.compile(r"(?:settlementperiod|period|sp|hh|p)?\d[\d\We]*")
_OF_A_PERIOD = re.compile(r"(?:settlementperiod|period|sp|hh|p)?0?([1-9]|[1-4][0-9]|50)")

# With a column per period nothing names the value, so the other columns must leave no doubt.
_CLEAR_WITHOUT_A_VALUE = (facts.MeteredVolume, facts.Contract, facts.Consumption, facts.LossFactor)
# The second table of each pair often has the first's columns too, but never the other way round.
_OUTRANKED = {
    (facts.Contract, facts.MeteredVolume),
    (facts.Contract, facts.Deal),
    (facts.Declaration, facts.Unit),
}


@dataclass(frozen=True)
class Header:
    layout: Layout
    cells: Sequence[str]
    places: dict[str, int]
    """Where each field is."""
    periods: dict[int, dict[str, int]]
    """In a table with a column per period, where each period's values are."""

    @property
    def used(self) -> dict[int, str]:
        """The field in each place that is read."""
        every = self.places, *self.periods.values()
        return {place: name for places in every for name, place in places.items()}

    @property
    def ignored(self) -> tuple[str, ...]:
        used = self.used
        return tuple(c.strip() for n, c in enumerate(self.cells) if n not in used and c.strip())

    def is_repeated_in(self, cells: Sequence[str]) -> bool:
        """The row has, in any spelling, the same heading in each place that is read."""
        return all(
            place < len(cells) and spellings(cells[place]) & names
            for place, names in self._names_by_place.items()
        )

    def shares_headings_with(self, cells: Sequence[str]) -> bool:
        """The row names two or more of the columns, as no row of values does."""
        written = {name for cell in cells if 0 < len(cell) < 100 for name in spellings(cell)}
        return sum(bool(written & self._names_by_place[n]) for n in self.places.values()) > 1

    @cached_property
    def _names_by_place(self) -> dict[int, frozenset[str]]:
        names = {place: spellings(self.cells[place]) for place in self.used}
        for column in self.layout.columns:
            if column.field in self.places:
                names[self.places[column.field]] = frozenset(_names(column))
        return names

    def look_alikes(self) -> Iterator[tuple[str, str]]:
        """Ignored headings that may be misspelt optional ones, each with the one it is like."""
        absent = [c.headings[0] for c in self.layout.columns if c.field not in self.places]
        names = {min(spellings(heading)): heading for heading in absent if not self.periods}
        for heading in self.ignored:
            written = min(spellings(heading), default="")
            shuffled = [name for name in names if sorted(name) == sorted(written)]
            for name in (shuffled or get_close_matches(written, names, 1, 0.8))[:1]:
                yield heading, names[name]

    @property
    def lacking(self) -> list[Column]:
        found = {*self.places, *(n for p in self.periods.values() for n in ("period", *p))}
        return [column for column in self.layout.required if column.field not in found]


@lru_cache(maxsize=4096)
def spellings(heading: str) -> frozenset[str]:
    """A heading without case, spacing or punctuation; with its unit, and without."""
    text = re.sub(r"(?<=\d)\.0+$", "", tidy(heading).lower())
    forms = text.replace("£", "gbp"), _UNITS.sub("", text)
    return frozenset(_PUNCTUATION.sub("", form) for form in forms) - {""}


def find_header(
    tries: Iterable[tuple[int, Sequence[str], str]],
) -> tuple[int, Header, str]:
    """The first of the (line, cells, delimiter) that is a header."""
    best, cause = 0.49, "not recognised: no row near the top is the header of a known table"
    best_line = None
    for line, cells, delimiter in tries:
        try:
            if len(cells) > limits.COLUMNS:
                raise UnreadableError(f"it has more than {limits.COLUMNS:,} columns")
            if header := _recognise(cells):
                return line, header, delimiter
        except UnreadableError as error:
            raise UnreadableError(error.cause, line) from None
        share, why = _nearest(cells)
        if share > best:
            best, best_line, cause = share, line, why
    raise UnreadableError(cause, best_line)


def is_known(heading: str, layout: Layout) -> bool:
    return any(spellings(heading).intersection(_names(column)) for column in layout.columns)


def _recognise(cells: Sequence[str]) -> Header | None:
    """None if this is not a header. Raises UnreadableError if it is one, but is in doubt."""
    tried = _tried(cells)
    whole = [header for header in tried if not header.lacking]
    best = [h for h in whole if not any(_is_less_specific(h, other) for other in whole)]
    if not best:
        return None
    header = best[0]
    if rivals := [other for other in best if _signature(other) != _signature(header)]:
        raise UnreadableError(
            f"its header fits both {header.layout.name} and {rivals[0].layout.name}; "
            "give each table a file of its own"
        )
    if header.layout.model is facts.MeteredVolume:
        _check_it_is_not_consumption(next(h for h in tried if h.layout.model is facts.Consumption))
    if header.layout.model is facts.ReportedImbalance and "band_cashflow_gbp" in cells:
        raise UnreadableError(own_results.CAUSE)
    _check_for_repeats(header)
    _check_the_numbering(header)
    return header


def _nearest(cells: Sequence[str]) -> tuple[float, str]:
    """How near a row comes to being a header, from 0 to 1, and why it is not one."""
    present = {form for cell in cells for form in spellings(cell)}
    for name, headings in NOT_INPUTS.items():
        if all(spellings(heading) & present for heading in headings) and len(cells) < 10:
            return 1, f"this is {name}, which is not an input"
    header = max(_tried(cells), key=lambda h: _share_found(h) * len(h.places))
    lacking = ", ".join(column.headings[0] for column in header.lacking)
    cause = f"not recognised: it is most like {header.layout.name}, but has no column {lacking}"
    if {"1", "46"} <= present or {"sp1", "sp46"} <= present:
        cause += "; with a column per period, name the value too, as in take_mwh_1"
    elif present & {"0:30", "00:30", "00:30:00"}:
        cause += "; head a column per period 1, 2, ..., since clock times repeat in October"
    return _share_found(header), cause


def _tried(cells: Sequence[str]) -> list[Header]:
    places: dict[str, int] = {}
    for index, cell in reversed(list(enumerate(cells))):
        places |= dict.fromkeys(spellings(cell), index)
    return [_fit(layout, cells, places) for layout in LAYOUTS]


def _fit(layout: Layout, cells: Sequence[str], where: dict[str, int]) -> Header:
    places: dict[str, int] = {}
    for column in layout.columns:
        if found := [where[name] for name in _names(column) if name in where]:
            places[column.field] = found[0]
    periods: dict[int, dict[str, int]] = {}
    if layout.series and PERIOD.field not in places and not places.keys() & layout.series:
        series = [column for column in layout.columns if column.field in layout.series]
        named = {name: column.field for column in series for name in _names(column)}
        if layout is PLAIN[layout.model] and layout.model in _CLEAR_WITHOUT_A_VALUE:
            named[""] = series[0].field
        for (name, index), (prefix, field) in product(where.items(), named.items()):
            if name.startswith(prefix) and (period := _OF_A_PERIOD.fullmatch(name, len(prefix))):
                periods.setdefault(int(period[1]), {})[field] = index
    return Header(layout, cells, places, dict(sorted(periods.items())))


def _names(column: Column) -> list[str]:
    return [name for heading in column.headings for name in spellings(heading)]


def _signature(header: Header) -> set[int]:
    """The places of the columns that made the header fit."""
    return {header.places.get(column.field, -1) for column in header.layout.required}


def _is_less_specific(header: Header, other: Header) -> bool:
    outranked = (header.layout.model, other.layout.model) in _OUTRANKED
    return outranked or _signature(header) < _signature(other)


def _share_found(header: Header) -> float:
    found = len(header.layout.required) - len(header.lacking)
    return found / len(header.layout.required) if found > 1 else 0


def _check_it_is_not_consumption(consumption: Header) -> None:
    """The two have opposite signs, so one must never pass for the other."""
    if consumption.places.keys() & {"consumption_class", "llfc"}:
        lacking = ", ".join(column.headings[0] for column in consumption.lacking)
        raise UnreadableError(
            f"it looks like consumption, but has no column {lacking}; "
            "if it is volumes, remove the class and llfc columns"
        )


def _check_for_repeats(header: Header) -> None:
    periods = (header.cells[n] for places in header.periods.values() for n in places.values())
    of_periods = {name for heading in periods for name in spellings(heading)}
    for heading in header.ignored:
        if is_known(heading, header.layout) or spellings(heading) & of_periods:
            raise UnreadableError(f"column {quoted(heading)} repeats another; remove one of them")


def _check_the_numbering(header: Header) -> None:
    """Periods counted from 0, or by the quarter hour, would all be in the wrong place."""
    for heading in header.ignored if header.periods else ():
        if any(map(_LIKE_A_PERIOD.fullmatch, spellings(heading))):
            raise UnreadableError(f"column {quoted(heading)} is not a period from 1 to 50")
