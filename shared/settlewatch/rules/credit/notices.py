"""Elexon's notices of credit default, which alone declare one [Code M3.4]."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Notice:
    level: int
    entered_date: date
    entered_period: int
    cleared_date: date | None = None
    cleared_period: int | None = None

    def in_force(self, day: date, period: int) -> bool:
        """One that is cleared on a day, with no period given, holds to that day's end."""
        cleared = self.cleared_date or date.max, self.cleared_period or 51
        return (self.entered_date, self.entered_period) <= (day, period) < cleared

    def holds_between(self, first: date, last: date) -> bool:
        """At some time on those days."""
        return self.entered_date <= last and first <= (self.cleared_date or first)


def declared_level(notices: Iterable[Notice], day: date, period: int) -> int | None:
    return max((each.level for each in notices if each.in_force(day, period)), default=None)
