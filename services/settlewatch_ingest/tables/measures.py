"""Puts a table's numbers into Settlewatch's own units."""

import re
from collections.abc import Sequence

from settlewatch_ingest.outcomes import UnreadableError, quoted
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.columns import tidy
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.headings import heading

_SCALE_WORDS = re.compile(r"\b(thousands|millions)\b|(['\u2019(]|(?<![a-z])x) ?1?,?000s?\b")


class Scale:
    """The unit of one field: from a layout file, else its heading, a column of units or a title."""

    def __init__(self, header: Header, name: str) -> None:
        self.column, sheet = header.columns[name], header.sheet
        self._kind = self.column.measures
        places = [place for place, field in header.used.items() if field == name]
        self._heading = quoted(header.cells[places[0]].strip())
        self._own = [unit for place in places for unit in heading(header.cells[place]).units]
        self._in_headings = {unit[1:] for cell in header.cells for unit in heading(cell).units}
        self._declared = [unit for unit in sheet.declared.units if unit.suits(self._kind)]
        self.unit_places = [n for n in header.unit_places if self._is_governed_by(header, n)]
        in_rows = [words.unit_of(text) for n in self.unit_places for text in sheet.values(n)]
        self._is_by_row = bool(self._suited(in_rows)) or None in in_rows
        titled = [u for title in sheet.titles for u in self._suited(words.units_in(title))]
        stated = self._declared or self._own or ([] if self._is_by_row else titled)
        try:
            factors = {unit.to(self._kind) for unit in stated}
        except ValueError as error:
            raise UnreadableError(f"column {self._heading}: {error}") from None
        if len(factors) > 1:
            both = " and ".join(dict.fromkeys(unit.text for unit in stated))
            raise UnreadableError(f"column {self._heading} is said to be in both {both}")
        self._stated = next(iter(factors), None)
        is_unknown = self._stated is None and not self._is_by_row
        totals = (heading(header.cells[n]) for n in header.spare if header.periods)
        hints = self._suited([u for each in totals if "total" in each.name for u in each.units])
        is_in_doubt = name in header.unitless or any(u[1:] != (self._kind, 1) for u in hints)
        if is_unknown and is_in_doubt and self._kind in ("energy", "power"):
            raise UnreadableError(
                f"nothing gives the unit of column {self._heading}; "
                "add (MWh), (kWh) or (MW) to its heading, or declare it in a layout file"
            )

    @property
    def is_needed(self) -> bool:
        return bool(self.unit_places) or self._stated not in (None, 1)

    def convert(self, value: float | None, *unit_cells: str) -> float | None:
        if value is None:
            return None
        factor = self._stated
        for cell in filter(None, map(tidy, unit_cells)):
            if (unit := words.unit_of(cell)) is None:
                usual = words.OWN_UNITS[self._kind]
                raise ValueError(f"the unit is {quoted(cell)}: write one such as {usual}")
            if self._suited([unit]) or not unit.suits(self._kind):
                if factor not in (None, unit.to(self._kind)):
                    raise ValueError(f"the unit is {unit.text}, but the heading is {self._heading}")
                factor = unit.to(self._kind)
        if factor is None and self._is_by_row:
            raise ValueError(f"the row gives no unit for {self._heading}")
        try:
            converted: float = self.column.checked(round(value * (factor or 1), 9))
        except ValueError as error:
            raise ValueError(f"{self._heading} is {value:.15g}: {error}") from None
        return converted

    def without_unit(self, text: str) -> str:
        """A cell such as "12.5 MWh" as its number, if that is the column's unit."""
        found = re.fullmatch(r"(.*\d) ?([^\d]+)", tidy(text)[:100])
        units = self._suited([words.unit_of(found[2])]) if found and not self._is_by_row else []
        is_same = units and units[0].factor and units[0].to(self._kind) == (self._stated or 1)
        return found[1] if found and is_same else text

    def heed(self, note: str, is_label: bool) -> None:
        """Raises ValueError if a title or note gives a unit other than that in which it is read."""
        if self._declared or (is_label and self._own):
            return
        units = self._suited(words.units_in(note, or_after_a_number=not self._own))
        if scale := _SCALE_WORDS.search(words.UNIT.sub(" ", words.lowered(note))):
            raise ValueError(f"it says {scale[0]}; put the unit in the heading {self._heading}")
        factors = {unit.factor and unit.to(self._kind) for unit in units}
        is_read_so = (self._stated or 1) in factors or (self._is_by_row and None not in factors)
        if not is_read_so and not all(unit[1:] in self._in_headings for unit in units):
            raise ValueError(f"it gives the unit {units[0].text}, unlike column {self._heading}")

    def _suited(self, units: Sequence[words.Unit | None]) -> list[words.Unit]:
        """Pounds by themselves say nothing of whether a price is for a kWh or a MWh."""
        suited = (unit for unit in units if unit and unit.suits(self._kind))
        return [unit for unit in suited if (self._kind, *unit[1:]) != ("price", "money", 1)]

    def _is_governed_by(self, header: Header, place: int) -> bool:
        """A column of units is for the headings that give none. If all do, it must agree."""
        units = list(filter(None, map(words.unit_of, header.sheet.values(place))))
        if not units:
            is_currency = heading(header.cells[place]).name in ("currency", "ccy")
            kinds = {header.columns[name].measures for name in header.used.values()}
            is_of_money = is_currency or not kinds & {"energy", "power"}
            return self._kind in (("price", "money") if is_of_money else ("energy", "power"))
        suited = [unit for unit in units if unit.suits(self._kind)]
        bare = {
            header.columns[name].measures
            for n, name in header.used.items()
            if not heading(header.cells[n]).units
        }
        is_for_another = all(unit.factor and any(map(unit.suits, bare)) for unit in suited)
        return bool(suited) and not (self._own and is_for_another)
