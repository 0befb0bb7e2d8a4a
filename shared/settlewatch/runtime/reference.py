"""The reference data that most services hold in every partition, in the form the rules take."""

from datetime import date, datetime

from settlewatch.events.facts import CalendarEntry, Clock, Parameter, Reallocation, Unit
from settlewatch.rules.calendar import FIRST_DAY, Run, Timetable
from settlewatch.rules.exact import KWH, PERCENT, WATTS, scaled
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch.rules.register import Notification, Register, Registration
from settlewatch.runtime.facts import RecordTable, live
from settlewatch.runtime.state import Bucket, State, Table

PARAMETERS = RecordTable(Parameter, member=("name",))
UNITS = RecordTable(Unit, member=("bm_unit",))
REALLOCATIONS = RecordTable(Reallocation, member=("bm_unit",))
CALENDAR = RecordTable(CalendarEntry, member=("date",))
_CLOCK = Table.of("clock", datetime)


def parameters(state: State) -> ParameterHistory:
    return PARAMETERS.open(state).view(_history)


def timetable(state: State) -> Timetable:
    return Timetable(CALENDAR.open(state).view(_due_dates))


def register(state: State) -> Register:
    notifications = REALLOCATIONS.open(state).view(_notifications)
    return UNITS.open(state).view(_Registrations).with_notifications(notifications)


def merge_ownership(state: State, row: Unit | Reallocation) -> set[str]:
    """Merge a row, and name every party, old or new, whose units it may have changed."""

    def parties() -> set[str]:
        leads = {unit.party for unit in live(UNITS.open(state), row.bm_unit)}
        return leads | {share.party for share in live(REALLOCATIONS.open(state), row.bm_unit)}

    before = parties()
    changed = UNITS.merge(state, row) if isinstance(row, Unit) else REALLOCATIONS.merge(state, row)
    return before | parties() if changed else set()


def first_day_affected(state: State, row: Unit | Reallocation) -> date:
    """A unit's earliest registration also stands for every day before it."""
    earlier = (u.effective_from < row.effective_from for u in live(UNITS.open(state), row.bm_unit))
    return row.effective_from if isinstance(row, Reallocation) or any(earlier) else FIRST_DAY


def clock(state: State) -> datetime | None:
    return _CLOCK.open(state).get("time")


def merge_clock(state: State, row: Clock) -> bool:
    """Says whether time moved on."""
    held = clock(state)
    later = not row.withdrawn and (held is None or row.time > held)
    return later and _CLOCK.open(state).put("time", row.time)


def registration(row: Unit) -> Registration:
    working, resting = (
        None if mw is None else scaled(mw, WATTS)
        for mw in (row.working_day_mw, row.non_working_day_mw)
    )
    return Registration(
        row.bm_unit,
        row.party,
        row.account,
        row.effective_from,
        row.gsp_group,
        working,
        resting,
        row.credit_qualifying,
        row.interconnector,
        row.loss_zone,
    )


class _Registrations:
    """A register depends on two buckets, so it is kept until either changes."""

    def __init__(self, bucket: Bucket[list[Unit]]) -> None:
        self._registrations = [registration(row) for row in live(bucket)]
        self._built: tuple[list[Notification], Register] | None = None

    def with_notifications(self, notifications: list[Notification]) -> Register:
        if self._built is None or self._built[0] is not notifications:
            self._built = notifications, Register(self._registrations, notifications)
        return self._built[1]


def _notifications(bucket: Bucket[list[Reallocation]]) -> list[Notification]:
    return [
        Notification(
            row.bm_unit,
            row.party,
            row.effective_from,
            row.effective_to,
            scaled(row.percent, PERCENT),
            scaled(row.fixed_mwh, KWH),
            row.period,
        )
        for row in live(bucket)
    ]


def _history(bucket: Bucket[list[Parameter]]) -> ParameterHistory:
    return ParameterHistory((row.effective_from, row.name, row.value) for row in live(bucket))


def _due_dates(bucket: Bucket[list[CalendarEntry]]) -> dict[tuple[date, Run], date]:
    return {(row.date, row.run): row.due for row in live(bucket)}
