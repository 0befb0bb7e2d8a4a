"""What the correction service keeps, and how a group's day is read back from it."""

import datetime as dt
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import starmap
from typing import NamedTuple

from settlewatch.events.facts import Consumption, LossFactor, PublishedFactor, Take
from settlewatch.rules.calendar import periods_in
from settlewatch.rules.correction.day import Published
from settlewatch.rules.correction.factors import Line
from settlewatch.rules.exact import Series
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import DayTable, month_of
from settlewatch.runtime.state import State, Table, join, split

CONSUMPTION = DayTable(Consumption, by=("date", "gsp_group", "run"))
TAKES = DayTable(Take, by=("date",))
PUBLISHED = DayTable(PublishedFactor, by=("date",))
LOSS_FACTORS = DayTable(LossFactor, by=("date", "distributor"))

# Where there is consumption. No other fact makes any work without it.
_MONTHS = Table.of("months", bool)
_GROUP_RUNS = Table.of("group_runs", bool)  # by month
_USERS = Table.of("loss_class_users", list[tuple[str, str]])  # by date; groups and runs


class GroupRun(NamedTuple):
    date: str
    gsp_group: str
    run: str

    @property
    def day(self) -> dt.date:
        return dt.date.fromisoformat(self.date)


def note_consumption(state: State, where: GroupRun, classes: Iterable[tuple[str, str]]) -> None:
    """Each class is a distributor and an LLFC."""
    users = _USERS.open(state, where.date)
    for loss_class in starmap(join, classes):
        before = users.get(loss_class) or []
        if where[1:] not in before:
            users.put(loss_class, sorted([*before, where[1:]]))
    _MONTHS.open(state).put(month_of(where.date), True)
    _GROUP_RUNS.open(state, month_of(where.date)).put(join(*where), True)


def has_consumption(state: State, where: GroupRun) -> bool:
    return join(*where) in _GROUP_RUNS.open(state, month_of(where.date))


def users_of(state: State, row: LossFactor) -> list[GroupRun]:
    """The groups and runs that have consumption in this class on this day."""
    day = row.date.isoformat()
    users = _USERS.open(state, day).get(join(row.distributor, row.llfc)) or ()
    return [GroupRun(day, *user) for user in users]


def group_runs_from(state: State, first: dt.date) -> Iterator[GroupRun]:
    for month in _MONTHS.open(state).members():
        if month >= month_of(first):
            held = (GroupRun(*split(name)) for name in _GROUP_RUNS.open(state, month).members())
            yield from (where for where in held if where.day >= first)


def lines(state: State, where: GroupRun) -> list[Line]:
    @cache
    def llf(distributor: str, llfc: str) -> Series:
        return _column(LOSS_FACTORS.open(state, where.date, distributor).get(llfc), "llf", where)

    found = []
    for member, day in CONSUMPTION.open(state, *where).items():
        bm_unit, name, distributor, llfc = split(member)
        if (wh := day["mwh"]).known.any():
            found.append(Line(bm_unit, name, (distributor, llfc), wh, llf(distributor, llfc)))
    return found


def take_wh(state: State, where: GroupRun) -> Series:
    return _column(TAKES.open(state, where.date).get(join(*where[1:])), "take_mwh", where)


def published(state: State, where: GroupRun) -> Published:
    bucket, kinds = PUBLISHED.open(state, where.date), ("legacy", "mhhs_import", "mhhs_export")
    days = (bucket.get(join(*where[1:], f"{kind}_gcf")) for kind in kinds)
    return Published(*(_column(day, "gcf", where) for day in days))


def _column(day: Day | None, name: str, where: GroupRun) -> Series:
    return Series.unknown(periods_in(where.day)) if day is None else day[name]
