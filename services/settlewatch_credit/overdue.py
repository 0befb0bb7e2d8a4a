"""Alerts for settlement runs that are due and have not arrived."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby

from settlewatch.events.results.alerts import MARKET, Alert, alert_id
from settlewatch.rules.calendar import DAY, RUNS, Run, days_from, period_at
from settlewatch.runtime import reference
from settlewatch.runtime.facts import live
from settlewatch.runtime.state import State
from settlewatch_credit import tables

_WATCHED: tuple[Run, ...] = ("II", "SF")


def overdue_runs(state: State) -> Iterator[Alert]:
    """One alert for each stretch of days. A run is expected only from the first day that had it."""
    clock, held = reference.clock(state), list(live(tables.SETTLEMENT_RUNS.open(state)))
    for run in _WATCHED:
        starts = [row.date for row in held if row.run == run]
        if clock and starts:
            reached = {row.date for row in held if RUNS.index(row.run) >= RUNS.index(run)}
            yield from _stretches(state, run, min(starts), period_at(clock)[0], reached)


def _stretches(
    state: State, run: Run, first: date, today: date, reached: set[date]
) -> Iterator[Alert]:
    history, timetable = reference.parameters(state), reference.timetable(state)

    def due(day: date) -> date:
        rules = history.on(day)
        return timetable.due(
            day, run, rules.ii_working_days if run == "II" else rules.sf_working_days
        )

    for late, stretch in groupby(
        days_from(first, today), lambda day: day not in reached and due(day) < today
    ):
        if late:
            days = list(stretch)
            later = f", nor have those of the {len(days) - 1} days after it" * (len(days) > 1)
            yield Alert(
                subject=MARKET,
                kind="run_overdue",
                id=alert_id(MARKET, "run_overdue", run, days[0]),
                date=due(days[0]) + DAY,
                period=1,
                message=f"The {run} run for {days[0]}, due {due(days[0])}, has not come{later}.",
                missing=["settlement_runs"],
            )
