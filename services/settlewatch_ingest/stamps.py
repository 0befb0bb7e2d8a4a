"""When a file's facts count as issued."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self

from settlewatch.events.fields import in_utc
from settlewatch.events.future import CLOCK_SKEW
from settlewatch_ingest.outcomes import UnreadableError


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
