"""The reference data that most services hold in every partition, in the form the rules take."""

from datetime import date, datetime
from functools import lru_cache

from settlewatch.events.facts import (
    CalendarEntry,
    Clock,
    Declaration,
    Parameter,
    Reallocation,
    Unit,
)
from settlewatch.rules.calendar import FIRST_DAY, Run, Timetable, period_at
from settlewatch.rules.declarations import Declared, with_declarations
from settlewatch.rules.exact import FACTOR, KWH, PERCENT, WATTS, scaled
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch.rules.register import Capacity, Notification, Register, Registration
from settlewatch.runtime.facts import RecordTable, live, parties_named
from settlewatch.runtime.state import Bucket, State, Table

PARAMETERS = RecordTable(Parameter, member=("name",))
UNITS = RecordTable(Unit, member=("bm_unit",))
REALLOCATIONS = RecordTable(Reallocation, member=("bm_unit",))
DECLARATIONS = RecordTable(Declaration, member=("bm_unit",))
CALENDAR = RecordTable(CalendarEntry, member=("date",))
_CLOCK = Table.of("clock", datetime)

Ownership = Unit | Reallocation | Declaration


def parameters(state: State) -> ParameterHistory:
    return PARAMETERS.open(state).view(_history)


def timetable(state: State) -> Timetable:
    return Timetable(CALENDAR.open(state).view(_due_dates))


def register(state: State) -> Register:
    notifications = REALLOCATIONS.open(state).view(_notifications)
    declarations = DECLARATIONS.open(state).view(_declarations)
    return UNITS.open(state).view(_Registrations).register(notifications, declarations)


def registrations(units: Bucket[list[Unit]]) -> list[Registration]:
    """As they were given, without declarations."""
    return units.view(_Registrations).registrations


def merge_ownership(state: State, row: Ownership) -> set[str]:
    """Merge a row, and name every party, old or new, whose units it may have changed."""

    def parties() -> set[str]:
        leads = parties_named(UNITS.open(state), row.bm_unit)
        return leads | parties_named(REALLOCATIONS.open(state), row.bm_unit)

    before = parties()
    if isinstance(row, Unit):
        changed = UNITS.merge(state, row)
    elif isinstance(row, Declaration):
        changed = DECLARATIONS.merge(state, row)
    else:
        changed = REALLOCATIONS.merge(state, row)
    return before | parties() if changed else set()


def first_day_affected(state: State, row: Ownership) -> date:
    """A unit's earliest registration also stands for every day before it. And once it has any
    declaration, a registration of any date that states no MW takes them from its capacity."""
    if isinstance(row, Declaration):
        return FIRST_DAY
    earliest = next(live(UNITS.open(state), row.bm_unit), None)
    if isinstance(row, Reallocation) or (earliest and earliest.effective_from < row.effective_from):
        return row.effective_from
    return FIRST_DAY


def clock(state: State) -> datetime | None:
    return _CLOCK.open(state).get("time")


def today(state: State) -> date | None:
    time = clock(state)
    return period_at(time)[0] if time else None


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
        _capacity(row),
    )


def _capacity(row: Unit | Declaration) -> Capacity:
    dc, gc = (None if mw is None else scaled(abs(mw), WATTS) for mw in (row.dc_mw, row.gc_mw))
    factors = row.working_day_calf, row.non_working_day_calf
    return Capacity(dc, gc, *(None if calf is None else scaled(calf, FACTOR) for calf in factors))


def _declarations(bucket: Bucket[list[Declaration]]) -> list[Declared]:
    return [Declared(row.bm_unit, row.effective_from, _capacity(row)) for row in live(bucket)]


@lru_cache(maxsize=2**14)  # Every partition holds the same, and one unit changes at a time.
def _of_unit(records: bytes) -> list[Registration]:
    return [registration(row) for row in UNITS.decode(records) if not row.withdrawn]


class _Registrations:
    """A register depends on three buckets, so it is kept until any of them changes."""

    def __init__(self, bucket: Bucket[list[Unit]]) -> None:
        self._records = tuple(raw for _, raw in sorted(bucket.encoded.items()))
        self.registrations = [each for records in self._records for each in _of_unit(records)]
        self._built: tuple[list[Notification], list[Declared], Register] | None = None

    def register(self, notifications: list[Notification], declarations: list[Declared]) -> Register:
        built = self._built
        if built is None or built[0] is not notifications or built[1] is not declarations:
            register = _register(self._records, tuple(notifications), tuple(declarations))
            built = self._built = notifications, declarations, register
        return built[2]


@lru_cache(maxsize=1)  # So a process's partitions share one.
def _register(
    units: tuple[bytes, ...],
    notifications: tuple[Notification, ...],
    declared: tuple[Declared, ...],
) -> Register:
    registered = [each for records in units for each in _of_unit(records)]
    return Register(with_declarations(registered, declared), notifications)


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
            row.reported,
        )
        for row in live(bucket)
    ]


def _history(bucket: Bucket[list[Parameter]]) -> ParameterHistory:
    return ParameterHistory((row.effective_from, row.name, row.value) for row in live(bucket))


def _due_dates(bucket: Bucket[list[CalendarEntry]]) -> dict[tuple[date, Run], date]:
    return {(row.date, row.run): row.due for row in live(bucket)}
