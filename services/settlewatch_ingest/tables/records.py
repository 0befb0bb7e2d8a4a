"""Collects a table's rows, once they are parsed, into facts."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any, get_args

import numpy as np

from settlewatch.events import facts
from settlewatch.events.base import DayFact, Fact
from settlewatch.phrases import some
from settlewatch.rules.calendar import DAY, periods_in
from settlewatch.rules.exact import Ints
from settlewatch.rules.parameters import Parameters
from settlewatch_ingest.gathering import OTHER, Days, Floats, Records, Repeats
from settlewatch_ingest.outcomes import Refusal, quoted
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.columns import Column
from settlewatch_ingest.tables.dates import Dates
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.headings import heading
from settlewatch_ingest.tables.layouts import SIGNS, Values
from settlewatch_ingest.tables.numbers import Marks
from settlewatch_ingest.tables.qualifiers import is_remark
from settlewatch_ingest.tables.rows import NothingStatedError, Rows
from settlewatch_ingest.tables.words import OWN_UNITS, unit_of

_ADDED_UP = (*SIGNS, facts.Cover, facts.CoverInstrument)
_TOTALS = {"TOTAL", "TOTALS", "SUBTOTAL", "SUB-TOTAL", "GRAND TOTAL"}


class NoValueError(ValueError):
    """Its message is the name of the field."""


class Collector:
    """Give it every batch with `take`, then call `finish`, then ask for its `facts`."""

    def __init__(self, file: str, header: Header, stamp: Stamp, marks: Marks) -> None:
        self._header, self._layout, self._stamp, self._marks = header, header.layout, stamp, marks
        model, found = header.layout.model, set(header.places)
        self._needed = [
            c.field for c in header.layout.columns if c.field in found and not c.may_be_empty
        ]
        self._issued_at = None if "issued_at" in found else stamp.default()
        self._waiting: list[Values] = []
        self.only_sales = False
        # Two rows for one thing are a restatement, unless another column shows them to be parts.
        spare = header.spare if model in _ADDED_UP else []
        self._others = [n for n in spare if not is_remark(heading(header.cells[n]).name)]
        names = [quoted(header.cells[place].strip()) for place in self._others]
        self._are_trades = model is facts.Contract and (
            "direction" in found
            or any("counterparty" in n.lower() or "price" in n.lower() for n in names)
        )
        why = "they seem to be trades" if self._are_trades else f"they differ in {some(names)}"
        doubt = (
            f"this row is about the same thing as an earlier one, but {why}. If they add up, give "
            "each its id (deal_id, instrument_id) or set add_up in a layout file; if one replaces "
            "the other, add an issued_at column"
        )
        summed = [c.field for c in header.layout.columns if c.measures in ("energy", "money")]
        repeats = Repeats(tuple(summed) if header.sheet.declared.add_up else (), doubt)
        if header.sheet.declared.add_up:
            self._others, self._are_trades = [], False
        self._gathered: Days | Records = Records(file, model, stamp, repeats)
        if issubclass(model, DayFact):
            stated = [n for n in model.scales if n in found or self._layout.build or n == "mwh"]
            series = [*found & {"version"}, *stated]
            if self._others or self._are_trades:
                series.append(OTHER)
            keys = [*model.identity, "issued_at", "withdrawn", *found & {"direction"}]
            self._gathered, self._stated = Days(file, model, keys, series, stamp, repeats), stated

    def other_columns(
        self, lines: Sequence[int], texts: Sequence[Sequence[str]]
    ) -> dict[str, Sequence[int]]:
        if self._are_trades:
            return {OTHER: lines}
        others = zip(*(texts[place] for place in self._others), strict=True)
        return {OTHER: list(map(hash, others))} if self._others else {}

    def settle_status(self, rows: Rows, is_wide: bool) -> None:
        """Decides which rows are withdrawals, and drops those that state nothing."""
        if "status" in rows.columns or "withdrawn" in rows.columns:
            rows.set("withdrawn", lambda *said: any(said), "withdrawn", "status")
        else:
            rows.columns["withdrawn"] = [False] * len(rows["line"])
        if "active" in rows.columns or not _TOTALS.isdisjoint(rows["bm_unit"]):
            rows.set("active", _kept, "bm_unit", "active")
        values = [name for name in self._layout.per_period if name in rows.columns]
        if is_wide and rows.lacks(values[0]):
            rows.set("active", _has_a_value, "period", *values)

    def take(self, rows: Rows) -> None:
        for name in self._needed:
            if rows.lacks(name):
                rows.set(
                    name, lambda v, out, name=name: self._held(name, v, out), name, "withdrawn"
                )
        if self._layout.fill:
            self._layout.fill(rows)
        self._fill_issue_times(rows)
        days = self._gathered
        if self._layout.prepare:
            self._waiting += rows.dicts()
        elif isinstance(days, Records) or self._layout.build or any(rows["withdrawn"]):
            rows.faults += self._add_each(rows.dicts())
        else:
            if rows.lacks(self._stated[0]) or self._layout.model is facts.MarketIndex:
                rows.set("active", self._check_values, *self._stated)
            if not all(rows[self._stated[0]]):
                rows.set("active", _check_it_is_no_padding, "date", "period", self._stated[0])
            days.add_rows(rows)

    @property
    def series(self) -> tuple[str, ...]:
        """Those that `take_days` wants. There are none if rows must be looked at one by one."""
        days, layout = self._gathered, self._layout
        if not isinstance(days, Days) or layout.fill or layout.prepare or layout.build:
            return ()
        return () if OTHER in days.series or layout.model is facts.MarketIndex else days.series

    def take_days(self, days: Rows, starts: Ints, figures: Mapping[str, Floats]) -> bool:
        """Consecutive lines, with a row in `days` for each run of them that is about one day.

        False, with nothing taken, if any withdraws, lacks a value or has a period out of place.
        """
        count = len(days["line"])
        self.settle_status(days, is_wide=False)
        self._fill_issue_times(days)
        needed = [name for name in self._needed if name not in figures]
        stated = [name for name in {"period", self._stated[0], *self._needed} if name not in needed]
        if (
            len(days["line"]) < count
            or any(days["withdrawn"])
            or any(map(days.lacks, needed))
            or any(name not in figures or np.isnan(figures[name]).any() for name in stated)
        ):
            return False
        return isinstance(self._gathered, Days) and self._gathered.add_days(days, starts, figures)

    def _fill_issue_times(self, rows: Rows) -> None:
        if self._issued_at:
            rows.columns["issued_at"] = [self._issued_at] * len(rows["line"])
        else:
            rows.set("issued_at", lambda time: time or self._stamp.default(), "issued_at")

    def finish(self) -> list[tuple[int, ValueError]]:
        prepare = self._layout.prepare
        volumes = [row.get("mw") or row.get("mwh") or 0 for row in self._waiting]
        self.only_sales = min(volumes, default=0) >= 0 < max(volumes, default=0)
        return self._add_each(iter(prepare(self._waiting))) if prepare else []

    def facts(self) -> Iterator[Fact | Refusal]:
        return self._gathered.facts()

    def _held(self, name: str, value: object, withdrawn: bool) -> object:
        """A withdrawal needs only to say what it withdraws: for a deal, just its id."""
        identity = (
            ("party", "deal_id")
            if self._layout.model is facts.Deal
            else self._layout.model.identity
        )
        if value is None and (not withdrawn or name in identity):
            raise NoValueError(name)
        return value

    def _check_values(self, *values: float | None) -> None:
        if values.count(None) == len(values):
            raise NoValueError(self._stated[0])
        if self._layout.model is facts.MarketIndex and values[0] and values[1] is None:
            raise NoValueError("price")

    def _add_each(self, rows: Iterator[Values]) -> list[tuple[int, ValueError]]:
        faults = []
        for row in rows:
            try:
                for values in self._layout.build(row) if self._layout.build else [row]:
                    self._add(row["line"], values)
            except ValueError as error:
                faults.append((row["line"], error))
        return faults

    def _add(self, line: int, values: Values) -> None:
        gathered = self._gathered
        if isinstance(gathered, Records):
            gathered.add(line, values if self._layout.build else self._record(values))
            return
        key, period = tuple(map(values.get, gathered.keys)), values.get("period")
        if values["withdrawn"]:
            # A withdrawal names its periods by stating any value in them.
            for each in [period] if period else range(1, periods_in(values["date"]) + 1):
                gathered.add(line, key, each, [1] * len(gathered.series))
        else:
            self._check_values(*map(values.get, self._stated))
            _check_it_is_no_padding(values["date"], values["period"], values.get(self._stated[0]))
            gathered.add(line, key, period or 0, list(map(values.get, gathered.series)))

    def _record(self, values: Values) -> Values:
        if self._layout.model is facts.Parameter and values["value"]:
            _check_it_needs_no_converting(values)
            return values | {"value": _parameter(values["name"], values["value"], self._marks)}
        omitted = (name for name in self._needed if values[name] is None)
        return values | {name: _stand_in(self._header.columns[name], values) for name in omitted}


def _check_it_is_no_padding(day: date, period: int, value: float | None) -> None:
    """A sheet may give every day 50 periods, and fill the spare ones with zeros."""
    if value == 0 and period > periods_in(day):
        raise NothingStatedError


def _kept(bm_unit: str | None, active: bool | None) -> None:
    if bm_unit in _TOTALS or active is False:
        raise NothingStatedError


def _has_a_value(period: int | None, *values: float | None) -> None:
    if period and values.count(None) == len(values):
        raise NothingStatedError


def is_percentage(parameter: str) -> bool:
    return parameter.strip().lower().endswith(("_ccp", "_percent", "_points"))


def _check_it_needs_no_converting(parameter: Values) -> None:
    for unit in (unit_of(cell) for name, cell in parameter.items() if name.startswith("unit ")):
        if unit and unit.factor != 1:
            raise ValueError(f"the unit is {unit.text}: give the value in {OWN_UNITS[unit.kind]}")


def _parameter(name: str, text: str, marks: Marks) -> str:
    """A parameter may be a list of parties, a date, a word or a number."""
    if name.lower() == "parties":
        return text
    if name.lower().startswith("trading_since."):
        try:
            return Dates().day(text).isoformat()
        except ValueError as error:
            raise ValueError(f"value is {quoted(text)}: {error}") from None
    digits = text.removesuffix("%").rstrip() if is_percentage(name) else text
    try:
        return f"{marks.pounds(digits):.15g}"
    except ValueError as error:
        if text[0].isalpha():
            return text.lower()
        raise ValueError(f"value is {quoted(text)}: {error}") from None


def _stand_in(column: Column, row: dict[str, Any]) -> Any:
    """A valid value for a field that a withdrawal left empty, and that nothing will read."""
    if column.field == "due":
        return row["date"] + DAY
    if column.field == "value":
        known = Parameters.model_fields.get(row["name"].lower())
        return "1" if known is None or known.default is None else str(known.default)
    return {float: 0.0, str: "-"}.get(column.kind, *get_args(column.kind)[:1])
