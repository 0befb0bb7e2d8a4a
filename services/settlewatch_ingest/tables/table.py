"""Turns a table's lines into facts: the one reader behind every format of table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice, pairwise
from statistics import mode

import polars as pl
from polars import col

from settlewatch_ingest import limits
from settlewatch_ingest.gathering import Days, records
from settlewatch_ingest.outcomes import BadFileError, Caution, Outcome, Recognised, quoted
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables import suggesting
from settlewatch_ingest.tables.declared import Declared
from settlewatch_ingest.tables.fields import Fields
from settlewatch_ingest.tables.headers import Place
from settlewatch_ingest.tables.numbers import LIKE_A_NUMBER
from settlewatch_ingest.tables.recognising import find_header, sheets
from settlewatch_ingest.tables.rows import Rows, hold
from settlewatch_ingest.tables.unread import Unread
from settlewatch_ingest.tables.words import heading, tidy, units_in
from settlewatch_ingest.text import FAULT, Block, ahead

SAMPLE_ROWS = 2000

_TOTAL = re.compile(
    r"((grand|sub|daily|monthly)[- ]?)?totals?\b.*|.* totals?:?|(sum|average|mean|count):?"
    r"|\(?\d+ (rows?|records?)\b.*|(rows|records|(row|record) count):? \d+"
)
_RULE = re.compile(r"(?i)[-=_*+:` \x1a]*|<eof>")
_SPLIT_AT_THOUSANDS = r"^\D{0,5}[1-9]\d{0,2},\d{3}(\.\d+)?\s*$"
_TOO_LONG, _QUOTE_IT = "it has too many cells", "put quotes round a value with a comma"


class Table:
    def __init__(
        self,
        file: str,
        blocks: Iterator[Block],
        stamp: Stamp,
        declared: Declared,
        delimiter: str = "",
        titles: Sequence[str] = (),
    ) -> None:
        """Learns the header and its meaning from the first lines, or raises BadFileError."""
        top, line = list[Block](), None
        while sum(len(b.numbers) for b in top) < SAMPLE_ROWS and (block := next(blocks, None)):
            top.append(block)
        self._blocks, self._stamp, self._has_commas = chain(top, blocks), stamp, delimiter == ","
        every = (each for b in top for each in b.lines() if not each[1][0].startswith(FAULT))
        lines = list(islice(every, limits.TITLE_ROWS + SAMPLE_ROWS))
        candidates = partial(sheets, file, lines, titles, declared)
        try:
            self.header = find_header(candidates(), declared)
            self._sheet, line = self.header.sheet, self.header.sheet.last
            sample = [cells for number, cells in lines if number > line]
            self.fields = Fields(self.header, sample, delimiter, stamp)
        except (BadFileError, ValueError) as error:
            is_input = not (declared.table or str(error).endswith(("not an input", " columns")))
            layout = suggesting.to_place(candidates()) if is_input else None
            line = getattr(error, "line", None) or line
            raise BadFileError(str(error), line, layout) from None
        self._usual_width = min(mode(map(len, sample)), limits.COLUMNS) if sample else 0

    def outcomes(self) -> Iterator[Outcome]:
        header, file, declared = self.header, self._sheet.file, self.header.declared
        name = header.layout.name + (f", as {declared.file} describes it" if declared.file else "")
        ignored = tuple(place.title for place in header.unread if place.title)
        yield Recognised(file, name, ignored, declared.full_export, header.layout.model.table)
        if not self._sheet.below:
            yield Caution(f"{file} has a header but no rows")
        try:
            yield from self._read()
        except BadFileError as error:
            yield replace(error.refusal(file), line=error.line or self._sheet.last)

    def _read(self) -> Iterator[Outcome]:
        header, layout, unread = self.header, self.header.layout, Unread(self.header)
        add_up, held = header.declared.add_up, list[pl.DataFrame]()
        also = (m for m in layout.also if any(name in header.places for name in m.scales))
        if_unlike = None if add_up else unread.if_unlike
        days = [Days(m, self._stamp, if_unlike) for m in (layout.model, *also) if layout.series]
        known = {"file": self._sheet.file, "table": layout.model.table}
        width, after = max(len(self._sheet.own), self._usual_width), self._sheet.last
        for block, frame in ahead((b, f) for b in self._blocks for f in b.frames(width, after)):
            self._keep_whole_rows(rows := Rows(frame, self.fields.readers), width)
            unread.keep(rows)
            self.fields.convert(rows)
            unread.watch(rows)
            rows.frame = rows.frame.drop(r"^(\d+|cells|cause|checked)$")
            if layout.fill:
                layout.fill(rows)
            if layout.build or not days:
                hold(held, rows.frame, add_up)
            for each in () if held else days:
                each.add(rows)
            yield from self._explained(rows, block, known)
        yield from unread.finish()
        self.fields.finish()
        rows = Rows(pl.concat(held or [pl.DataFrame()]), self.fields.readers)
        if layout.build and held:
            yield from layout.build(rows, header) or ()
        if held and days:
            days[0].add(rows)
        found = [facts for each in days for facts in each.facts(rows)]
        found += records(rows, layout.model, self._stamp, if_unlike) if held and not days else ()
        yield from rows.refusals(**known, **{} if layout.series else {"day": None})
        yield from found

    def _keep_whole_rows(self, rows: Rows, width: int) -> None:
        """A typed row may stop early, and a saved one may end in spare delimiters."""
        own, used, first = self._sheet.own, self.header.used, col("0")
        rows.drop((col("cells") == 1) & (first == ""))
        rows.refuse(first.str.starts_with(FAULT), first.str.slice(1))
        # In a column of the user's own, "# 12" may be the number of a trade.
        is_alone = own[0] in used or pl.all_horizontal(col(p.key) == "" for p in own[1:])
        if rows.any(is_comment := first.str.starts_with("# ") & is_alone):
            for line, *cells in rows.frame.filter(is_comment).select("line", r"^\d+$").rows():
                self.fields.heed(" ".join(cells), line)
            rows.drop(is_comment)
        is_long = col("cells") > len(own)
        for place, after in pairwise(own) if self._has_commas else ():
            name = used.get(place, "")
            if name and self.header.columns[name].holds_figures and after not in used:
                # Without quotes, 500,000 is 500 followed by 000 in a column that nothing reads.
                # But a price of 90 may truly be followed by a volume of 250, so more must be amiss.
                is_round = col(after.key).str.starts_with("0") & name.endswith(("_gbp", "value"))
                is_amiss = (is_long | is_round | (not after.title)) & (col(after.key) != "")
                if rows.any(is_amiss):
                    both = pl.format("{},{}", place.key, after.key)
                    cause = f"{place.title} may be '" + both + f"'; {_QUOTE_IT}"
                    rows.refuse(is_amiss & both.str.contains(_SPLIT_AT_THOUSANDS), cause)
        extra = [col(str(n)).str.strip_chars() != "" for n in range(len(own), width)]
        is_wrong = is_long & pl.any_horizontal(col("cells") != self._usual_width, *extra)
        rows.refuse(is_wrong, _TOO_LONG)
        rows.set(**{place.key: pl.lit("".join(place.values)) for place in self._sheet.constants})

    def _explained(self, rows: Rows, block: Block, known: dict[str, str]) -> Iterator[Outcome]:
        """A row that could not be read may be a total, a note or the header again."""
        refusals, width = rows.refusals(**known), len(self._sheet.own)
        lines = {refusal.line for refusal in refusals}
        cells_on = {n: cells for n, cells in block.lines() if n in lines} if lines else {}
        for refusal in refusals:
            cells = cells_on[line := refusal.line or 0]
            texts = list(filter(None, map(tidy, cells)))
            tokens = re.split(r"[ ,;|\t]+", note := " ".join(texts))
            is_wordy = 3 * sum(bool(re.search(r"\d", token)) for token in tokens) <= len(tokens)
            row = dict(zip(self._sheet.own, [*map(tidy, cells), *[""] * width], strict=False))
            if cells[0].startswith(FAULT):
                yield refusal
            elif self._is_passed_over(row, texts, line):
                continue
            elif len(rows.frame) and line > rows.frame["line"][-1] and self._has_only_figures(row):
                yield Caution(f"{refusal.file}, line {line}: only figures, so taken for a total")
            elif len(texts) < 3 and is_wordy and (" " in texts[0] or units_in(note)):
                self.fields.heed(note, line)
            elif refusal.cause == _TOO_LONG:
                cause = f"the row has {len(cells)} cells and the header {width}, ending "
                cause += f"{quoted(','.join(cells[width - 1 :]))}; {_QUOTE_IT}"
                yield replace(refusal, cause=cause)
            elif len(cells) == self._usual_width:
                yield refusal if self.fields.goes_by_settlement_day else replace(refusal, day=None)
            else:  # with a cell too many or too few, what was read as its party may be another cell
                yield replace(refusal, party=None, bm_unit=None, day=None)

    def _has_only_figures(self, row: dict[Place, str]) -> bool:
        """As a total has when it is given no label."""
        others = [p for p, n in self.header.used.items() if not self.header.columns[n].measures]
        is_bare = len(others) > 2 and not any(map(row.get, others))
        return is_bare and all(map(LIKE_A_NUMBER.fullmatch, filter(None, row.values())))

    def _is_passed_over(self, row: dict[Place, str], texts: list[str], line: int) -> bool:
        """Whether it is empty, a rule, a total, or the header again."""
        used = {p: self.header.columns[name] for p, name in self.header.used.items() if p in row}

        def heads(place: Place, cell: str) -> bool:
            """Whether it is the place's heading, in any spelling."""
            names, (name, units, zone) = map(heading, used[place].headings), heading(cell)
            is_alike = name in (place.name, *(each.name for each in names)) and zone == place.zone
            has_its_unit = {unit[1:] for unit in units} == {unit[1:] for unit in place.units}
            return is_alike and has_its_unit and bool(name or units) == bool(place.title)

        if all(map(_RULE.fullmatch, texts)) or all(heads(place, row[place]) for place in used):
            return True
        # A party, counterparty or deal may be called Total, so the row must then say little else.
        label = next((place for place, text in row.items() if _TOTAL.fullmatch(text.lower())), None)
        others = {place: column.field for place, column in used.items() if column.kind is not float}
        if label and (label in others or row[label] == texts[0]):
            may_be_a_name = others.get(label, "party").endswith(("party", "_id"))
            return not may_be_a_name or 2 * sum(not row[p] for p in others) >= len(others) - 1
        named = used.keys() & self.header.places.values()
        if sum(any(heads(place, text) for text in texts) for place in named) > 1:
            cause = "this is a second header, with other columns, units or order"
            raise BadFileError(f"{cause}; give each table a file or sheet of its own", line)
        return False
