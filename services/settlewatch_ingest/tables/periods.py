"""Puts a table's rows in settlement periods, however it tells the time."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import Any

import polars as pl
from polars import col

from settlewatch.events.facts import Contract, Deal
from settlewatch.rules.calendar import DAY, LONDON, PERIOD, period_at, periods_in
from settlewatch_ingest.outcomes import BadFileError
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.dates import Moment, moment_in
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.layouts import TIMES
from settlewatch_ingest.tables.numbers import readings
from settlewatch_ingest.tables.rows import OTHER, Rows

_PLACED = {"date": pl.Date, "period": pl.Int64, "parts": pl.Int64, "is_repeated": pl.Boolean}
_LONGEST_SPAN = 366 * DAY
_SAY_THE_LENGTH = "say minutes = 60 in a layout file, or minutes = 30 if they are half hours"


def table_zone(header: Header) -> tzinfo | None:
    """That of a layout file, else of the headings of time, a column of zones, or the titles."""
    column = header.places["time_zone"].values if "time_zone" in header.places else []
    times = [p for p, n in header.used.items() if n in ("date", "period", *TIMES) or header.periods]
    in_titles = {zone for title in header.sheet.titles for zone in words.zones_in(title)}
    in_headings, in_column = {place.zone for place in times}, set(map(words.zone_of, column))
    for zones in {header.declared.zone}, in_headings, in_column, in_titles:
        if stated := zones - {None}:  # GMT beside BST is London's clock.
            return LONDON if LONDON in stated else min(stated, key=str)
    return None


class Periods:
    """Gives each row its settlement `date` and `period`, or a row for each that it spans."""

    _is_newest_first: bool | None = None

    def __init__(self, header: Header, zone: tzinfo | None, stamp: Stamp) -> None:
        places, declared = header.places, header.declared
        self._header, self._issued_at = header, stamp.of_file
        self._zone, self._times = zone or LONDON, [name for name in TIMES if name in places]
        self._minutes = declared.minutes or header.layout.minutes
        self._length = timedelta(minutes=self._minutes or 30)
        self.changes_nothing = not self._times and self._zone is LONDON and self._length == PERIOD
        self._is_numbered = bool(header.periods) or "period" in places
        self._starts, self._met = dict[datetime, None](), set[object]()
        self._numbers = None if self._minutes or self._times else set[tuple[date, int]]()
        when = [places[name] for name in (*TIMES, "period") if name in places]
        when += (place for each in header.periods.values() for place in each.values())
        self._column = place = when[0]
        says_which = re.search(f"{words.STARTS}|{words.ENDS}", place.name)
        is_declared = declared.columns.keys() & self._times
        self._is_vague = len(self._times) == 1 and not (says_which or is_declared)
        has_offsets = all(moment.zone for moment in filter(None, map(moment_in, place.values)))
        self._needs_no_zone = declared.zone or (self._times and (self._is_numbered or has_offsets))
        is_foreign = zone not in (None, LONDON, place.zone, declared.zone)
        if is_foreign and not self._times and re.match("settlement|sp", place.name):
            raise ValueError(
                f"it speaks of {self._zone}, but {place} is a settlement period, which goes by "
                "London's clock; declare time_zone in a layout file"
            )
        # The rows that were not refused would all be in the wrong place.
        numbers = set(places["period"].values if "period" in places else ())
        if {"0", "1", "2"} <= numbers and "48" not in numbers:
            raise ValueError("its periods are counted from 0; number them from 1")
        if {"51", "52", "53"} <= numbers:
            raise ValueError("its periods run past 50, so they are not half hours")

    def apply(self, rows: Rows) -> None:
        if self._numbers is not None and (rows.frame["period"] > 25).any():
            self._numbers = None
        elif self._numbers is not None:
            self._numbers.update(rows.frame[["date", "period"]].drop_nulls().unique().iter_rows())
        if self.changes_nothing:
            return
        if self._zone is UTC and self._header.periods:  # a sheet's spare columns hold zeros
            values = [name for name in self._header.layout.per_period if name in rows]
            rows.drop((col("period") > 48) & (col(values[0]) == 0))
        rows.expand(_PLACED, self._place, "date", "period", *TIMES)
        subject = [*self._header.layout.model.identity, "direction", "issued_at", "version", OTHER]
        twice = col("is_repeated")
        rows.derive("period", pl.Int64, self._in_turn, "line", "period", *subject, where=twice)
        for name in self._header.layout.per_period:
            if f"{name} is energy" in rows and self._header.columns[name].adds_up:
                share = (col(name) / col("parts")).round(9)
                rows.set(**{name: pl.when(f"{name} is energy").then(share).otherwise(name)})

    def heed(self, note: str, is_label: bool) -> None:
        """Raises ValueError if a title or note gives a zone other than that in which it is read."""
        doubtful = r"\befa (days?|dates?|periods?)\b|\b(no|without) (daylight saving|dst)\b"
        if self._is_vague and not self._is_numbered:
            doubtful += r"|\bending\b|(period|hour|interval) end"
        found = re.search(doubtful, note.lower())
        if found and not (is_label or self._header.declared.table):
            raise ValueError(f"{found[0]!r} would move every row in time")
        zones = words.zones_in(note)
        if zones and self._zone not in zones and not self._needs_no_zone:
            raise ValueError(f"it speaks of {zones.pop()}, but nothing in the table does")

    def finish(self) -> None:
        """Raises BadFileError if the rows together show that their times mean something else."""
        if self._numbers and _seem_to_be_hours(self._numbers, self._issued_at):
            raise BadFileError(f"its periods seem to be hours, up to 25; {_SAY_THE_LENGTH}")
        clocks = {start.time() for start in self._starts}
        is_hourly = len(clocks) > 3 and not any(clock.minute for clock in clocks)
        if is_hourly and not (self._minutes or self._times[1:]):
            raise BadFileError(f"{self._column} goes by the hour; {_SAY_THE_LENGTH}")
        if self._is_vague and _seem_to_be_ends(list(self._starts), self._length):
            raise BadFileError(
                f"{self._column} starts just after midnight or stops at it, so it may be "
                "when each half hour ends; head it end_time or start_time, or name it as one of "
                "them in a layout file"
            )

    def _place(self, day: date | None, period: int | None, *times: Moment | None) -> Iterator[Any]:
        length, (start, end) = self._length, times
        if not (moment := start or end):
            if not (day and period):
                raise ValueError(f"{self._column} or the date is empty")
            midnight = datetime.combine(day, time(), self._zone).astimezone(UTC)
            starts = [midnight + (period - 1) * length]
            if starts[0].astimezone(self._zone).date() != day:
                raise ValueError(f"period is {period}: a day in {self._zone} has no such period")
        else:
            if moment.day is None:
                is_next = not start and not moment.clock
                moment = moment._replace(day=day and day + (DAY if is_next else timedelta()))
            if start and end and end.clock is not None:
                length = self._between(moment, end)
            starts = [at - (timedelta() if start else length) for at in moment.instants()]
            starts = [self._agreed(day, period, moment, length)] if period else starts
            if not starts:
                raise BadFileError(
                    f"{self._column} has a time in the hour that the clocks skipped on "
                    f"{moment.day}; if it is UTC, say so in the heading"
                )
            if starts[0].timestamp() % 1800:
                raise BadFileError(f"{self._column} has times that are not half hours")
            if not period and length == self._length:
                self._starts[starts[0]] = None
        for part in range(parts := length // PERIOD):
            yield *period_at(starts[0] + part * PERIOD), parts, len(starts) > 1

    def _between(self, start: Moment, end: Moment) -> timedelta:
        """An end of 00:29 or 00:29:59 is 00:30."""
        assert end.clock is not None
        if end.day is None or (end.day == start.day and not end.clock):
            is_next = end.clock <= (start.clock or timedelta()) - PERIOD * 2 or not end.clock
            end = end._replace(day=start.day and start.day + (DAY if is_next else timedelta()))
        spans = [until - since for since in start.instants() for until in end.instants()]
        lengths = {(span + timedelta(minutes=1)) // PERIOD * PERIOD: span for span in spans}
        if not spans or lengths.get(self._length, DAY) <= self._length:
            return self._length
        (length, span), *others = lengths.items()
        # What is bought for an hour is delivered evenly, which cannot be said of what is metered.
        if self._header.layout.model not in (Deal, Contract):
            raise ValueError("from its start to its end is not half an hour")
        if others or span > length or not PERIOD <= length <= _LONGEST_SPAN:
            raise ValueError("it must start and then end on the hour or the half hour")
        return length

    def _agreed(self, day: date | None, period: int, moment: Moment, length: timedelta) -> datetime:
        """A number is the settlement period, unless its time shows it to count from 00:00 UTC."""
        shift = timedelta() if "start_time" in self._times else length
        starts = [at - shift for at in moment.instants()]
        as_utc = [] if moment.zone else [moment._replace(zone=UTC).instant() - shift]
        as_end = [at - length for at in (*starts, *as_utc) if self._is_vague]
        for at in (*starts, *as_utc, *as_end):
            found, number = period_at(at)
            if found == (day or found) and (number - 1) * PERIOD == (period - 1) * length:
                return at
        for at in (*starts, *as_end[: len(starts)]):
            if at == datetime.combine(day or at.date(), time(), UTC) + (period - 1) * length:
                return at
        raise ValueError(f"{self._column} is not in period {period}, by London's clock or by UTC")

    def _in_turn(self, _: int, period: int, *subject: object) -> int:
        """The hour that the clocks repeat comes twice, in the order of the other rows."""
        is_again = (period, subject) in self._met
        self._met.add((period, subject))
        if self._is_newest_first is None:
            steps = [later > earlier for earlier, later in pairwise(self._starts)]
            self._is_newest_first = 2 * sum(steps) < len(steps)
        return period + 2 * (is_again != self._is_newest_first)


def _seem_to_be_hours(numbers: set[tuple[date, int]], issued_at: datetime) -> bool:
    """Of periods up to 25: they fill a day, or half fill several. A morning's own file may too."""
    days, periods = map(set, zip(*numbers, strict=True))
    day, period = period_at(issued_at)
    if len(days) > 1:
        return len(periods) >= 12 and max(periods) >= 18
    is_so_far = days == {day} and period >= max(periods)
    return max(periods) == periods_in(min(days)) // 2 and len(periods) >= 12 and not is_so_far


def _seem_to_be_ends(stamps: list[datetime], length: timedelta) -> bool:
    """Whole days of readings, by London's clock or by UTC, would run from midnight."""
    if len(stamps) * length < DAY / 2:
        return False
    ends = stamps[0] - length, min(stamps) - length, min(stamps), max(stamps)
    midnights = ([at.astimezone(zone).time() == time() for at in ends] for zone in (LONDON, UTC))
    return any(top or before or (last and not first) for top, before, first, last in midnights)


def lengthen(rows: Rows, header: Header, zone: tzinfo | None) -> list[str]:
    """Makes a column for each period into a row for each, or into one with no period if blank.

    Returns the fields, each now a column `NAME text`.
    """
    periods = header.periods
    places = [place.key for each in periods.values() for place in each.values()]
    names = list(dict.fromkeys(name for each in periods.values() for name in each))

    def goes_by_clock(day: date, *cells: str) -> bool:
        numbers = (max(readings(words.tidy(cell)).values(), default=None) for cell in cells)
        values = {period: [next(numbers) for _ in at] for period, at in periods.items()}
        return _skips_the_lost_hour(day, values, header.by_clock)

    days = rows.frame["date"].drop_nulls().unique() if zone in (None, LONDON) else ()
    changes = pl.Series([day for day in days if periods_in(day) != 48], dtype=pl.Date)
    is_change = col("date").is_in(changes.implode())
    rows.derive("skips", pl.Boolean, goes_by_clock, "date", *places, where=is_change)
    rows.set(is_blank=pl.concat_str(places).str.strip_chars() == "")
    cells = {n: [at[n].key if n in at else pl.lit("") for at in periods.values()] for n in names}
    texts = {f"{name} text": pl.concat_list(own) for name, own in cells.items()}
    long = rows.frame.with_columns(period=pl.lit(list(periods)), **texts).drop(places)
    rows.frame, period = long.explode("period", *texts), col("period")
    rows.drop(col("is_blank") & (period != min(periods)) | col("skips") & period.is_in([3, 4]))
    renumbered = pl.when(col("skips") & (period > 4)).then(period - 2).otherwise(period)
    rows.set(period=pl.when(~col("is_blank")).then(renumbered))
    return names


def _skips_the_lost_hour(day: date, values: dict[int, list[float | None]], by_clock: bool) -> bool:
    """Sheets have 48 or 50 columns on every day, whatever the clocks do."""
    if periods_in(day) == 50 and max(values) == 48:
        raise ValueError(
            f"{day} has 50 periods, as the clocks go back, and 48 columns cannot show which hour "
            "is left out; give the day 50 numbered columns"
        )
    if periods_in(day) == 50 or 48 not in values:
        return False
    lost, last = ([v for n in pair for v in values.get(n, ())] for pair in ((3, 4), (47, 48)))
    if any(lost) and (by_clock or all(last)):
        raise BadFileError(
            f"{day} has 46 periods by the clock, but 48 values; if its half hours go by UTC, "
            "say so in a title or a layout file"
        )
    if not any(lost) and (by_clock or any(last) or (set(lost) == {None} and None not in last)):
        return True
    if set(lost) == set(last) == {0} and max(values) == 48 and any(map(any, values.values())):
        raise ValueError(
            f"on {day} the clocks go forward, and either columns 3 and 4 or 47 and 48 are "
            "padding; leave those two empty"
        )
    return False
