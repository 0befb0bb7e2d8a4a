"""Dates and times as people and spreadsheets write them. Dates are day first."""

import re
from datetime import date, datetime, time, timedelta

from settlewatch.events.fields import in_utc
from settlewatch.rules.calendar import FIRST_DAY, LAST_DAY, LONDON

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {name[:n]: i + 1 for i, name in enumerate(_MONTH_NAMES.split()) for n in (3, 4, 9)}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>(19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(st|nd|rd|th)?[-/ ]?(?P<month>[a-z]+)[-/ ,.]{0,2}(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]+)\.? (?P<day>\d\d?)(st|nd|rd|th)?,? (?P<year>\d{4})",
    )
]
_ALL_NUMBERS = _FORMS[2]
_CLOCK = re.compile(
    r"(?:t|,? )(?P<hour>\d\d?)(?P<rest>:\d\d(:\d\d(\.\d+)?)?) ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|bst|[-+]\d\d(:?\d\d)?)?$",
    re.ASCII,
)
_ZONES = {"z": "+00:00", "utc": "+00:00", "gmt": "+00:00", "bst": "+01:00"}
_SPREADSHEET_EPOCH = date(1899, 12, 30)


class Dates:
    """Reads one file's dates, noting which way round they prove to be."""

    def __init__(self) -> None:
        self._day_first = False
        self._month_first: str | None = None

    @property
    def month_first(self) -> str | None:
        """A date that shows the file to be month first, in which 03/04 would be misread."""
        return None if self._day_first else self._month_first

    def day(self, text: str) -> date:
        day, clock = self._split(text)
        if clock and clock.replace(tzinfo=None) != time():
            raise ValueError("a day is wanted, without a time")
        return day

    def instant(self, text: str) -> datetime:
        day, clock = self._split(text)
        instant = datetime.combine(day, clock or time())
        if instant.tzinfo is None:
            local = instant.replace(tzinfo=LONDON)
            if local.utcoffset() != local.replace(fold=1).utcoffset():
                raise ValueError("the clocks changed in that hour; add Z or +01:00")
        return in_utc(instant)

    def _split(self, text: str) -> tuple[date, time | None]:
        written = _WEEKDAY.sub("", " ".join(text[:100].lower().split()))
        clock = _CLOCK.search(written)
        day = self._date(written[: clock.start()] if clock else written)
        if not FIRST_DAY <= day <= LAST_DAY:
            raise ValueError(f"a date must lie between {FIRST_DAY} and {LAST_DAY}")
        return day, _time(clock) if clock else None

    def _date(self, text: str) -> date:
        if re.fullmatch(r"[0-9]{5}(\.0+)?", text):
            return _SPREADSHEET_EPOCH + timedelta(int(text[:5]))
        found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
        if not found or not (found["month"].isdigit() or found["month"] in _MONTHS):
            raise ValueError("not a date; write 2025-03-17 or 17/03/2025")
        year, day = int(found["year"]), int(found["day"])
        month = _MONTHS.get(found["month"]) or int(found["month"])
        if len(found["year"]) == 2:
            year += 1900 if year >= FIRST_DAY.year % 100 else 2000
        if found.re is _ALL_NUMBERS:
            if day <= 12 < month <= 31:
                self._month_first = self._month_first or text
                raise ValueError("dates are read day first, and there is no such month")
            self._day_first |= month <= 12 < day
        try:
            return date(year, month, day)
        except ValueError:
            raise ValueError("there is no such date") from None


def _time(clock: re.Match[str]) -> time:
    hour, zone = int(clock["hour"]), clock["zone"] or ""
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    try:
        return time.fromisoformat(f"{hour:02}{clock['rest']}{_ZONES.get(zone, zone)}")
    except ValueError:
        raise ValueError("there is no such time") from None
