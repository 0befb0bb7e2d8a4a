"""Alerts for settlement runs that are due and have not arrived."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby

from settlewatch.events.results.alerts import MARKET, Alert, AlertKind, alert_id
from settlewatch.presentation.words import counted
from settlewatch.rules.calendar import DAY, RUNS, Run, days_from
from settlewatch.runtime import reference
from settlewatch.runtime.facts import live
from settlewatch.runtime.state import State
from settlewatch_credit import tables


def overdue_runs(state: State) -> Iterator[Alert]:
    """One alert for each stretch of days. A run is expected only from the first day that had it."""
    if (today := reference.today(state)) is None:
        return
    held: dict[Run, set[date]] = {run: set() for run in RUNS}
    for row in live(tables.SETTLEMENT_RUNS.open(state)):
        held[row.run].add(row.date)
    for index, run in enumerate(RUNS):
        if held[run]:
            reached = set[date]().union(*(held[later] for later in RUNS[index:]))
            yield from _stretches(state, run, min(held[run]), today, reached)


def _stretches(
    state: State, run: Run, first: date, today: date, reached: set[date]
) -> Iterator[Alert]:
    history, timetable = reference.parameters(state), reference.timetable(state)

    def due(day: date) -> date:
        """A run that has no lag and is not in the calendar is never due."""
        lag = history.on(day).lag_of(run)
        return (
            timetable.published.get((day, run), date.max)
            if lag is None
            else timetable.due(day, run, lag)
        )

    for late, stretch in groupby(
        days_from(first, today), lambda day: day not in reached and due(day) < today
    ):
        if late:
            day, *later = stretch
            others = (
                f", nor have those of the {counted(len(later), 'day')} after it" if later else ""
            )
            yield Alert(
                subject=MARKET,
                kind=AlertKind.RUN_OVERDUE,
                id=alert_id(MARKET, AlertKind.RUN_OVERDUE, run, day),
                date=due(day) + DAY,
                period=1,
                message=f"The {run} run for {day}, due {due(day)}, has not come{others}.",
                missing=["settlement_runs"],
            )
