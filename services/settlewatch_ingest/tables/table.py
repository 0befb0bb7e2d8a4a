"""Turns the rows under a header into facts."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.facts import Parameter
from settlewatch.rules.calendar import periods_in
from settlewatch_ingest.gathering import Days, Records
from settlewatch_ingest.outcomes import Recognised, Refusal, UnreadableError, printable, quoted
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.columns import tidy
from settlewatch_ingest.tables.dates import Dates
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.numbers import Marks
from settlewatch_ingest.tables.records import parameter_value, stand_in

Row = tuple[int, Sequence[str] | ValueError]
"""A line number, and the line's cells or what is wrong with it."""

SAMPLE_ROWS = 2000

_SPLIT_AT_THOUSANDS = re.compile(r"\D{0,5}[1-9]\d{0,2},\d{3}(\.\d+)?")

log = logging.getLogger("settlewatch.ingest")


class Table:
    """Give it every row with `take`, then ask for its `facts`.

    `sample` is the first rows, from which the decimal mark is learnt.
    """

    def __init__(
        self, file: str, header: Header, stamp: Stamp, sample: Sequence[Row], delimiter: str = ","
    ) -> None:
        self.file, self.header, self._stamp = file, header, stamp
        self._layout, self._dates = header.layout, Dates()
        self.columns = {column.field: column for column in header.layout.columns}
        rows = [cells for _, cells in sample if not isinstance(cells, ValueError)]
        self._usual_width = max(
            (widths := Counter(map(len, rows))), key=widths.__getitem__, default=0
        )
        self.marks = Marks.shown_by(self._numbers_in(rows), delimiter)
        self._before_ignored = self._numbers_before_ignored() if delimiter == "," else {}
        self.parsers = {
            name: lru_cache(8192)(column.parser(self.marks, self._dates))
            for name, column in self.columns.items()
        }
        found = {*header.places, *(name for p in header.periods.values() for name in p)}
        model = header.layout.model
        self.series = [name for name in header.layout.series if name in found]
        self.keys = [*(name for name in model.identity if name in found), "issued_at", "withdrawn"]
        self._needed = [n for n, c in self.columns.items() if n in found and not c.may_be_empty]
        self._issued_at = None if "issued_at" in found else stamp.default()
        self.gathered = (
            Days(file, model, self.keys, self.series, stamp)
            if issubclass(model, DayFact)
            else Records(file, model, stamp)
        )
        for heading, meant in header.look_alikes():
            log.warning(
                "%s: column %s is ignored; is it %s?", printable(file), quoted(heading), meant
            )

    @property
    def recognised(self) -> Recognised:
        return Recognised(self.file, self._layout.name, self.header.ignored)

    def take(self, rows: Iterable[Row]) -> Iterator[Refusal]:
        for line, cells in rows:
            try:
                if isinstance(cells, ValueError):
                    raise cells
                if self._is_comment(cells):
                    continue
                if self._before_ignored:
                    self._check_no_number_is_split(cells)
                if self.header.periods:
                    yield from self._take_periods(line, cells)
                else:
                    self._add(line, self._values(cells, self.header.places))
            except ValueError as error:
                if isinstance(cells, ValueError) or not self._is_filler(line, cells):
                    yield self._refusal(line, cells, error)

    def facts(self) -> Iterator[Fact]:
        if example := self._dates.month_first:
            raise UnreadableError(
                f"its dates seem to be month first, as in {quoted(example)}; "
                "write them day first, or as 2025-03-17"
            )
        return self.gathered.facts()

    def key(self, values: dict[str, Any]) -> tuple[Any, ...]:
        """Which day fact a row belongs to."""
        self._complete(values)
        return tuple([values[name] for name in self.keys])

    def is_plain_key(self, values: dict[str, Any]) -> bool:
        """The row says in full what it is about, and is not a withdrawal."""
        return not values.get("withdrawn") and all(
            values.get(n, "") is not None for n in self._needed
        )

    def _complete(self, values: dict[str, Any]) -> None:
        values["issued_at"] = values.get("issued_at") or self._issued_at or self._stamp.default()
        values["withdrawn"] = bool(values.get("withdrawn"))

    def _values(self, cells: Sequence[str], places: dict[str, int]) -> dict[str, Any]:
        if len(cells) != len(self.header.cells):
            cells = self._fitted(cells)
        values = {}
        for name, place in places.items():
            try:
                values[name] = self.parsers[name](cells[place])
            except ValueError as error:
                heading = self.header.cells[place].strip()
                raise ValueError(f"{heading} is {quoted(cells[place])}: {error}") from None
        return values

    def _fitted(self, cells: Sequence[str]) -> Sequence[str]:
        """A typed row may stop early, and a saved one may end in a spare delimiter."""
        width = len(self.header.cells)
        if len(cells) > width and (
            len(cells) != self._usual_width or any(map(tidy, cells[width:]))
        ):
            raise ValueError(
                f"the row has {len(cells)} cells and the header {width}, ending "
                f"{quoted(','.join(cells[width - 1 :]))}; put quotes round a value with a comma"
            )
        return [*cells, *[""] * (width - len(cells))]

    def _numbers_before_ignored(self) -> dict[int, str]:
        used = self.header.used
        return {
            place: name
            for place, name in used.items()
            if self._is_numeric(name) and place + 1 not in used
            if place + 1 < len(self.header.cells)
        }

    def _check_no_number_is_split(self, cells: Sequence[str]) -> None:
        """Without quotes, 500,000 is 500 followed by 000 in a column that nothing reads.

        A price of 90 may truly be followed by a volume of 250, so something else must be amiss.
        """
        for place, name in self._before_ignored.items():
            if place + 1 >= len(cells) or not (rest := cells[place + 1]):
                continue
            if (
                len(cells) > len(self.header.cells)
                or not self.header.cells[place + 1].strip()
                or (rest[0] == "0" and name.endswith(("_gbp", "value")))
            ) and _SPLIT_AT_THOUSANDS.fullmatch(joined := f"{cells[place]},{rest}".strip()):
                raise ValueError(
                    f"{self.header.cells[place].strip()} may be {quoted(joined)}; "
                    "put quotes round a value with a comma"
                )

    @property
    def may_hold_a_split(self) -> list[int]:
        """Where a row as wide as the header may have the rest of a number with a comma."""
        return [
            place + 1
            for place, name in self._before_ignored.items()
            if name.endswith("_gbp") or not self.header.cells[place + 1].strip()
        ]

    def _is_numeric(self, name: str) -> bool:
        return self.columns[name].kind is float or name == "value"

    def _take_periods(self, line: int, cells: Sequence[str]) -> Iterator[Refusal]:
        shared = self._values(cells, self.header.places)
        for name in self._needed:
            if name in shared and shared[name] is None:
                raise _NoValueError(name)
        causes, stated = {}, False
        for period, places in self.header.periods.items():
            try:
                values = self._values(cells, places)
                if any(value is not None for value in values.values()):
                    stated = True
                    self._add(
                        line, dict.fromkeys(self.series) | shared | values | {"period": period}
                    )
            except ValueError as error:
                causes[str(error)] = error
        if not stated and not causes:
            self._add(line, dict.fromkeys([*self.series, "period"]) | shared)
        yield from (self._refusal(line, cells, error) for error in causes.values())

    def _add(self, line: int, values: dict[str, Any]) -> None:
        for name in self._needed:
            if values[name] is None and not self._may_omit(name, values):
                raise _NoValueError(name)
        if isinstance(self.gathered, Records):
            self._complete(values)
            if (fields := self._record(values)) is not None:
                self.gathered.add(line, {n: v for n, v in fields.items() if v is not None})
        elif values.get("withdrawn"):
            # A withdrawal names its periods by stating any value in them.
            whole_day = range(1, periods_in(values["date"]) + 1)
            for period in [values["period"]] if values["period"] else whole_day:
                self.gathered.add(line, self.key(values), period, [1] * len(self.series))
        else:
            numbers = [values[name] for name in self.series]
            if None in numbers and values.get("mwh") and values.get("price", 0) is None:
                raise _NoValueError("price")
            if numbers.count(None) == len(numbers):
                raise _NoValueError(self.series[0])
            self.gathered.add(line, self.key(values), values["period"], numbers)

    def _may_omit(self, name: str, values: dict[str, Any]) -> bool:
        """A withdrawal needs only to say what it withdraws."""
        return bool(values.get("withdrawn")) and name not in self._layout.model.identity

    def _record(self, values: dict[str, Any]) -> dict[str, Any] | None:
        if self._layout.build:
            return self._layout.build(values)
        if self._layout.model is Parameter and values["value"]:
            return values | {"value": parameter_value(values["name"], values["value"], self.marks)}
        omitted = (name for name in self._needed if values[name] is None)
        return values | {name: stand_in(self.columns[name], values) for name in omitted}

    def _numbers_in(self, rows: list[Sequence[str]]) -> list[str]:
        return [
            self.columns[name].digits(tidy(cells[place]))
            for place, name in self.header.used.items()
            for cells in (rows if self._is_numeric(name) else ())
            if place < len(cells)
        ]

    def _is_comment(self, cells: Sequence[str]) -> bool:
        # In a column of the user's own, "# 12" may be the number of a trade.
        return cells[0].startswith("# ") and (
            0 in self.header.places.values() or not any(cells[1:])
        )

    def _is_filler(self, line: int, cells: Sequence[str]) -> bool:
        """An empty row, or the header again where files were joined."""
        if not any(map(tidy, cells)) or self.header.is_repeated_in(cells):
            return True
        if self.header.shares_headings_with(cells):
            raise UnreadableError(
                "this is a second header, with other columns or another order; "
                "give each table a file or sheet of its own",
                line,
            )
        return False

    def _refusal(self, line: int, cells: Sequence[str] | ValueError, error: ValueError) -> Refusal:
        cause = str(error)
        if isinstance(error, _NoValueError) and not isinstance(cells, ValueError):
            place = self.header.places.get(cause)
            heading = cause if place is None else self.header.cells[place].strip()
            text = cells[place].strip() if place is not None and place < len(cells) else ""
            cause = (
                f"{heading} is {quoted(text)}: a value is needed" if text else f"{heading} is empty"
            )
        return Refusal(self.file, line, cause)


class _NoValueError(ValueError):
    """Its message is the name of the field."""
