"""Puts a table's rows in settlement periods, however it tells the time."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cached_property
from itertools import pairwise

import polars as pl
from polars import col

from settlewatch.events.facts import Contract, Deal
from settlewatch.rules.calendar import DAY, LONDON, PERIOD, period_at, periods_in
from settlewatch_ingest.outcomes import UnreadableError
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.dates import Moment, moment_in
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.layouts import TIMES
from settlewatch_ingest.tables.rows import OTHER, Rows

_PLACED = {"date": pl.Date, "period": pl.Int64, "parts": pl.Int64, "is_repeated": pl.Boolean}
_LONGEST_SPAN = 366 * DAY
_SAY_THE_LENGTH = "say minutes = 60 in a layout file, or minutes = 30 if they are half hours"


def table_zone(header: Header) -> tzinfo | None:
    """That of a layout file, else of the headings of time, a column of zones, or the titles."""
    column = header.places["time_zone"].values if "time_zone" in header.places else []
    times = [
        p for p, name in header.used.items() if name in ("date", "period", *TIMES) or header.periods
    ]
    in_titles = {zone for title in header.sheet.titles for zone in words.zones_in(title)}
    in_headings, in_column = {place.zone for place in times}, set(map(words.zone_of, column))
    for zones in {header.declared.zone}, in_headings, in_column, in_titles:
        if stated := zones - {None}:  # GMT beside BST is London's clock.
            return LONDON if LONDON in stated else min(stated, key=str)
    return None


class Periods:
    """Gives each row its settlement `date` and `period`, or a row for each that it spans."""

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
        self._column = place = [
            *when,
            *header.periods.get(min([*header.periods, 50]), {}).values(),
        ][0]
        says_which = re.search(f"{words.STARTS}|{words.ENDS}", place.name)
        self._is_vague = len(self._times) == 1 and not (
            says_which or self._times[0] in declared.columns
        )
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
        """Raises UnreadableError if the rows together show that their times mean something else."""
        if self._numbers and _seem_to_be_hours(self._numbers, self._issued_at):
            raise UnreadableError(f"its periods seem to be hours, up to 25; {_SAY_THE_LENGTH}")
        clocks = {start.time() for start in self._starts}
        is_hourly = len(clocks) > 3 and not any(clock.minute for clock in clocks)
        if is_hourly and not (self._minutes or self._times[1:]):
            raise UnreadableError(f"{self._column} goes by the hour; {_SAY_THE_LENGTH}")
        if self._is_vague and _seem_to_be_ends(list(self._starts), self._length):
            raise UnreadableError(
                f"{self._column} starts just after midnight or stops at it, so it may be "
                "when each half hour ends; head it end_time or start_time, or name it as one of "
                "them in a layout file"
            )

    def _place(
        self, day: date | None, period: int | None, start: Moment | None, end: Moment | None
    ) -> Iterator[tuple[date, int, int, bool]]:
        length = self._length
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
                raise UnreadableError(
                    f"{self._column} has a time in the hour that the clocks skipped on "
                    f"{moment.day}; if it is UTC, say so in the heading"
                )
            if starts[0].timestamp() % 1800:
                raise UnreadableError(f"{self._column} has times that are not half hours")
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
        return period + 2 * (is_again != self._is_newest_first)

    @cached_property
    def _is_newest_first(self) -> bool:
        steps = [later > earlier for earlier, later in pairwise(self._starts)]
        return 2 * sum(steps) < len(steps)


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
