"""Dates and times as people and spreadsheets write them. Dates are day first."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from settlewatch.events.fields import in_utc
from settlewatch.rules.calendar import FIRST_DAY, LAST_DAY, LONDON
from settlewatch_ingest.outcomes import BadFileError, quoted

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: i + 1 for i, name in enumerate(_NAMES.split()) for n in (3, 4, 9)}
MONTH = f"({'|'.join(_MONTHS)})"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_ALL_NUMBERS = r"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.](?P<year>\d{4}|\d\d)"
_FORMS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>(19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    _ALL_NUMBERS,
    rf"(?P<day>\d\d?)(st|nd|rd|th)?[-/ ]?(?P<month>{MONTH})[-/ ,.]{{0,2}}(?P<year>\d{{4}}|\d\d)",
    rf"(?P<month>{MONTH})\.? (?P<day>\d\d?)(st|nd|rd|th)?,? (?P<year>\d{{4}})",
)
_CLOCK = re.compile(
    r"(?:t|,? |^)(?P<hour>\d\d?)(?P<rest>:\d\d(:\d\d(\.\d+)?)?) ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|bst|[-+]\d\d(:?\d\d)?)?$",
    re.ASCII,
)
_SPAN = re.compile(r"^(\d\d?:\d\d) ?(-|\u2013|to) ?\d\d?:\d\d$")
_SERIAL = re.compile(r"[0-9]{5}(\.[0-9]+)?")
_ZONES = {"z": "+00:00", "utc": "+00:00", "gmt": "+00:00", "bst": "+01:00"}
_SPREADSHEET_EPOCH = date(1899, 12, 30)


class Moment(NamedTuple):
    """A day, a time of day, or both, as a cell gives them."""

    day: date | None
    clock: timedelta | None
    zone: tzinfo | None

    def instants(self) -> list[datetime]:
        """Two in the hour that the clocks repeat, and none in the hour that they skip."""
        if self.day is None:
            raise ValueError("the time has no date")
        midnight = datetime.combine(self.day, time(), self.zone or LONDON)
        shown = midnight + (self.clock or timedelta())
        first, second = in_utc(shown), in_utc(shown.replace(fold=1))
        return sorted({first, second}) if first <= second else []

    def instant(self) -> datetime:
        if len(found := self.instants()) != 1:
            raise ValueError("the clocks changed in that hour; add Z or +01:00")
        return found[0]


class Dates:
    """Reads one file's dates, noting which way round they prove to be."""

    _day_first, _month_first = False, ""

    def check_order(self) -> None:
        """One date that is month first shows that 03/04 would be misread."""
        if self._month_first and not self._day_first:
            cause = f"its dates seem to be month first, as in {quoted(self._month_first)}"
            raise BadFileError(f"{cause}; write them day first, or as 2025-03-17")

    def day(self, text: str) -> date:
        day, clock, _ = self.moment(text)
        if clock or day is None:
            raise ValueError("a day is wanted, without a time")
        return day

    def instant(self, text: str, zone: tzinfo | None = None) -> datetime:
        return self.moment(text, zone).instant()

    def moment(self, text: str, zone: tzinfo | None = None) -> Moment:
        """`zone` is for a time that gives none. Of a span such as 00:00-00:30, it is the start."""
        written = _WEEKDAY.sub("", " ".join(text[:100].lower().split()))
        written = _SPAN.sub(r"\1", written)
        found = _CLOCK.search(written)
        rest = written[: found.start()] if found else written
        day, clock = self._date(rest) if rest or not found else None, None
        if day and not FIRST_DAY <= day <= LAST_DAY:
            raise ValueError(f"a date must lie between {FIRST_DAY} and {LAST_DAY}")
        if found:
            clock, offset = _time(found)
            return Moment(day, clock, offset or zone)
        if _SERIAL.fullmatch(rest) and float(rest) % 1:
            clock = timedelta(minutes=round(float(rest) % 1 * 24 * 60))
        return Moment(day, clock, zone)

    def _date(self, text: str) -> date:
        if _SERIAL.fullmatch(text):
            return _SPREADSHEET_EPOCH + timedelta(int(text[:5]))
        found = next(filter(None, (re.fullmatch(form, text, re.ASCII) for form in _FORMS)), None)
        if not found:
            raise ValueError("not a date; write 2025-03-17 or 17/03/2025")
        year, day = int(found["year"]), int(found["day"])
        month = _MONTHS.get(found["month"]) or int(found["month"])
        if len(found["year"]) == 2:
            year += 1900 if year >= FIRST_DAY.year % 100 else 2000
        if found.re.pattern == _ALL_NUMBERS:
            if day <= 12 < month <= 31:
                self._month_first = self._month_first or text
                raise ValueError("dates are read day first, and there is no such month")
            self._day_first |= month <= 12 < day
        try:
            return date(year, month, day)
        except ValueError:
            raise ValueError("there is no such date") from None


@lru_cache(maxsize=4096)
def moment_in(text: str) -> Moment | None:
    """If the text is plainly a date or a time, as a bare number is not."""
    try:
        return Dates().moment(text) if re.search(r"\d[:/-]\w|\d [A-Za-z]{3}", text) else None
    except ValueError:
        return None


def _time(clock: re.Match[str]) -> tuple[timedelta, tzinfo | None]:
    """How long after midnight, which may be 24:00, and the offset if it has one."""
    hour, zone = int(clock["hour"]), clock["zone"] or ""
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    with suppress(ValueError):
        rest = time.fromisoformat(f"00{clock['rest']}{_ZONES.get(zone, zone)}")
        since = timedelta(0, rest.second, rest.microsecond, minutes=rest.minute, hours=hour)
        if since <= timedelta(1):
            return since, rest.tzinfo
    raise ValueError("there is no such time")
