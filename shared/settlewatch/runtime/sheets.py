"""Metered volumes are nine rows in ten, so they are packed and merged a sheet at a time."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from settlewatch.events.base import Row
from settlewatch.events.facts import MeteredVolume
from settlewatch.rules.calendar import Run
from settlewatch.runtime.cells import Day, days_of
from settlewatch.runtime.facts import log_conflict, merge_day
from settlewatch.runtime.state import State, Table

SHEET_ROWS = 256  # Even at eight bytes a value, that many fit in one Kafka record.

VOLUMES = Table(MeteredVolume.table, Day.encode, Day.decode)
"""By date and run. A member is a unit."""


class Sheet(Row):
    """Some of the volumes of one day and run, already in the form in which they are stored."""

    topic, identity = f"{MeteredVolume.topic}/sheet", ("date", "run")

    date: dt.date
    run: Run
    volumes: list[tuple[str, dt.datetime, bytes]]
    """A unit, the time of issue, and an encoded `Day`. A unit may come more than once."""


def sheets_of(
    rows: Sequence[MeteredVolume],
    columns: Iterable[str],
    unit_key: Callable[[str], object] = lambda bm_unit: None,
) -> Iterator[Sheet]:
    """A sheet holds units of one `unit_key`."""
    by_run = defaultdict(list)
    for row, day in zip(rows, days_of(rows, columns), strict=True):
        by_run[row.date, row.run, unit_key(row.bm_unit)].append(
            (row.bm_unit, row.issued_at, day.encode())
        )
    for (date, run, _), volumes in by_run.items():
        for start in range(0, len(volumes), SHEET_ROWS):
            yield Sheet(date=date, run=run, volumes=volumes[start : start + SHEET_ROWS])


def merge_sheet(state: State, sheet: Sheet) -> list[str]:
    """Names the units of which any value changed."""
    bucket = VOLUMES.open(state, sheet.date, sheet.run)
    new: dict[str, bytes] = {}
    repeats = []
    for unit, issued_at, raw in sheet.volumes:
        if unit in bucket or unit in new:
            repeats.append((unit, issued_at, raw))
        else:
            new[unit] = raw
    bucket.add_encoded(new)
    changed = list(new)
    for unit, issued_at, raw in repeats:
        differs, conflict = merge_day(bucket, unit, Day.decode(raw))
        if conflict:
            log_conflict(MeteredVolume.table, (unit, str(sheet.date), sheet.run), issued_at)
        if differs:
            changed.append(unit)
    return changed
