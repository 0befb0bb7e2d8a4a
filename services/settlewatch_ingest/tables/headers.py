"""Fits a row of headings to a layout.

Some columns are in no layout, yet change what its numbers mean. Each is known by its heading or
by what it holds, and is read. `unread` watches the others.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product

from settlewatch_ingest.outcomes import BadFileError, quoted
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.columns import Column
from settlewatch_ingest.tables.dates import MONTH, moment_in
from settlewatch_ingest.tables.declared import Declared
from settlewatch_ingest.tables.layouts import SIGNS, TIMES, Layout
from settlewatch_ingest.tables.words import ENDS, STARTS, heading, mostly, tidy, unit_of

_PERIOD_WORD = r"(?:settlementperiod|period|halfhour|sp|hh|p)?"
_OF_A_PERIOD = re.compile(rf"{_PERIOD_WORD}0?([1-9]|[1-4][0-9]|50)")
_OF_UNITS = (
    r"uom|(units?of)?measure(ment)?(unit)?|currency|ccy|(price|volume|energy|quantity)units?|units"
)
_HALF_HOURS_S = list(range(0, 86_400, 1800))
_BY_NAME = {
    "direction": r"(flow|energy|trade)?direction|side|bs|ie(flag|ind.*)?|drcr|measurementquantity.*"
    r"|(import(or)?export|export(or)?import|buy(or)?sell|debitcredit|payreceive).*",
    "time_zone": "timezone|tz",
    "active": "activeflag",
    "status": "(deal|trade|instrument)?stat(us|e)",
    "void": f"(is)?({words.WITHDRAWN})(flag)?",
    "shape": "product(name)?",
}
# "E" may be an estimate, "Paid" a status and "Generation" a kind of plant, so they show nothing.
_SHOWS_A_DIRECTION = re.compile(
    r"(active )?(im|ex)p(orts?)?|a[ie]|i|b|consumption|demand|offtake"
    r"|buy(er)?|sell(er)?|bot|bought|sold|purchase|sale|pay(able)?|receiv(e|able)|debit|[dc]r"
)
_NOT_OF_DELIVERY = re.compile(
    "trade|deal|exec|issue|publi|creat|update|modif|receiv|extract|load|export|gate|notif|submi|run"
)
_VERSION = re.compile(r"(settlement)?run(type)?|(.*run|documentrev)num(ber)?|version|rev(ision)?")
_SHAPE = re.compile(r"\bbase|peak|\befa|block|\b(over)?night|week(end|day)")
# It may be a date that is to be refused, such as 06/17/2025.
_LIKE_A_DAY = re.compile(rf"(?i)\d+[-/.]\w+[-/.]\d|(?<![a-z]){MONTH}\W*\d|^\d{{5}}(\d{{3}})?\b")


class Place:
    """One column of a sheet, or a constant. `key` is its name in a frame."""

    def __init__(self, key: str, title: str, cells: Iterable[str], declared: Declared) -> None:
        self.key, self.title, self.heading = key, title.strip(), heading(title)
        self.name, self.units, self.zone = self.heading
        self.is_ignored = self.heading in map(heading, declared.ignore)
        self.kept = {heading(text): own for text, own in declared.keep.items()}.get(self.heading)
        self.values = list(filter(None, self.kept or map(tidy, cells)))
        """What the first rows hold, or else all that the rows which are kept may hold."""

    def __str__(self) -> str:
        return f"column {quoted(self.title)}"

    def keeps(self, cell: str) -> bool:
        return not self.kept or tidy(cell).lower() in (each.strip().lower() for each in self.kept)

    def holds_units(self) -> bool:
        return bool(re.fullmatch(_OF_UNITS, self.name)) or mostly(unit_of, self.values)


@dataclass
class Sheet:
    """A row that may be a header, from line `first` to `last`, with what lies round it."""

    file: str
    first: int
    last: int
    own: list[Place]
    below: Sequence[Sequence[str]]
    titles: Sequence[str]
    declared: Declared

    def __post_init__(self) -> None:
        given = self.declared.constants.items()
        self.constants = [Place(f"={name}", name, [text], self.declared) for name, text in given]
        self.named: dict[str, list[Place]] = {}
        for place in (place for place in self.own if not place.is_ignored):
            self.named.setdefault(place.name, []).append(place)

    def place_of(self, text: str) -> Place:
        for place in (place for place in self.own if place.heading == heading(text)):
            return place
        raise BadFileError(f"it has no column {quoted(text)}, which {self.declared.file} names")


@dataclass
class Header:
    layout: Layout
    sheet: Sheet
    places: dict[str, Place] = field(default_factory=dict)
    """Where each field and qualifier is."""
    periods: dict[int, dict[str, Place]] = field(default_factory=dict)
    """In a table with a column per period, where each period's values are."""
    by_clock: bool = False
    """Those columns are headed by the time of day."""
    unit_places: list[Place] = field(default_factory=list)
    exact: set[str] = field(default_factory=set)
    """The fields that were found under one of their own headings, not a loose one."""
    rivals: list[tuple[Place, Place]] = field(default_factory=list)
    """Pairs of places that could hold the same field."""

    def __post_init__(self) -> None:
        self.columns, self.declared = self.layout.every_column, self.sheet.declared

    @property
    def used(self) -> dict[Place, str]:
        """The field in each place that is read."""
        every = self.places, *self.periods.values()
        return {place: name for places in every for name, place in places.items()}

    @property
    def unread(self) -> list[Place]:
        read = {*self.used, *self.unit_places}
        return [place for place in self.sheet.own if place not in read]

    @property
    def spare(self) -> list[Place]:
        """The places that are neither read nor declared to be of no account."""
        return [place for place in self.unread if not place.is_ignored]

    @property
    def lacking(self) -> list[Column]:
        found = {*self.places, *(n for p in self.periods.values() for n in ("period", *p))}
        if found & {"import_mwh", "export_mwh"}:
            found.add("mwh")
        for place in (self.places[name] for name in TIMES if name in found):
            has_days = any(moment and moment.day for moment in map(moment_in, place.values))
            found |= {"period", "date"} if has_days else {"period"}
        return [column for column in self.layout.required if column.field not in found]

    @property
    def share(self) -> float:
        """Of the columns that it needs, how many it has. One alone is chance."""
        found = len(self.layout.required) - len(self.lacking)
        return found / len(self.layout.required) if found > 1 else 0

    def check(self) -> None:
        """Raises BadFileError if the headings leave it in doubt what the table is."""
        for first, second in (pair for pair in self.rivals if pair[1] in self.spare):
            raise BadFileError(f"{second} repeats another, {first.title!r}; remove one of them")
        # Periods counted from 0, or by the quarter hour, would all be in the wrong place.
        for place in self.spare if self.periods else ():
            if re.fullmatch(rf"{_PERIOD_WORD}\d[\d\We]*", place.name):
                raise BadFileError(f"{place} is not a period from 1 to 50")


def fit(layout: Layout, sheet: Sheet) -> Header:
    """Finds what it can by the headings. `qualify` then finds the rest by the values."""
    header, declared = Header(layout, sheet), sheet.declared
    given = {name: sheet.place_of(text) for name, text in declared.fields(declared.columns).items()}
    given |= zip(declared.fields(declared.constants), sheet.constants, strict=False)
    header.places = {name: place for name, place in given.items() if name in header.columns}
    header.unit_places = [given["unit"]] if "unit" in given else []
    for is_loose in False, True:
        header.exact, taken = set(header.places), set(header.places.values())
        for column in (each for each in layout.columns if each.field not in header.places):
            _place(header, column, is_loose, taken)
    if layout.per_period and "period" not in header.places:
        _place_periods(header)
    return header


def _place(header: Header, column: Column, is_loose: bool, taken: set[Place]) -> None:
    """Of several under its headings, that in its own unit comes first, then one that converts."""
    ranks, own = {}, "power" if column.spreads else column.measures
    # An optional column in a unit that nothing gives is not worth refusing the file for.
    is_needed = column.required or ("port_mwh" in column.field and "mwh" not in header.places)
    for known in map(heading, column.vaguer if is_loose else column.headings):
        for place in (p for p in header.sheet.named.get(known.name, ()) if p not in taken):
            is_bare = column.is_volume and known.units and not place.units
            if (is_bare and not is_needed) or (known.name == "unit" and place.holds_units()):
                continue
            if any(unit.suits(column.measures) for unit in place.units):
                ranks[place] = 0 if any(unit[1:] == (own, 1) for unit in place.units) else 1
            elif known.name and (not place.units or (column.required and not is_loose)):
                ranks[place] = 2 if place.units else 0
    if ranks:
        header.places[column.field], *others = (p for p in ranks if ranks[p] == min(ranks.values()))
        if not (is_loose and column.field.endswith("_id")):  # the likeliest of several ids will do
            header.rivals += [(header.places[column.field], other) for other in others]


def _place_periods(header: Header) -> None:
    layout, sheet, periods = header.layout, header.sheet, dict[int, dict[str, Place]]()
    series = [header.columns[name] for name in layout.per_period]
    named = {heading(text).name: c.field for c in series for text in c.headings + c.vaguer}
    if layout.bare_periods or (sheet.declared.table and layout.model.table != "prices"):
        named[""] = series[0].field
    numbered = [p for p in sheet.own if p.name[-1:].isdigit() and not p.is_ignored]
    for place, (prefix, value) in product(numbered, named.items()):
        if place.name.startswith(prefix) and (n := _OF_A_PERIOD.fullmatch(place.name, len(prefix))):
            first = periods.setdefault(int(n[1]), {}).setdefault(value, place)
            header.rivals.append((first, place))
    if "" in named and len(numbered) >= len(_HALF_HOURS_S) - 1 and not periods:
        moments = {place: moment_in(tidy(place.title)) for place in sheet.own}
        clocks = {p: m.clock.seconds for p, m in moments.items() if m and m.clock is not None}
        # The times at which the half hours start, or those at which they end.
        if list(clocks.values()) in (_HALF_HOURS_S, [*_HALF_HOURS_S[1:], 0]):
            periods = {period: {named[""]: place} for period, place in enumerate(clocks, 1)}
            header.by_clock = True
    header.periods = dict(sorted(periods.items()))
    for name in header.places.keys() & layout.per_period if periods else ():
        del header.places[name]  # such as the day's total


def qualify(header: Header) -> Header:
    places, layout = header.places, header.layout
    if layout.per_period and not header.periods and "start_time" not in places:
        timed = [f for f in ("period", "date") if f in places and _are_times(places[f].values)]
        for name in timed[:1]:
            places["start_time"] = places.pop(name)
    for bound, pattern in (("start", STARTS), ("end", ENDS)) if "start" in header.columns else ():
        _place_bound(header, bound, pattern)
    unread = {heading(text).name for text in layout.unread if "period" in places}
    # Of two columns of times, one that says it is of delivery comes before a bare timestamp.
    spare = sorted(header.spare, key=lambda place: not re.search(STARTS, place.name))
    for place in (place for place in spare if place.name not in unread):
        if place.values and place.holds_units():
            header.unit_places.append(place)
        elif (role := _role(header, place)) in header.columns:
            places.setdefault(role, place)
    return header


def _role(header: Header, place: Place) -> str:
    """What a column is for, if anything."""
    name, values = place.name, [value.lower() for value in place.values]
    for role, pattern in _BY_NAME.items():
        # Its first value may come far down the file.
        is_read = values or name == "direction" or role in ("status", "void")
        if is_read and role in header.columns and re.fullmatch(pattern, name):
            return role
    # I is also the type of an interconnector.
    is_a_type = re.search("account|(bmu|unit)type", name) or ("type" in name and {*values} == {"i"})
    signed = SIGNS.get(header.layout.model)
    if signed and not is_a_type and any(map(_SHOWS_A_DIRECTION.fullmatch, values)):
        known = "|".join(words.DIRECTIONS[signed[1]]).split("|")
        if mostly(known.__contains__, values):
            return "direction"
    if mostly(re.compile(r"utc|gmt|bst|ces?t|europe/\w+").fullmatch, values):
        return "time_zone"
    if not (header.periods or _NOT_OF_DELIVERY.search(name)):
        period, changes, pattern = header.places.get("period"), True, f"{STARTS}|{ENDS}|stamp|time"
        # Beside a period, a time that seldom changes is more likely when the file was made.
        if period:
            changes, pattern = 2 * len(set(values)) > len(set(period.values)), "start|end"
        is_named = re.search(pattern, name) and _are_times(values, 1800, 1)
        if changes and (is_named or _are_times(values)):
            return TIMES[bool(re.search(ENDS, name))]
    if _VERSION.fullmatch(name) and mostly(words.VERSION.fullmatch, values):
        return "version"
    is_prose = re.search("note|comment|remark|party|book|name", name)
    return "shape" if not is_prose and any(map(_SHAPE.search, values)) else ""


def _are_times(values: Sequence[str], every_s: int = 300, least: int = 2) -> bool:
    """Round times of day, and not all the same."""
    moments = list(map(moment_in, values))
    clocks = {each.clock for each in moments if each and each.clock is not None}
    are_round = mostly(lambda m: m and not (m.clock and m.clock.seconds % every_s), moments)
    return len(clocks) >= least and are_round


def _place_bound(header: Header, bound: str, pattern: str) -> None:
    """The start or end of a deal is the one column of days that is named for it."""

    def holds_days(place: Place) -> bool:
        return not place.values or any(map(_LIKE_A_DAY.search, place.values))

    if bound in header.places and not holds_days(header.places[bound]):
        del header.places[bound]
    found = [p for p in header.spare if re.search(pattern, p.name) and holds_days(p)]
    found = [place for place in found if not _NOT_OF_DELIVERY.search(place.name)]
    for likelier in "deliver", f"^{bound}":
        found = [place for place in found if re.search(likelier, place.name)] or found
    if bound not in header.places and found:
        header.places[bound] = found[0]
        header.rivals += [(found[0], other) for other in found[1:]]
