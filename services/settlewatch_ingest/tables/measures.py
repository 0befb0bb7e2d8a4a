"""Gives a table's figures Settlewatch's own units and signs."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import polars as pl
from polars import col

from settlewatch_ingest.outcomes import BadFileError, quoted
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.headers import Header, Place
from settlewatch_ingest.tables.layouts import SIGNS
from settlewatch_ingest.tables.numbers import readings
from settlewatch_ingest.tables.rows import Rows
from settlewatch_ingest.tables.words import Unit, heading, tidy

_SCALE_WORDS = re.compile(r"\b(thousands|millions)\b|(['\u2019(]|(?<![a-z])x) ?1?,?000s?\b")
_GROSS = {"import_mwh": -1, "export_mwh": 1}


class Scale:
    """The unit of one field: from a layout file, else its heading, a column of units or a title."""

    def __init__(self, header: Header, name: str) -> None:
        column, places = header.columns[name], [p for p, own in header.used.items() if own == name]
        self._header, self._name, self._kind, self._place = header, name, column.measures, places[0]
        self._own = [unit for place in places for unit in place.units]
        self._declared = [unit for unit in header.declared.units if unit.suits(self._kind)]
        self._unit_places = list(filter(self._is_governed_by, header.unit_places))
        in_rows = [words.unit_of(text) for place in self._unit_places for text in place.values]
        self._is_by_row = bool(self._suited(in_rows)) or None in in_rows
        titled = self._suited(u for title in header.sheet.titles for u in words.units_in(title))
        self._stated = self._declared or self._own or ([] if self._is_by_row else titled)
        self._factor, self._is_energy = self._conversion(self._stated)
        # Elexon's own headings have a usual unit. So has a column per period, if its total agrees.
        totals = self._suited(u for p in header.spare if "total" in p.name for u in p.units)
        is_usual = all(unit[1:] == (self._kind, 1) for unit in totals)
        if not header.periods:
            is_usual = self._place.heading in map(heading, column.headings)
        if column.is_volume and not (self._stated or self._is_by_row or is_usual):
            fix = "add (MWh), (kWh) or (MW) to its heading, or declare it in a layout file"
            raise ValueError(f"nothing gives the unit of {self._place}; {fix}")
        self._is_needed = bool(self._unit_places) or self._factor != 1
        # Its limits apply once it is converted.
        self.column = replace(column, annotation=float) if self._is_needed else column
        self.unit = self._stated[0].text if self._stated else ""

    def _conversion(self, units: list[Unit]) -> tuple[float, bool]:
        """What to multiply by, and whether they are of energy, if all the units agree."""
        if len(found := {(unit.to(self._kind), unit.kind != "power") for unit in units}) > 1:
            both = " and ".join(dict.fromkeys(unit.text for unit in units))
            raise ValueError(f"{self._place} is said to be in both {both}")
        return found.pop() if found else (1.0, self._header.columns[self._name].adds_up)

    def apply(self, rows: Rows) -> None:
        """Leaves a column `NAME is energy`, for a span shares out energy, but not power."""
        name, factor, is_energy = self._name, pl.lit(self._factor), f"{self._name} is energy"
        rows.set(**{is_energy: pl.lit(self._is_energy)})
        if keys := [place.key for place in self._unit_places]:
            rows.set(is_stated=col(name).is_not_null())
            rows.expand({"factor": float, is_energy: bool}, self._of_row, "is_stated", *keys)
        if self._is_needed:
            rows.set(**{name: (col(name) * (col("factor") if keys else factor)).round(9)})
            rows.limit(self._header.columns[name], quoted(self._place.title))

    def _of_row(self, is_stated: bool, *cells: str) -> list[tuple[float, bool]]:
        units = list(self._stated)
        for cell in filter(None, map(tidy, cells if is_stated else ())):
            if (unit := words.unit_of(cell)) is None:
                usual = words.OWN_UNITS[self._kind]
                raise ValueError(f"the unit is {quoted(cell)}: write one such as {usual}")
            units += self._suited([unit]) if unit.suits(self._kind) else [unit]
        if is_stated and self._is_by_row and not units:
            raise ValueError(f"the row gives no unit for {self._place}")
        return [self._conversion(units)]

    def heed(self, note: str, is_label: bool) -> None:
        """Raises ValueError if a title or note gives a unit other than that in which it is read."""
        if self._declared or (is_label and self._own):
            return
        if scale := _SCALE_WORDS.search(words.UNIT.sub(" ", words.lowered(note))):
            raise ValueError(f"it says {scale[0]}; put the unit in the heading of {self._place}")
        units = self._suited(words.units_in(note, or_after_a_number=not self._own))
        factors = {unit.factor and unit.to(self._kind) for unit in units}
        is_read_so = self._factor in factors or (self._is_by_row and None not in factors)
        in_headings = {unit[1:] for place in self._header.sheet.own for unit in place.units}
        if not is_read_so and {unit[1:] for unit in units} - in_headings:
            raise ValueError(f"it gives the unit {units[0].text}, unlike {self._place}")

    def _suited(self, units: Iterable[Unit | None]) -> list[Unit]:
        """Pounds by themselves say nothing of whether a price is for a kWh or a MWh."""
        suited = (unit for unit in units if unit and unit.suits(self._kind))
        return [unit for unit in suited if (self._kind, *unit[1:]) != ("price", "money", 1)]

    def _is_governed_by(self, place: Place) -> bool:
        """A column of units is for the headings that give none. If all do, it must agree."""
        used = {each: self._header.columns[name] for each, name in self._header.used.items()}
        if units := list(filter(None, map(words.unit_of, place.values))):
            suited = [unit for unit in units if unit.suits(self._kind)]
            bare = {column.measures for each, column in used.items() if not each.units}
            is_for_another = all(unit.factor and any(map(unit.suits, bare)) for unit in suited)
            return bool(suited) and not (self._own and is_for_another)
        if place.name in ("currency", "ccy") or not any(c.is_volume for c in used.values()):
            return self._kind in ("price", "money")
        return used[self._place].is_volume


class Signs:
    """Signs figures by a column of directions, a heading, a title or a layout file."""

    def __init__(self, header: Header) -> None:
        self._fields, self._pair, self._own = SIGNS[header.layout.model]
        used, self._seen = header.used, set[tuple[int, bool]]()
        signed = [place for place, name in used.items() if name in self._fields]
        self._gross = [name for name in _GROSS if name in used.values() and not signed]
        said_by = (p for field in ("direction", *self._gross) for p in used if used[p] == field)
        self._place, self._positive = next(said_by, None), header.declared.positive
        self._is_open = not (self._positive or self._place)
        for title in header.sheet.titles if self._is_open else ():
            try:
                self._positive = self._positive or words.positive_in(title, self._pair)
            except ValueError as error:
                raise ValueError(f"{quoted(title)} speaks of signs, but {error}") from None
        may_be_unsigned = self._is_open and not (self._positive or "_gbp" in self._fields[0])
        for hint in self._hints(header) if may_be_unsigned else ():
            figures = (n for place in signed for v in place.values for n in readings(v).values())
            if min(filter(None, figures), default=0) > 0:
                raise ValueError(
                    f"{hint} seems to say whether figures are {self._pair}, and no value is "
                    f"negative; say {words.signs_of(self._pair)} in a title or a layout file"
                )

    def _hints(self, header: Header) -> Iterator[object]:
        """Figures that are all positive may have their direction in words that were not read."""
        pair, way, rows = self._pair, -self._own, len(header.sheet.below)
        if set(words.directions_in(" ".join(header.sheet.titles), pair)) == {way}:
            yield "its title"
        usual, opposite = (set(each.split("|")) for each in words.DIRECTIONS[pair][::way])
        opposite |= {"bid", "load", "take"}
        for place in (p for p in header.spare if not re.search("account|(bmu|unit)type", p.name)):
            name, values = place.name, set(map(str.lower, place.values))
            is_named = re.fullmatch("dir|flow(type|flag)?|dg|gd", name) and not values <= usual
            is_flag = 0 < len(values) < 4 and (is_named or words.directions_in(place.title, pair))
            # Where a file came from, or a note on a few rows, does not describe its figures.
            is_rare = words.REMARK.fullmatch(name) and 2 * len(place.values) < rows
            prose = "" if is_rare or name == "source" else " ; ".join(values)
            if is_flag or way in words.directions_in(prose, pair) or values & opposite:
                yield place

    def apply(self, rows: Rows) -> None:
        if len(self._gross) == 1 and "direction" in rows:
            rows.frame = rows.frame.rename({self._gross[0]: "mwh"})
        elif self._gross:
            parts = [self._directed(rows, name, pl.lit(_GROSS[name])) for name in self._gross]
            is_stated = pl.any_horizontal(col(self._gross).is_not_null())
            rows.set(mwh=pl.when(is_stated).then(pl.sum_horizontal(parts).round(9)))
            return
        for name in filter(rows.__contains__, self._fields):
            if "direction" in rows:
                is_lacking = col("direction").is_null() & (col(name) != 0) & ~col("withdrawn")
                rows.refuse(is_lacking, f"{self._place} is empty: it must be {self._pair}")
                directed = self._directed(rows, name, col("direction"))
                rows.set(**{name: directed.fill_null(col(name))})
            elif self._positive == -self._own:
                rows.set(**{name: 0 - col(name)})

    def _directed(self, rows: Rows, name: str, way: pl.Expr) -> pl.Expr:
        """Values beside a direction may be unsigned, or signed the same way throughout."""
        signs = rows.frame.select(way=way, is_negative=pl.when(col(name) != 0).then(col(name) < 0))
        self._seen.update(signs.drop_nulls().unique().iter_rows())
        return col(name).abs() * way * self._own

    def heed(self, note: str, is_label: bool) -> None:
        """Raises ValueError if a title or note gives signs other than those that are read."""
        in_force = self._positive or self._own
        if self._is_open and not is_label and words.positive_in(note, self._pair) == -in_force:
            raise ValueError("it gives the opposite signs to those that were read")

    def finish(self) -> None:
        negative = {way for way, is_negative in self._seen if is_negative}
        positive = {way for way, is_negative in self._seen if not is_negative}
        is_lone_export = self._pair.startswith("import") and negative == {1} and not positive
        if negative & positive or is_lone_export or (len(negative) > 1):
            raise BadFileError(
                f"{self._place} says whether a value is {self._pair}, but the values' own signs "
                "disagree with it; make them unsigned, or declare the sign in a layout file"
            )
