"""Facts to the plain tables that `reading.read` takes."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import date
from itertools import compress, repeat
from pathlib import Path
from typing import Any

from settlewatch.events.base import DayFact, Fact
from settlewatch.rules.calendar import periods_in
from settlewatch.spreadsheet import as_text
from settlewatch_ingest.tables.layouts import PLAIN


def write_tables(facts: Iterable[Fact], folder: Path) -> list[Path]:
    """Writes one CSV file for each kind of fact, and returns their paths. It replaces none.

    The clock and settlement runs have no table: reading the volumes brings the runs back.
    """
    folder.mkdir(parents=True, exist_ok=True)
    writers: dict[type[Fact], Any] = {}
    with ExitStack() as files:
        for fact in (fact for fact in facts if type(fact) in PLAIN):
            if (model := type(fact)) not in writers:
                path = folder / f"{model.table}.csv"
                file = files.enter_context(path.open("x", encoding="utf-8", newline=""))
                writers[model] = csv.writer(file, lineterminator="\n")
                writers[model].writerow(column.headings[0] for column in PLAIN[model].columns)
            writers[model].writerows(_rows(fact))
    return [folder / f"{model.table}.csv" for model in writers]


def _rows(fact: Fact) -> Iterator[tuple[Any, ...]]:
    names = [column.field for column in PLAIN[type(fact)].columns]
    if not isinstance(fact, DayFact):
        yield tuple(_cell(getattr(fact, name)) for name in names)
        return
    periods = range(1, periods_in(fact.date) + 1)
    series = {name: values for name in fact.scales if (values := getattr(fact, name))}
    stated = [any(v is not None for v in values) for values in zip(*series.values(), strict=True)]
    by_period = {**series, "period": periods}
    columns = (by_period.get(name) or repeat(_cell(getattr(fact, name))) for name in names)
    is_whole_day = fact.withdrawn and not any(stated)
    yield from compress(zip(*columns, strict=False), repeat(True) if is_whole_day else stated)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else ""
    if isinstance(value, date):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, str):
        # The reader drops one leading apostrophe, and passes over a line that starts with "# ".
        return f"'{value}" if value.startswith(("'", "#")) else as_text(value)
    return value
