"""When a file's facts count as issued."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import PurePath
from typing import Self

from settlewatch.events.fields import in_utc
from settlewatch.events.future import CLOCK_SKEW
from settlewatch_ingest.outcomes import UnreadableError
from settlewatch_ingest.tables.dates import Dates

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY, _GAP = r"\d\d?(?:st|nd|rd|th)?", r"[-_. ]"
_DAY_IN_NAME = re.compile(
    rf"(?<!\d)(?P<day>20\d\d{_GAP}\d\d?{_GAP}\d\d?|20\d\d[01]\d[0-3]\d|[0-3]\d[01]\d20\d\d"
    rf"|\d\d?{_GAP}\d\d?{_GAP}20\d\d(?!\d)|\d\d[-.]\d\d[-.]\d\d(?![-.]?\d)"
    rf"|{_DAY}{_GAP}?{_MONTH}{_GAP}?(?:20)?\d\d|{_MONTH}{_GAP}{_DAY},?{_GAP}20\d\d)"
    r"(?:[-_t ]?(?P<hour>[01]\d|2[0-3])[-_.:h]?(?P<minute>[0-5]\d)"
    r"(?:[-_.:]?(?P<second>[0-5]\d))?(?![-_.]?\d\d)(?P<zone>z)?)?(?!\d)"
)


def time_in_name(name: str, modified_at: datetime, now: datetime) -> datetime | None:
    """The latest date or time in a file's name, or in that of the archive that holds it.

    A future date says what the file is about, not when it was issued. A date alone is the start of
    that day, plus a microsecond for each second from 2020 to the file's modification, so that of
    two files named for one day the one saved later wins.
    """
    nudge = max(modified_at - datetime(2020, 1, 1, tzinfo=UTC), timedelta()) // 10**6
    path = PurePath(name.lower())
    for part in path.name, *(folder for folder in path.parts[::-1] if folder.endswith(".zip")):
        times = _times_in(part)
        found = [at if is_exact else at + nudge for at, is_exact in times if is_exact or at <= now]
        if found:
            return max(found)
    return None


def _times_in(name: str) -> Iterator[tuple[datetime, bool]]:
    """Each with whether it has a time of day."""
    for found in _DAY_IN_NAME.finditer(name):
        day = re.sub(_GAP, " " if found["day"][0].isalpha() else "-", found["day"])
        day = re.sub(r"^(\d\d)([01]\d)(20\d\d)$", r"\1-\2-\3", day)
        clock = ":".join(found[part] or "00" for part in ("hour", "minute", "second"))
        with suppress(ValueError):
            written = datetime.fromisoformat(
                f"{Dates().day(day)}T{clock}{(found['zone'] or '').upper()}"
            )
            yield in_utc(written), bool(found["hour"])


@dataclass(frozen=True)
class Stamp:
    now: datetime
    of_file: datetime
    given: datetime | None = None
    """The user's own time, which beats everything that the file says."""

    def created(self, time: datetime) -> Self:
        """For a file whose header says when it was made."""
        return replace(self, of_file=time)

    def default(self) -> datetime:
        """For rows with no time of their own."""
        time = self.given or self.of_file
        try:
            if in_utc(time) > self.now + CLOCK_SKEW:
                raise ValueError("it is in the future")
        except ValueError as error:
            raise UnreadableError(
                f"its issue time, {time.isoformat()}, cannot be used: {error}"
            ) from None
        return in_utc(time)

    def replacements(self, times: Iterable[datetime]) -> dict[datetime, datetime]:
        """The given time for each of the rows' own, a microsecond apart to keep their order."""
        if self.given is None:
            return {}
        latest_first = enumerate(sorted(set(times), reverse=True))
        return {time: self.default() - timedelta(microseconds=n) for n, time in latest_first}
