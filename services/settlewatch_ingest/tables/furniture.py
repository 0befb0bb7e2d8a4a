"""Rows that are not data, and rows that have the wrong number of cells."""

import re
from collections import Counter
from collections.abc import Sequence

from settlewatch_ingest.outcomes import UnreadableError, quoted
from settlewatch_ingest.tables.columns import tidy
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.numbers import LIKE_A_NUMBER
from settlewatch_ingest.tables.words import units_in

_TOTAL = re.compile(
    r"((grand|sub|daily|monthly)[- ]?)?totals?\b.*|.* totals?:?|(sum|average|mean|count):?"
    r"|\(?\d+ (rows?|records?)\b.*|(rows|records|(row|record) count):? \d+"
)
_RULE = re.compile(r"[-=_*+:` \x1a]*|<eof>")
_SPLIT_AT_THOUSANDS = re.compile(r"\D{0,5}[1-9]\d{0,2},\d{3}(\.\d+)?")


class Shape:
    """Makes each row as wide as the header."""

    def __init__(self, header: Header, sample: Sequence[Sequence[str]], delimiter: str) -> None:
        self._header = header
        self._constants = list(header.sheet.declared.constants.values())
        self._width = len(header.cells) - len(self._constants)
        widths = Counter(map(len, sample))
        self._usual_width = max(widths, key=widths.__getitem__, default=0)
        used = header.used if delimiter == "," else {}
        self._before_ignored = {
            place: name
            for place, name in used.items()
            if header.columns[name].kind is float or name == "value"
            if place + 1 not in used and place + 1 < self._width
        }
        may_hide_a_split = any(
            name.endswith(("_gbp", "value")) or not header.cells[place + 1].strip()
            for place, name in self._before_ignored.items()
        )
        # A row of this width needs no fitting.
        self.plain_width = None if may_hide_a_split or self._constants else self._width

    def fitted(self, cells: Sequence[str]) -> Sequence[str]:
        """A typed row may stop early, and a saved one may end in a spare delimiter."""
        width = self._width
        for place, name in self._before_ignored.items():
            if place + 1 < len(cells) and cells[place + 1]:
                self._check_it_is_not_split(cells, place, name)
        if len(cells) == width and not self._constants:
            return cells
        if len(cells) > width and (
            len(cells) != self._usual_width or any(map(tidy, cells[width:]))
        ):
            raise ValueError(
                f"the row has {len(cells)} cells and the header {width}, ending "
                f"{quoted(','.join(cells[width - 1 :]))}; put quotes round a value with a comma"
            )
        return [*cells[:width], *[""] * (width - len(cells)), *self._constants]

    def _check_it_is_not_split(self, cells: Sequence[str], place: int, name: str) -> None:
        """Without quotes, 500,000 is 500 followed by 000 in a column that nothing reads.

        A price of 90 may truly be followed by a volume of 250, so something else must be amiss.
        """
        headings, rest = self._header.cells, cells[place + 1]
        if (
            len(cells) > self._width
            or not headings[place + 1].strip()
            or (rest[0] == "0" and name.endswith(("_gbp", "value")))
        ) and _SPLIT_AT_THOUSANDS.fullmatch(joined := f"{cells[place]},{rest}".strip()):
            raise ValueError(
                f"{headings[place].strip()} may be {quoted(joined)}; "
                "put quotes round a value with a comma"
            )


def is_comment(header: Header, cells: Sequence[str]) -> bool:
    # In a column of the user's own, "# 12" may be the number of a trade.
    return cells[0].startswith("# ") and (0 in header.places.values() or not any(cells[1:]))


def note_in(cells: Sequence[str]) -> str | None:
    """The row's text, if it is a unit or a few words and nothing else."""
    texts = list(filter(None, map(tidy, cells)))
    tokens = re.split(r"[ ,;|\t]+", note := " ".join(texts))
    is_wordy = 3 * sum(bool(re.search(r"\d", token)) for token in tokens) <= len(tokens)
    is_note = 0 < len(texts) < 3 and is_wordy and (" " in texts[0] or units_in(note))
    return note if is_note else None


def has_only_figures(header: Header, cells: Sequence[str]) -> bool:
    """As a total has when it is given no label."""
    measured = {place for place, name in header.used.items() if header.columns[name].measures}
    filled = {place: cell for place, cell in enumerate(cells) if cell.strip()}
    is_bare = len(header.used) - len(measured) > 2 and filled.keys() & header.used <= measured
    return is_bare and all(re.fullmatch(LIKE_A_NUMBER, cell) for cell in filled.values())


def is_furniture(header: Header, line: int, cells: Sequence[str]) -> bool:
    """Of a row that could not be read: it is empty, a rule, a total, or the header again."""
    texts = [tidy(cell).lower() for cell in cells]
    padded = [*cells, *[""] * (len(header.cells) - len(cells))]
    if all(map(_RULE.fullmatch, texts)) or header.is_repeated_in(padded):
        return True
    # A party may be called TOTAL, so its row is a total only if it says little else.
    label = next((n for n, text in enumerate(texts) if _TOTAL.fullmatch(text)), None)
    others = [n for name, n in header.places.items() if header.columns[name].kind is not float]
    if label is not None and (label in others or not any(texts[:label])):
        empty = sum(not padded[place].strip() for place in others)
        return label != header.places.get("party") or 2 * empty >= len(others) - 1
    if header.shares_headings_with(cells):
        raise UnreadableError(
            "this is a second header, with other columns, units or order; "
            "give each table a file or sheet of its own",
            line,
        )
    return False
