"""The columns that nothing reads, watched down the whole file for what they might change.

Where rows add up or decide money, a column is trusted only if it is known to be harmless or does
not sort the rows into kinds. In any table, some values matter even if every row has them.
"""

import re
from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches

import polars as pl
from polars import col

from settlewatch.events import facts
from settlewatch.presentation.words import counted, some
from settlewatch_ingest.outcomes import EXPORTED, BadFileError, Caution, quoted
from settlewatch_ingest.tables import suggesting
from settlewatch_ingest.tables.dates import MONTH, moment_in
from settlewatch_ingest.tables.headers import Header, Place
from settlewatch_ingest.tables.layouts import SIGNS
from settlewatch_ingest.tables.rows import OTHER, Rows
from settlewatch_ingest.tables.words import REMARK, WITHDRAWN, heading

_FEW = 20
_HARMLESS = re.compile(
    r"(counterparty|cpty|trader|broker|book|portfolio|desk|bank|issuer|mpan|meter|site|.*price)"
    r"(id|name|code|no|number)?"
)
# Dates, amounts and serial numbers differ from row to row without making them different kinds.
_FIGURES = rf"[0-9a-f]{{8}}[0-9a-f-]*|(?:[^a-z]*\d[^a-z]*)+(?:[ap]m\b)?|\b{MONTH}\b"
_CODE = r"^-?\d\d?(\.0)?$"

_NOT = "(?!({}|n/?a|null)$).+".format
_FALSE, _OPEN, _GONE = r"false|f|no|n|0(\.0)?", _NOT("-|open|none"), "rows that no longer stand"
_HALF_AN_HOUR = r"(pt)?30 ?(m.*)?|hh|0?\.50*|half.?hour(ly)?|0?0:30(:00)?|1800"
_LONGER = "that the rows are not half hours; give each its end, or say how many `minutes`"
_ENDING = r"(expir|matur|terminat|cancel).*|(effective|valid)?(to|until|end)(date)?"
_SCALING = "(meter)?multiplier|(scal(e|ing)|conversion)(factor)?|factor|sign"
_NOT_POWER = r"(uk |natural )?gas|(nbp|ttf)\b.*|carbon|euas?|ukas?|regos?|rocs?"
_NOT_DELIVERED = "financial|cash.settled|swap|option|cfd"
_BRITAIN = "(gb|uk|10ygb|10y1001a1001a5[78]|great britain|united kingdom).*|_?[a-p]"
_NEIGHBOURS = r"(?-i:(FR|NL|BE|DE|IE|SEM|NO\d|DK\d)\b).*|10y.{13}"
_AREA = "(delivery|bidding|market|price)?(area|zone|country)(code|id)?"
_ABROAD = "delivery in an area other than Britain"
_OTHER_NAMES = "(?!(B1610|B1770|DISEBSP|MID|F?PN|S014[12]|ABV)$)(?-i:[A-Z][A-Z0-9]+)"
_OF_BALANCING = "bid(offer)?|offer|(bidoffer)?pair(id|number)?|acceptance(id|number)"
_OTHER_DATASET = "another of Elexon's datasets, such as bids and offers, acceptances or limits"
_INSTRUMENTS = "cover instruments, which add up and expire, and have a table of their own"
_NOT_REAL = r"(check|sim|simulat\w+|test|dummy|what.?if|hypothetical)(\W*(book|meter))?"


def _harms(header: Header, place: Place, is_closed: bool) -> Iterator[tuple[str, str, str]]:
    """Patterns for a heading and a value, and what they may show."""
    layout, model, places = header.layout, header.layout.model, header.places.keys()
    if _HARMLESS.fullmatch(place.name) and not layout.dataset:
        if is_closed:
            why = "rows that are not real, or that measure the same energy again"
            yield "(book|portfolio|desk|meter).*", _NOT_REAL, why
        return
    yield _SCALING, _NOT(r"\+|\+?1(\.0*)?"), "a scale for the values, or their sign"
    yield "(is)?(utc|gmt)(flag)?", "true|t|yes|y|1|u", "that the rows go by UTC"
    yield ".*", WITHDRAWN, _GONE
    yield f"(is|date)?({WITHDRAWN})(flag|at|on|date|time|by)?", _NOT(f"{_FALSE}|-|none"), _GONE
    yield "(is)?(active|live|valid)", _FALSE, _GONE
    if layout.per_period and not ("end_time" in places or header.declared.minutes):
        yield "resolution|granularity|duration|intervallength", _NOT(_HALF_AN_HOUR), _LONGER
        yield "interval", _NOT(rf"{_HALF_AN_HOUR}|[1-4]?\d|50"), _LONGER
        if place is header.places.get("shape") and "period" not in places and not header.periods:
            yield ".*", r"(?!.*half).*(hour|efa|block).*|(\d|p)h.*", _LONGER
    if places & {"start_time", "end_time", "start"} and "period" not in places:
        yield "offset", ".+", "the times' offsets; put each in one cell with its time"
    if layout.dataset and "dataset" not in places:  # others have all its columns, and more
        yield ".*", ".*", _OTHER_DATASET
    if model in (facts.MeteredVolume, facts.PhysicalNotification, facts.Prices, facts.MarketIndex):
        yield "dataset", _OTHER_NAMES, _OTHER_DATASET
    if model in (facts.MeteredVolume, facts.PhysicalNotification):
        yield _OF_BALANCING, ".+", _OTHER_DATASET
        yield ".*", "r[ie]|reactive.*", "reactive power"
    if model in (facts.Deal, facts.Contract):
        yield "(?!.*(fuel|tech)).*", f"{_NOT_POWER}|{_NOT_DELIVERED}", "that no power is delivered"
        yield _AREA, _NOT(_BRITAIN), _ABROAD
        yield ".*", f"(?!({_BRITAIN})$)({_NEIGHBOURS})", _ABROAD
    if model is facts.Deal:
        yield "(start|end)time", ".+", "a time of day; put it in one cell with its date"
    if model is facts.CoverInstrument:
        yield _ENDING, _OPEN, "when an instrument ends; head it expires"
    if model in (facts.Unit, facts.Parameter):
        yield _ENDING, _OPEN, "an end, though each row holds until a later one"
    if model is facts.Cover:
        yield f"{_ENDING}|instrument.*|lc(no|number|ref).*", _OPEN, _INSTRUMENTS
        yield ".*", "cash|lo?c|letter.of.credit", _INSTRUMENTS


class Unread:
    def __init__(self, header: Header) -> None:
        self._header, layout, declared = header, header.layout, header.declared
        self._kept, places = list(map(header.sheet.place_of, declared.keep)), header.places
        another = re.compile(rf"datasets?(\.item)?: (?!({layout.dataset}|DATASET)\b)\w")
        if (dataset := places.get("dataset")) and not dataset.kept:
            dataset.kept = [layout.dataset]
            self._kept.append(dataset)
        elif layout.dataset and not dataset and any(map(another.search, header.sheet.titles)):
            raise BadFileError(f"it says that it is {_OTHER_DATASET}")
        self._left_out, self._has_kept = Counter[str](), False
        spare = [place for place in header.spare if place.zone or not REMARK.fullmatch(place.name)]
        own = {heading(text).name for text in layout.unread}
        unknown = [place for place in spare if place.name not in own and not place.kept]
        is_closed = declared.add_up or layout.model in EXPORTED
        doubted = (place for place in unknown if is_closed and not _HARMLESS.fullmatch(place.name))
        self._kinds = {place: dict[str, str]() for place in doubted}
        self._harms: dict[Place, list[tuple[str, str, str]]] = {}
        for place in [*unknown, *(p for n, p in places.items() if n == "shape" and not p.kept)]:
            names = place.name, re.sub(r"[\W_]", "", place.title.lower())
            harms = _harms(header, place, is_closed)
            self._harms[place] = [h for h in harms if any(re.fullmatch(h[0], n) for n in names)]
        # Two rows for one thing are a restatement, unless another column shows them to be parts.
        are_parts = layout.model in (*SIGNS, facts.Cover, *EXPORTED) and not declared.add_up
        titles = some(quoted(place.title) for place in spare)
        is_traded = "direction" in places or re.search("(?i)counterparty|price", titles)
        are_trades = layout.model is facts.Contract and is_traded
        self._others = (["line"] if are_trades else [place.key for place in spare]) * are_parts
        why = "they seem to be trades" if are_trades else f"they differ in {titles}"
        self.if_unlike = (
            f"this row is about the same thing as an earlier one, but {why}. If they add up, give "
            "each its id (deal_id, instrument_id) or set add_up in a layout file; if one replaces "
            "the other, give it a later issued_at"
        )

    def keep(self, rows: Rows) -> None:
        """Leaves out the rows that a layout file, or the name of a dataset, says are not wanted."""
        for place in self._kept:
            counts = sorted(rows.frame[place.key].value_counts().rows())
            unwanted = {cell: count for cell, count in counts if not place.keeps(cell)}
            if place is self._header.places.get("dataset"):  # one that is no name is refused
                unwanted = {n: count for n, count in unwanted.items() if re.fullmatch("[A-Z]+", n)}
            rows.drop(col(place.key).is_in(list(unwanted)))
            for cell, count in unwanted.items():
                said = f"{place.title} is {quoted(cell)}"
                self._left_out[said if len(self._left_out) < _FEW else "others"] += count
        self._has_kept |= not rows.frame.is_empty()
        if self._others:  # no more digits than a float holds
            rows.set(**{OTHER: pl.struct(self._others).hash() // 2**11})

    def watch(self, rows: Rows) -> None:
        """Give it the rows that could be read, so that totals and notes are not among them."""
        live = rows.frame.remove("withdrawn") if self._harms else rows.frame
        for place, harms in self._harms.items():
            firsts = live[place.key].arg_unique()
            cells = live[place.key].gather(firsts).str.strip_chars()
            for _, pattern, shown in harms:
                for found in filter(None, map(re.compile(pattern, re.IGNORECASE).fullmatch, cells)):
                    line = live["line"][firsts[cells.index_of(found.string) or 0]]
                    why = f"says {quoted(found.string)}, which may show {shown}"
                    raise self._refusal(why, {place: cells.head(_FEW).to_list()}, line)
            # There are some 400 ways to write a code, all of which may prove to be amounts.
            if place in self._kinds and len(self._kinds[place]) < 500:
                lower, is_a_code = cells.str.to_lowercase(), cells.str.contains(_CODE)
                if self._header.declared.add_up and not place.units:  # as a register's 1.8.0 is
                    is_a_code = ~cells.str.contains(r"\d[:/]\d|\d-\w+-\d")
                masked = lower.str.replace_all(_FIGURES, "#").str.replace_all("#[#tz]*", "#")
                kinds = lower.zip_with(is_a_code, masked)
                for n in kinds.arg_unique()[:500]:
                    kind = "#" if moment_in(cells[n]) else kinds[n]
                    self._kinds[place].setdefault(kind, cells[n])

    def finish(self) -> Iterator[Caution]:
        header, left_out, split = self._header, some(self._left_out), dict[Place, list[str]]()
        file = header.sheet.file
        if self._left_out and not self._has_kept:
            raise BadFileError(f"it has no row of those that are read: {left_out}")
        for place, kinds in self._kinds.items():
            if place.units or "#" in "".join(kinds):  # Then small whole numbers are not codes.
                kinds = {re.sub(_CODE, "#", kind): value for kind, value in kinds.items()}
            split |= {place: sorted(kinds.values())} if 1 < len(kinds) <= _FEW else {}
        for values in split.values():
            why = f"is not understood, and sorts the rows into {some(map(quoted, values))}. Some "
            why += (
                "may not count, as when they are cancelled, for another area or of reactive power"
            )
            raise self._refusal(why, split)
        if count := self._left_out.total():
            yield Caution(f"{file}: left out {counted(count, 'row')} in which {left_out}")
        # An ignored heading may be a misspelt optional one.
        absent = (c.headings[0] for c in header.layout.columns if c.field not in header.places)
        names = {name.replace("_", "").lower(): name for name in absent if not header.periods}
        for place in (place for place in header.spare if place.title not in header.layout.unread):
            written = re.sub(r"[\W_]", "", place.title.lower())
            shuffled = [name for name in names if sorted(name) == sorted(written)]
            for name in (shuffled or get_close_matches(written, names, 1, 0.8))[:1]:
                yield Caution(f"{file}: {place} is ignored; is it {names[name]}?", doubt=True)

    def _refusal(self, why: str, values: dict[Place, list[str]], line: int = 0) -> BadFileError:
        first, *others = values
        too = f" (and so may {some(quoted(place.title) for place in others)})" if others else ""
        fix = "In a layout file beside it, `keep` the rows that count, or `ignore` a column that"
        layout = suggesting.to_choose_rows(self._header, values)
        return BadFileError(f"{first} {why}{too}. {fix} cannot matter", line, layout)
