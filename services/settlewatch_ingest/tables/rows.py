"""A batch of a table's rows, held by column so that each step of reading is one quick pass."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import Any

Row = tuple[int, Sequence[str] | ValueError]
"""A line number, and the line's cells or what is wrong with it."""
Block = tuple[Sequence[int], Sequence[Sequence[str]]]
"""The line numbers of some rows, and their cells by column."""
InBulk = Callable[[int, Sequence[str]], bool]
"""Is offered many plain lines, after the first one's number, and says whether it took them."""
Columns = Callable[[int, InBulk | None], Block | None]
"""Gives the next rows that were not taken in bulk, if they are all of the width asked."""


class NothingStatedError(ValueError):
    """Drops a row that holds nothing to read, with no message."""


class Rows:
    def __init__(self, columns: dict[str, Sequence[Any]]) -> None:
        """One of the columns is `line`."""
        self.columns = columns
        self.faults: list[tuple[int, ValueError]] = []

    def __getitem__(self, name: str) -> Sequence[Any]:
        """A column that the table lacks is all None."""
        return self.columns.get(name) or [None] * len(self.columns["line"])

    def lacks(self, name: str) -> bool:
        """Some row has no value. `all` settles most columns far quicker than a search."""
        return not all(self[name]) and None in self[name]

    def set(self, name: str, function: Callable[..., Any], *sources: str) -> None:
        """Makes a column from others. A row for which `function` raises ValueError is dropped."""
        lines, results, faulty = self["line"], list[Any](), set[int]()
        pending = map(function, *(self[source] for source in sources))
        while len(results) < len(lines):
            try:
                results.extend(pending)
            except ValueError as error:
                self.faults.append((lines[len(results)], error))
                faulty.add(len(results))
                results.append(None)
        self.columns[name] = results
        if faulty:
            kept = [index not in faulty for index in range(len(lines))]
            self.columns = {n: list(compress(values, kept)) for n, values in self.columns.items()}

    def tuples(self, names: Sequence[str]) -> list[tuple[Any, ...]]:
        return list(zip(*(self[name] for name in names), strict=True))

    def dicts(self) -> Iterator[dict[str, Any]]:
        names = list(self.columns)
        return (dict(zip(names, row, strict=True)) for row in self.tuples(names))
