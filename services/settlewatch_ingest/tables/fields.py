"""Converts a table's columns of text into fields, in Settlewatch's own units, signs and periods."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC
from pathlib import PurePath
from typing import Any

import polars as pl
from polars import col

from settlewatch.events import facts
from settlewatch.rules.parameters import Parameters
from settlewatch_ingest.outcomes import BadFileError, quoted
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables.columns import TIME, Parser
from settlewatch_ingest.tables.dates import Dates, Moment
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.layouts import SIGNS
from settlewatch_ingest.tables.measures import Scale, Signs
from settlewatch_ingest.tables.numbers import Marks, in_percent
from settlewatch_ingest.tables.periods import Periods, lengthen, table_zone
from settlewatch_ingest.tables.rows import SUBJECT, Rows
from settlewatch_ingest.tables.words import OWN_UNITS, WITHDRAWN, tidy, unit_of, zone_of

PERCENTAGES = "_ccp", "_percent", "_points"
"""How the names of parameters end that may be written with a per cent sign."""

# A column with few different values may be a description, such as "Active import, kWh".
_MOST_LABELS = 6
# Which mark is the decimal does not depend on which the digits are.
_ALIKE = str.maketrans("23456789", "11111111")


class Fields:
    def __init__(self, header: Header, sample: Sequence[Any], delimiter: str, stamp: Stamp) -> None:
        """Raises ValueError or BadFileError if it is in doubt what the numbers mean."""
        self._header, self._stamp, self._dates = header, stamp, Dates()
        columns, layout, numbers = header.columns, header.layout, Counter[str]()
        for n, place in enumerate(header.sheet.own):
            if (column := columns.get(header.used.get(place, ""))) and column.holds_figures:
                alike = "\0".join(row[n] for row in sample if n < len(row)).translate(_ALIKE)
                for cell, count in Counter(alike.split("\0")).items():
                    numbers[column.digits(tidy(cell))] += count
        self._marks, self._zone = Marks.shown_by(numbers, delimiter), table_zone(header)
        # What a row is about is read first, so that a refusal can say whose it was.
        names = sorted(dict.fromkeys(header.used.values()), key=lambda n: n not in SUBJECT)
        self._scales = {name: Scale(header, name) for name in names if columns[name].measures}
        periods = [Periods(header, self._zone, stamp)] if layout.per_period else []
        signs = [Signs(header)] if layout.model in SIGNS else []
        self._steps: list[Periods | Signs] = [*periods, *signs]
        self.goes_by_settlement_day = layout.series and all(p.changes_nothing for p in periods)
        self._parsers = {name: self._parser(name) for name in names}
        self.readers = {n: each for n, each in self._parsers.items() if columns[n].kind is Moment}
        for title in header.sheet.titles:
            self.heed(title)
        self.heed(PurePath(header.sheet.file).name, is_label=True)
        for place in header.spare:
            is_name = re.search("party|name|book|trader|bank|issuer", place.name)
            if len(labels := set(place.values)) <= _MOST_LABELS and not is_name:
                self.heed(" ; ".join(sorted(labels)), is_label=True)

    def heed(self, note: str, line: int | None = None, is_label: bool = False) -> None:
        """Raises BadFileError if words outside the table are at odds with how it is read.

        Words that are only a label, such as a file's name, give way to a heading's own unit.
        """
        try:
            for step in *self._scales.values(), *self._steps:
                step.heed(note, is_label)
        except ValueError as error:
            cause = f"{quoted(note)} cannot be passed over: {error}"
            raise BadFileError(f"{cause}. Say it in a heading or a layout file", line) from None

    def convert(self, rows: Rows) -> None:
        header, places = self._header, self._header.places
        for name in filter(places.__contains__, self._parsers):
            self._convert(rows, name, places[name].key)
        flags = (rows[name].fill_null(False) for name in ("withdrawn", "status", "void"))
        rows.set(withdrawn=pl.any_horizontal(flags))
        rows.drop(rows["active"].eq(False))
        if header.periods:
            for name in (names := lengthen(rows, header, self._zone)):
                self._convert(rows, name, f"{name} text")
            rows.drop(col("period").is_not_null() & pl.all_horizontal(col(names).is_null()))
        for step in *self._scales.values(), *self._steps:
            step.apply(rows)
        self._require(rows)
        if header.layout.model is facts.Parameter:
            if any(unit.factor != 1 for unit in places["value"].units):
                raise BadFileError(f"{places['value']}: give parameters in pounds and MWh")
            units = (place.key for place in header.unit_places)
            rows.derive("value", pl.String, self._parameter, "name", "value", *units)
        if "issued_at" not in rows or rows.frame["issued_at"].has_nulls():
            rows.set(issued_at=pl.coalesce(rows["issued_at"], pl.lit(self._stamp.default(), TIME)))

    def finish(self) -> None:
        """Raises BadFileError for what only all the rows together can show."""
        self._dates.check_order()
        for step in self._steps:
            step.finish()

    def _convert(self, rows: Rows, name: str, source: str) -> None:
        column = self._scales[name].column if name in self._scales else self._header.columns[name]
        is_plain = column.kind is not float or self._marks.decimal == "."
        rows.convert(source, column, self._parsers[name], is_plain)

    def _require(self, rows: Rows) -> None:
        """A withdrawal needs only to say what it withdraws: for a deal, just its id."""
        header, model, stands = self._header, self._header.layout.model, ~col("withdrawn")
        identity = ("party", "deal_id") if model is facts.Deal else model.identity
        names = (name for name in header.places if not header.columns[name].may_be_empty)
        needed = [(name, stands | (name in identity)) for name in names]
        if values := [name for name in header.layout.per_period if name in rows]:
            needed.append((values[0], pl.all_horizontal(col(values).is_null()) & stands))
        if model is facts.MarketIndex:
            needed.append(("price", (rows["mwh"] != 0) & stands))
        for name, where in (each for each in needed if each[0] in rows):
            place = header.places.get(name)
            rows.require(name, place.key if place else "", place.title if place else name, where)

    def _parser(self, name: str) -> Parser:
        header, scale, place = self._header, self._scales.get(name), self._header.places.get(name)
        column = scale.column if scale else header.columns[name]
        if name == "time_zone" and self._zone is UTC:
            column = replace(column, then=_only_utc)
        elif name == "status" and place and place.kept:
            column = replace(column, then=lambda word: bool(re.fullmatch(WITHDRAWN, word.lower())))
        elif name == "bm_unit":
            column = replace(column, then=_not_a_total)
        # A table's zone is that of its periods. It says nothing of when a row was issued.
        zone = (place and place.zone) or (None if name == "issued_at" else self._zone)
        title, unit = place.title if place else name, scale.unit if scale else ""
        return column.parser(title, self._marks, self._dates, header.declared.zone or zone, unit)

    def _parameter(self, name: str, text: str | None, *units: str) -> str:
        """Its value, which may be a list of parties, a date, a word or a number."""
        name, is_a_day = name.lower(), name.lower().startswith("trading_since.")
        if text is None:  # a withdrawal, whose value must be valid though nothing will read it
            known = Parameters.model_fields.get(name)
            return "1" if known is None or known.default is None else str(known.default)
        for unit in (unit for unit in map(unit_of, units) if unit and unit.factor != 1):
            raise ValueError(f"the unit is {unit.text}: give the value in {OWN_UNITS[unit.kind]}")
        try:
            if is_a_day or name == "parties":
                return Dates().day(text).isoformat() if is_a_day else text
            digits = in_percent(text) if name.endswith(PERCENTAGES) else text
            return f"{self._marks.number(digits, is_money=True):.15g}"
        except ValueError as error:
            if text[0].isalpha() and not is_a_day:
                return text.lower()
            raise ValueError(f"value is {quoted(text)}: {error}") from None


def _not_a_total(unit: str) -> str:
    if re.fullmatch("(GRAND |SUB-?)?TOTALS?", unit):
        raise ValueError("that is a total")
    return unit


def _only_utc(word: str) -> str:
    if zone_of(word) is not UTC:
        raise ValueError("the rows above it are in UTC")
    return word
