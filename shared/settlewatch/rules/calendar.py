"""Settlement days, periods, working days and the runs that settle them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from typing import Literal, get_args
from zoneinfo import ZoneInfo

LONDON = ZoneInfo("Europe/London")
DAY = timedelta(days=1)
PERIOD = timedelta(minutes=30)
FIRST_DAY = date(1996, 1, 1)
LAST_DAY = date(2099, 12, 31)

Run = Literal["II", "SF", "R1", "R2", "R3", "RF", "DF"]
RUNS: tuple[Run, ...] = get_args(Run)
Nation = Literal["ENG", "SCT"]


@lru_cache(maxsize=8192)
def at_local(day: date, hour: int = 0) -> datetime:
    """The instant, in UTC, at which London's clocks show this hour."""
    return datetime.combine(day, time(hour), LONDON).astimezone(UTC)


@lru_cache(maxsize=8192)
def periods_in(day: date) -> int:
    """48, or 46 and 50 on the days that the clocks change."""
    return (at_local(day + DAY) - at_local(day)) // PERIOD


def period_start(day: date, period: int) -> datetime:
    """The instant, in UTC, at which a period (counted from 1) starts."""
    return at_local(day) + (period - 1) * PERIOD


def period_at(instant: datetime) -> tuple[date, int]:
    """The settlement day and period that hold an instant."""
    day = instant.astimezone(LONDON).date()
    return day, (instant.astimezone(UTC) - at_local(day)) // PERIOD + 1


def matching_periods(day: date, other: date) -> list[int]:
    """For each period of `day`, the index of the period of `other` at the same clock time.

    The hour that `other` lacks is taken from the hour after it; one it has twice, from the first.
    """
    starts = (period_start(day, n + 1).astimezone(LONDON) for n in range(periods_in(day)))
    times = (time(start.hour, start.minute) for start in starts)
    return [period_at(datetime.combine(other, t, LONDON).astimezone(UTC))[1] - 1 for t in times]


def days_from(first: date, last: date) -> Iterator[date]:
    """Every day from `first` to `last`, inclusive."""
    return map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))


@lru_cache(maxsize=8192)
def season_start(day: date) -> date:
    """Of the BSC Season that holds the day. They begin in March, June, September and December."""
    year, month = divmod((12 * day.year + day.month) // 3 * 3 - 1, 12)
    return date(year, month + 1, 1)


@cache
def _bank_holidays(year: int, nation: Nation) -> frozenset[date]:
    import holidays  # slow to import, and many commands never need it

    return frozenset(holidays.country_holidays("GB", subdiv=nation, years=year))


def is_bank_holiday(day: date, nation: Nation = "ENG") -> bool:
    return day in _bank_holidays(day.year, nation)


@lru_cache(maxsize=8192)
def is_working_day(day: date) -> bool:
    """Monday to Friday, less the bank holidays of England and Wales."""
    return day.weekday() < 5 and not is_bank_holiday(day)


@lru_cache(maxsize=16384)
def add_working_days(day: date, count: int) -> date:
    """The `count`th working day after `day`, or before it if `count` is negative."""
    if not count:
        return day
    days = _working_days(year := day.year)
    place = count + (bisect_right(days, day) - 1 if count > 0 else bisect_left(days, day))
    while place < 0:
        days = _working_days(year := year - 1)
        place += len(days)
    while place >= len(days):
        place -= len(days)
        days = _working_days(year := year + 1)
    return days[place]


@cache
def _working_days(year: int) -> list[date]:
    return list(filter(is_working_day, days_from(date(year, 1, 1), date(year, 12, 31))))


@dataclass(frozen=True)
class Timetable:
    """When runs are due: Elexon's published calendar where it is held, else a working-day lag."""

    published: Mapping[tuple[date, Run], date] = field(default_factory=dict)

    def due(self, day: date, run: Run, lag_working_days: int) -> date:
        return self.published.get((day, run)) or add_working_days(day, lag_working_days)
