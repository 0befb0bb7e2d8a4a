"""When a file's facts count as issued."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import PurePath
from typing import NamedTuple

from settlewatch.events.future import CLOCK_SKEW
from settlewatch.rules.calendar import FIRST_DAY, at_local
from settlewatch_ingest.outcomes import BadFileError
from settlewatch_ingest.tables.dates import Dates

_EARLIEST = datetime(2020, 1, 1, tzinfo=UTC)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY, _GAP = r"\d\d?(?:st|nd|rd|th)?", r"[-_. ]"
_DAY_IN_NAME = re.compile(
    rf"(?<!\d)(?P<day>20\d\d{_GAP}\d\d?{_GAP}\d\d?|20\d\d[01]\d[0-3]\d|[0-3]\d[01]\d20\d\d"
    rf"|\d\d?{_GAP}\d\d?{_GAP}20\d\d(?!\d)"
    r"|\d\d?[-.]\d\d?[-.][23]\d(?![-.]?\d)|\d\d_\d\d_[23]\d(?!_?\d)"
    rf"|20\d\d{_GAP}?{_MONTH}{_GAP}?\d\d?(?!\d)|(?<![a-z])\d\d[01]\d{{3}}(?!\d)"
    rf"|{_DAY}{_GAP}?{_MONTH}{_GAP}?(?:20)?\d\d|{_MONTH}{_GAP}?{_DAY},?{_GAP}20\d\d)"
    r"(?:[-_t ]?(?P<hour>[01]\d|2[0-3])[-_.:h]?(?P<minute>[0-5]\d)"
    r"(?:[-_.:]?(?P<second>[0-5]\d)(?:\.\d+|\d{3})?)?(?![-_.]?\d\d)(?P<zone>z)?)?(?!\d)"
)


def time_in_name(name: str, modified_at: datetime, now: datetime) -> datetime | None:
    """The latest date or time in a file's name, or in that of the archive that holds it.

    A future date says what the file is about, not when it was issued. A date alone is the start of
    that day, plus a microsecond for each second from 2020 to the file's modification, so that of
    two files named for one day the one saved later wins.
    """
    path, nudge = PurePath(name.lower()), max(modified_at - _EARLIEST, timedelta()) // 10**6
    for part in path.name, *(folder for folder in path.parts[::-1] if folder.endswith(".zip")):
        times = []
        for found, day in ((f, d) for f in _DAY_IN_NAME.finditer(part) for d in _days(f["day"])):
            clock = ":".join(found[unit] or "00" for unit in ("hour", "minute", "second"))
            with suppress(ValueError):
                at = min(Dates().moment(f"{day} {clock}{found['zone'] or ''}").instants())
                is_short = len(found["day"]) <= 6  # Such digits may be anything.
                if _EARLIEST <= at <= now if is_short else found["hour"] or at <= now:
                    times.append(at if found["hour"] else at + nudge)
        if times:
            return max(times)
    return None


def _days(day: str) -> list[str]:
    """As a cell would give it. Six digits may have the year first or last."""
    if re.fullmatch(r"\d{6}", day):
        return [f"20{day}", f"{day[:2]}-{day[2:4]}-{day[4:]}"]
    day = re.sub(rf"^(20\d\d){_GAP}?([a-z]+){_GAP}?(\d+)$", r"\3-\2-\1", day)
    day = re.sub(rf"^([a-z]+){_GAP}?({_DAY}),?{_GAP}", r"\2-\1-", day)
    return [re.sub(_GAP, "-", re.sub(r"^(\d\d)([01]\d)(20\d\d)$", r"\1-\2-\3", day))]


class Stamp(NamedTuple):
    now: datetime
    of_file: datetime
    given: datetime | None = None
    """The user's own time, which beats everything that the file says."""

    def default(self) -> datetime:
        """For rows with no time of their own."""
        time = self.given or self.of_file
        if not at_local(FIRST_DAY) <= time <= self.now + CLOCK_SKEW:
            why = "it is in the future" if time > self.now else f"it is before {FIRST_DAY}"
            raise BadFileError(f"its issue time, {time.isoformat()}, cannot be used: {why}")
        return time.astimezone(UTC)
