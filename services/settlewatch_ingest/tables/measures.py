"""Puts a table's numbers into Settlewatch's own units and signs."""

import re
from collections.abc import Sequence

from settlewatch_ingest.outcomes import UnreadableError, quoted
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.columns import tidy
from settlewatch_ingest.tables.declared import signs_of
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.headings import heading
from settlewatch_ingest.tables.layouts import SIGNS
from settlewatch_ingest.tables.rows import Rows

_SCALE_WORDS = re.compile(r"(?<![£$€] )\b(thousands|millions|pence)\b|['\u2019x] ?1?000s?\b")


class Scale:
    """The unit of one field: from a layout file, else its heading, a column of units or a title."""

    def __init__(self, header: Header, name: str) -> None:
        self.column, sheet = header.columns[name], header.sheet
        self._kind = self.column.measures
        places = [place for place, field in header.used.items() if field == name]
        places = places or [header.places[name]]
        self._heading = quoted(header.cells[places[0]].strip())
        self._own = [unit for place in places for unit in heading(header.cells[place]).units]
        self._everywhere = {unit[1:] for cell in header.cells for unit in heading(cell).units}
        self._declared = [unit for unit in sheet.declared.units if unit.suits(self._kind)]
        self.unit_place = self._unit_place(header)
        titled = [u for title in sheet.titles for u in self._suited(words.units_in(title))]
        stated = self._declared or self._own or ([] if self.unit_place is not None else titled)
        try:
            factors = {unit.to(self._kind) for unit in stated}
        except ValueError as error:
            raise UnreadableError(f"column {self._heading}: {error}") from None
        if len(factors) > 1:
            both = " and ".join(dict.fromkeys(unit.text for unit in stated))
            raise UnreadableError(f"column {self._heading} is said to be in both {both}")
        self._stated = next(iter(factors), None)
        is_unknown = self._stated is None and self.unit_place is None
        if is_unknown and name in header.unitless and self._kind in ("energy", "power"):
            raise UnreadableError(
                f"nothing gives the unit of column {self._heading}; "
                "add (MWh), (kWh) or (MW) to its heading, or declare it in a layout file"
            )

    @property
    def is_needed(self) -> bool:
        return self.unit_place is not None or self._stated not in (None, 1)

    def convert(self, value: float | None, unit_cell: str | None) -> float | None:
        if value is None:
            return None
        factor = self._stated
        if unit_cell is not None and (tidy(unit_cell) or factor is None):
            if (unit := words.unit_of(tidy(unit_cell))) is None:
                raise ValueError(f"the unit is {quoted(unit_cell)}: write one such as MWh or kWh")
            if self._suited([unit]) or not unit.suits(self._kind):
                if factor not in (None, unit.to(self._kind)):
                    raise ValueError(f"the unit is {unit.text}, but the heading is {self._heading}")
                factor = unit.to(self._kind)
        try:
            converted: float = self.column.checked(round(value * (factor or 1), 9))
        except ValueError as error:
            raise ValueError(f"{self._heading} is {value:.15g}: {error}") from None
        return converted

    def without_unit(self, text: str) -> str:
        """A cell such as "12.5 MWh" as its number, if that is the column's unit."""
        found = re.fullmatch(r"(.*\d) ?([^\d]+)", tidy(text)[:100])
        unit = words.unit_of(found[2]) if found and self.unit_place is None else None
        is_same = (
            unit
            and unit.suits(self._kind)
            and unit.factor
            and unit.to(self._kind) == (self._stated or 1)
        )
        return found[1] if found and is_same else text

    def heed(self, note: str, is_name: bool) -> None:
        """Raises ValueError if a title or note gives a unit other than that in which it is read."""
        if self._declared or (is_name and self._own):
            return
        units = self._suited(words.units_in(note))
        factors = {unit.factor and unit.to(self._kind) for unit in units}
        is_of_another = all(unit[1:] in self._everywhere for unit in units)
        if (self.unit_place is None or None in factors) and not is_of_another:
            if (self._stated or 1) not in factors:
                raise ValueError(
                    f"it gives the unit {units[0].text}, unlike column {self._heading}"
                )
        elif not units and (scale := _SCALE_WORDS.search(note.lower())):
            raise ValueError(f"it says {scale[0]}; put the unit in the heading {self._heading}")

    def _suited(self, units: Sequence[words.Unit | None]) -> list[words.Unit]:
        """Pounds by themselves say nothing of whether a price is for a kWh or a MWh."""
        suited = (unit for unit in units if unit and unit.suits(self._kind))
        return [unit for unit in suited if (self._kind, *unit[1:]) != ("price", "money", 1)]

    def _unit_place(self, header: Header) -> int | None:
        """A column of units is for the headings that give none; if all do, it must agree."""
        for place in header.unit_places:
            units = [words.unit_of(text) for text in header.sheet.values(place)]
            suited = [unit for unit in units if unit and unit.suits(self._kind)]
            if not any(units) and self._kind in ("energy", "power"):
                return place
            bare = [
                n
                for n, name in header.used.items()
                if not heading(header.cells[n]).units
                and any(unit.suits(header.columns[name].measures) for unit in suited)
            ]
            if (
                suited
                and (self._suited(suited) or len(header.unit_places) == 1)
                and not (self._own and bare and all(u.factor for u in suited))
            ):
                return place
        return None


class Signs:
    """Signs figures by a column of directions, a heading, a title or a layout file."""

    def __init__(self, header: Header, has_negatives: bool) -> None:
        fields, self._pair, self._own_positive = SIGNS[header.layout.model]
        found = set(header.used.values())
        self.fields = [name for name in fields if name in found or found & _GROSS.keys()]
        self._gross = [] if found & set(fields) else [name for name in _GROSS if name in found]
        place = header.places.get("direction")
        self._has_column = place is not None
        self._said_by = (
            [place]
            if place is not None
            else [n for n, f in header.used.items() if f in self._gross]
        )
        self._heading = quoted(header.cells[self._said_by[0]].strip()) if self._said_by else ""
        self._seen: set[tuple[int, bool]] = set()
        self._positive = self._declared = header.sheet.declared.positive
        for title in header.sheet.titles if self._is_open else ():
            try:
                self._positive = self._positive or words.positive_in(title, self._pair)
            except ValueError as error:
                raise UnreadableError(
                    f"the title {quoted(title)} speaks of signs, but {error}"
                ) from None
        named = {way for t in header.sheet.titles for way in words.directions_in(t, self._pair)}
        is_unsigned = self._is_open and not (self._positive or has_negatives)
        if is_unsigned and named == {-self._own_positive} and not fields[0].endswith("_gbp"):
            negative = self._pair.split(" or ")[0 if self._own_positive > 0 else 1]
            raise UnreadableError(
                f"its title speaks of {negative}, yet no value is negative; "
                f"say {signs_of(self._pair)} in the title or in a layout file"
            )

    @property
    def _is_open(self) -> bool:
        return not (self._declared or self._said_by)

    @property
    def are_assumed(self) -> bool:
        """Nothing but the numbers' own signs gives their direction."""
        return self._is_open and not self._positive

    def apply(self, rows: Rows) -> None:
        if self._gross and self._has_column and len(self._gross) == 1:
            rows.columns["mwh"] = rows.columns.pop(self._gross[0], ())
        elif self._gross:
            rows.set("mwh", self._net, *_GROSS)
            return
        for name in self.fields:
            if self._has_column:
                rows.set(name, self._directed, name, "direction", "withdrawn")
            elif self._positive not in (None, self._own_positive):
                rows.set(name, lambda value: value and -value, name)

    def heed(self, note: str, is_name: bool) -> None:
        """Raises ValueError if a title or note gives signs other than those that are read."""
        in_force = self._positive or self._own_positive
        if self._is_open and not is_name and words.positive_in(note, self._pair) == -in_force:
            raise ValueError("it gives the opposite signs to those that were read")

    def check(self) -> None:
        """Values beside a direction may be unsigned, or signed the same way throughout."""
        negative = {way for way, is_negative in self._seen if is_negative}
        positive = {way for way, is_negative in self._seen if not is_negative}
        is_lone_export = self._pair.startswith("import") and negative == {1} and not positive
        if negative & positive or is_lone_export or (len(negative) > 1):
            raise UnreadableError(
                f"column {self._heading} says whether a value is {self._pair}, but the values' own "
                "signs disagree with it; make them unsigned, or declare the sign in a layout file"
            )

    def _directed(
        self, value: float | None, way: int | None, withdrawn: bool | None
    ) -> float | None:
        if value is None or (way is None and (withdrawn or not value)):
            return value
        if way is None:
            raise ValueError(f"column {self._heading} is empty: it must be {self._pair}")
        if value:
            self._seen.add((way, value < 0))
        return abs(value) * way * self._own_positive

    def _net(self, *gross: float | None) -> float | None:
        ways = zip(gross, _GROSS.values(), strict=True)
        parts = [self._directed(value, way, None) or 0 for value, way in ways if value is not None]
        return round(sum(parts), 9) if parts else None


_GROSS = {"import_mwh": -1, "export_mwh": 1}
