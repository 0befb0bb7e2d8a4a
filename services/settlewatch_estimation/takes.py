"""The GSP Group Takes held, and the days on which each group has one."""

from collections.abc import Iterator
from datetime import date

from settlewatch.events.facts import Take
from settlewatch.rules.calendar import LAST_DAY, Run, periods_in
from settlewatch.rules.exact import Series
from settlewatch.runtime.facts import DayTable, month_of
from settlewatch.runtime.state import State, Table, join

TAKES = DayTable(Take, by=("date",))
_GROUPS = Table.of("take_groups", bool)
_MONTHS = Table.of("take_months", bool)  # of a group
_DAYS = Table.of("take_days", bool)  # of a group and month


def note(state: State, row: Take) -> None:
    month = month_of(row.date)
    _GROUPS.open(state).put(row.gsp_group, True)
    _MONTHS.open(state, row.gsp_group).put(month, True)
    _DAYS.open(state, row.gsp_group, month).put(str(row.date), True)


def take(state: State, gsp_group: str, day: date, run: Run) -> Series:
    held = TAKES.open(state, day).get(join(gsp_group, run))
    return held["take_mwh"] if held else Series.unknown(periods_in(day))


def any_on(state: State, day: date) -> bool:
    return len(TAKES.open(state, day)) > 0


def is_held(state: State, gsp_group: str, day: date) -> bool:
    """Whether the group has ever had a take for the day, at any run."""
    return str(day) in _DAYS.open(state, gsp_group, month_of(day))


def ever_held(state: State, gsp_group: str) -> bool:
    return gsp_group in _GROUPS.open(state)


def groups(state: State) -> list[str]:
    return _GROUPS.open(state).members()


def days(state: State, gsp_group: str, first: date, last: date = LAST_DAY) -> Iterator[date]:
    """The days from `first` to `last` on which a take `is_held`."""
    for month in _MONTHS.open(state, gsp_group).members():
        if month_of(first) <= month <= month_of(last):
            held = map(date.fromisoformat, _DAYS.open(state, gsp_group, month).members())
            yield from (day for day in held if first <= day <= last)
