"""Reads thousands of plain lines at once, parsing what names a day once for all its periods.

It takes only lines that the ordinary reader would use just as they stand. At anything else it
declines them all, and that reader says what is wrong and where.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from settlewatch_ingest.gathering import Floats
from settlewatch_ingest.tables.columns import Parser
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.records import Collector
from settlewatch_ingest.tables.rows import Rows


class Bulk:
    def __init__(
        self, header: Header, parsers: Mapping[str, Parser], collector: Collector, delimiter: str
    ) -> None:
        self._columns, self._parsers = header.columns, parsers
        self._collector, self._delimiter = collector, delimiter
        self._figures = [name for name in parsers if name in ("period", *collector.series)]
        self._names = [name for name in parsers if name not in self._figures]
        used = {place: name for name, place in header.places.items()}
        self._schema: dict[str, Any] = {
            used.get(place, str(place)): pl.String for place in range(len(header.cells))
        }
        self._schema |= {
            name: pl.Float64 for name in self._figures if header.columns[name].is_plain
        }

    def take(self, first_line: int, lines: Sequence[str]) -> bool:
        """Each line has a cell for every column, and no quote. Says whether they were taken."""
        try:
            frame = pl.read_csv(
                "\n".join(lines).encode(),
                has_header=False,
                separator=self._delimiter,
                quote_char=None,
                schema=self._schema,
            )
            figures = {name: self._numbers(frame[name]) for name in self._figures}
        except (ValueError, OSError, pl.exceptions.PolarsError):
            return False
        begins = pl.any_horizontal(pl.col(self._names).ne_missing(pl.col(self._names).shift()))
        starts = frame.select(begins | (pl.int_range(pl.len()) == 0)).to_series().arg_true()
        heads = frame.select(self._names)[starts].fill_null("")
        lines_at = [first_line + start for start in starts]
        days = Rows({"line": lines_at, **heads.to_dict(as_series=False)})
        for name in self._names:
            days.set(name, self._parsers[name], name)
        return not days.faults and self._collector.take_days(days, starts.to_numpy(), figures)

    def _numbers(self, cells: pl.Series) -> Floats:
        """NaN where a cell is empty. Raises ValueError if any cannot be used."""
        if cells.dtype == pl.Float64:
            stated = cells.drop_nulls().to_numpy()
            if len(stated) and not self._columns[cells.name].spans(stated.min(), stated.max()):
                raise ValueError
            return cells.to_numpy()
        cells = cells.fill_null("")
        texts = cells.unique()
        values = pl.Series([self._parsers[cells.name](text) for text in texts], dtype=pl.Float64)
        return cells.replace_strict(texts, values).to_numpy()
