"""Puts a table's rows in settlement periods, however it tells the time."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise

from settlewatch.rules.calendar import DAY, LONDON, PERIOD, period_at, periods_in
from settlewatch_ingest.gathering import OTHER
from settlewatch_ingest.outcomes import UnreadableError, quoted
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.dates import Moment
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.headings import heading
from settlewatch_ingest.tables.qualifiers import ENDS, TIMES, moment_in
from settlewatch_ingest.tables.rows import Rows

Period = tuple[date, int]

_SAY_THE_ZONE = "if its half hours go by UTC, say so in a title or a layout file"


def table_zone(header: Header) -> tzinfo | None:
    """That of a layout file, else of the headings of time, a column of zones, or the titles."""
    sheet, times = header.sheet, ("date", "period", *TIMES)
    places = [n for n, name in header.used.items() if name in times or header.periods]
    column = sheet.values(header.places["time_zone"]) if "time_zone" in header.places else []
    try:
        in_column = set(map(words.zone_of, column))
    except ValueError as error:
        raise UnreadableError(f"a column gives time zones, but {error}") from None
    for zones in (
        {sheet.declared.zone},
        {heading(header.cells[place]).zone for place in places},
        in_column,
        {zone for title in sheet.titles for zone in words.zones_in(title)},
    ):
        # GMT beside BST is London's clock.
        if stated := zones - {None}:
            return LONDON if LONDON in stated else min(stated, key=str)
    return None


class Periods:
    """Gives each row its settlement `date` and `period`."""

    def __init__(
        self, header: Header, zone: tzinfo | None, sample: Sequence[Sequence[str]]
    ) -> None:
        self._zone, self._times = zone or LONDON, [n for n in TIMES if n in header.places]
        self._needs_no_zone = header.sheet.declared.zone is not None
        self._is_numbered = bool(header.periods) or "period" in header.places
        about = [*header.layout.model.identity, "direction", "issued_at", "version", OTHER]
        self._subject = [name for name in about if name != "date"]
        self._met: set[tuple[object, ...]] = set()
        self._candidates = lru_cache(2**15)(self._find)
        self._is_vague = self._is_newest_first = False
        if self._times:
            place = header.places[self._times[0]]
            self._heading = quoted(header.cells[place].strip())
            is_named = self._times[0] in header.sheet.declared.columns
            name = heading(header.cells[place]).name
            self._is_vague = not is_named and not re.search(f"start|from|begin|{ENDS}", name)
            moments = [m for row in sample if (m := moment_in(row[place].strip()))]
            self._needs_no_zone |= self._is_numbered or all(m.zone for m in moments)
            if not self._is_numbered:
                self._check_times([(m.day or date.min, m.clock or timedelta()) for m in moments])
        elif self._zone is not LONDON and not self._needs_no_zone:
            first = min(header.periods[min(header.periods)].values()) if header.periods else None
            cell = header.cells[header.places["period"] if first is None else first]
            if re.match("settlement|sp", heading(cell).name) and not heading(cell).zone:
                raise UnreadableError(
                    f"it speaks of {self._zone}, but column {quoted(cell.strip())} is a settlement "
                    "period, which goes by London's clock; declare time_zone in a layout file"
                )
        self._is_declared = header.sheet.declared.table is not None
        ending = (
            "|\\bending\\b|(period|hour|interval) end"
            if self._is_vague and not self._is_numbered
            else ""
        )
        self._doubtful = re.compile(
            rf"\befa (days?|dates?|periods?)\b|\b(no|without) (daylight saving|dst)\b{ending}"
        )
        if "period" in header.places:
            _check_numbering({row[header.places["period"]].strip() for row in sample})

    @property
    def changes_nothing(self) -> bool:
        return not self._times and self._zone is LONDON

    def apply(self, rows: Rows) -> None:
        if self.changes_nothing:
            return
        if self._times:
            rows.set("at", self._candidates, "date", "period", *TIMES)
            if any(len(found) > 1 for found in rows["at"]):
                rows.set("at", self._in_turn, "at", *self._subject)
        else:
            rows.set("at", self._renumbered, "date", "period")
        rows.set("date", lambda found: found[0][0], "at")
        rows.set("period", lambda found: found[0][1], "at")

    def heed(self, note: str, is_label: bool) -> None:
        """Raises ValueError if a title or note gives a zone other than that in which it is read."""
        if not (is_label or self._is_declared) and (found := self._doubtful.search(note.lower())):
            raise ValueError(f"{found[0]!r} would move every row in time")
        zones = words.zones_in(note)
        if zones and self._zone not in zones and not self._needs_no_zone:
            raise ValueError(f"it speaks of {zones.pop()}, but nothing in the table does")

    def _check_times(self, times: list[tuple[date, timedelta]]) -> None:
        clocks = {clock for _, clock in times}
        if len(clocks) > 3 and not any(clock.seconds % 3600 for clock in clocks):
            raise UnreadableError(f"column {self._heading} goes by the hour, not the half hour")
        is_whole_days = len(clocks) > 46 and (min(times)[1], max(times)[1].seconds) == (PERIOD, 0)
        if self._is_vague and is_whole_days:
            raise UnreadableError(
                f"column {self._heading} runs from 00:30 to midnight, so it may be when each half "
                "hour ends; head it end_time or start_time"
            )
        steps = [later > earlier for earlier, later in pairwise(times) if later != earlier]
        self._is_newest_first = 2 * sum(steps) < len(steps)

    def _find(
        self, day: date | None, period: int | None, start: Moment | None, end: Moment | None
    ) -> tuple[Period, ...]:
        """The periods that a row may be in: two in the hour that the clocks repeat."""
        if not (moment := start or end):
            if day and period:
                return self._renumbered(day, period)
            raise ValueError(f"column {self._heading} is empty")
        if start and end and end.clock is not None:
            length = ((end.clock or timedelta()) - (start.clock or timedelta())).seconds
            if (
                length not in (1800, 1740, 1799)
                and periods_in(start.day or day or date.min + DAY) == 48
            ):
                raise ValueError("from its start to its end is not half an hour")
        if moment.day is None:
            is_next = not start and not moment.clock
            moment = moment._replace(day=day and day + (DAY if is_next else timedelta()))
        back = timedelta() if start else PERIOD
        starts = [instant - back for instant in moment.instants()]
        if period:
            return self._agreed(day, period, moment, starts)
        if not starts:
            raise UnreadableError(
                f"column {self._heading} has a time in the hour that the clocks skipped on "
                f"{moment.day}; if it is UTC, say so in the heading"
            )
        if starts[0].timestamp() % 1800:
            raise UnreadableError(f"column {self._heading} has times that are not half hours")
        return tuple(map(period_at, starts))

    def _agreed(
        self, day: date | None, period: int, moment: Moment, starts: list[datetime]
    ) -> tuple[Period, ...]:
        """A number is the settlement period, unless its time shows it to count from 00:00 UTC."""
        shift = timedelta() if "start_time" in self._times else PERIOD
        as_utc = [] if moment.zone else [moment._replace(zone=UTC).instant() - shift]
        as_end = [at - PERIOD for at in (*starts, *as_utc) if self._is_vague]
        for found in map(period_at, (*starts, *as_utc, *as_end)):
            if found == (day or found[0], period):
                return (found,)
        for at in (*starts, *as_end[: len(starts)]):
            if at == datetime.combine(day or at.date(), time(), UTC) + (period - 1) * PERIOD:
                return (period_at(at),)
        raise ValueError(
            f"column {self._heading} is not in period {period}, by London's clock or by UTC"
        )

    def _in_turn(self, found: tuple[Period, ...], *subject: object) -> tuple[Period, ...]:
        """The hour that the clocks repeat comes twice, in the order of the other rows."""
        if len(found) == 1:
            return found
        is_again = (found, subject) in self._met
        self._met.add((found, subject))
        return (found[is_again != self._is_newest_first],)

    def _renumbered(self, day: date | None, period: int | None) -> tuple[Period, ...]:
        if not (day and period):
            raise ValueError("a date and a period are needed")
        start = datetime.combine(day, time(), self._zone).astimezone(UTC) + (period - 1) * PERIOD
        if start.astimezone(self._zone).date() != day:
            raise ValueError(f"period is {period}: a day in {self._zone} has no such half hour")
        return (period_at(start),)


def _check_numbering(periods: set[str]) -> None:
    """The rows that were not refused would all be in the wrong place."""
    if {"0", "1", "2"} <= periods and "48" not in periods:
        raise UnreadableError("its periods are counted from 0; number them from 1")
    if {"51", "52", "53"} <= periods:
        raise UnreadableError("its periods run past 50, so they are not half hours")


def by_period(
    header: Header, cells: Sequence[str], day: date | None, is_number: Callable[[str], float | None]
) -> Iterator[tuple[int, dict[str, int]]]:
    """For a row with a column per period: each period, and the places of its values.

    `day` is given if the row goes by London's clock. Sheets have 48 or 50 columns on every day.
    """

    def held(*periods: int) -> list[float | None]:
        places = (place for n in periods for place in header.periods.get(n, {}).values())
        return [is_number(cells[place]) for place in places]

    columns, count = header.periods, periods_in(day) if day else 48
    if day and count == 50 and max(columns) == 48:
        raise ValueError(
            f"{day} has 50 periods, as the clocks go back, and 48 columns cannot show which hour "
            "is left out; give the day 50 numbered columns"
        )
    if count == 46 and 48 in columns:
        lost, last = held(3, 4), held(47, 48)
        if any(lost) and (header.by_clock or all(last)):
            raise UnreadableError(
                f"{day} has 46 periods by the clock, but 48 values; {_SAY_THE_ZONE}"
            )
        is_by_clock = header.by_clock or any(last) or (set(lost) == {None} and None not in last)
        if not any(lost) and is_by_clock:
            columns = {n - 2 if n > 4 else n: at for n, at in columns.items() if n not in (3, 4)}
        elif set(lost) == set(last) == {0} and max(columns) == 48 and any(held(*columns)):
            raise ValueError(
                f"on {day} the clocks go forward, and either columns 3 and 4 or 47 and 48 are "
                "padding; leave those two empty"
            )
    return ((n, places) for n, places in columns.items() if n <= count or any(held(n)))
