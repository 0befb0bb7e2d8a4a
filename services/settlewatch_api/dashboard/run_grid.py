"""Which runs of which days have arrived, are incomplete, are overdue or are yet to come."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Literal

from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.rules.calendar import RUNS, Run, period_at
from settlewatch_api.dashboard.filters import chosen
from settlewatch_api.reader import Reader

Status = Literal["arrived", "late", "gaps", "estimated", "overdue", "superseded", "due", "none"]


@dataclass(frozen=True)
class Cell:
    day: date
    run: Run
    status: Status
    due: date | None
    issued: date | None


class Grid:
    """Of one party's charges, or of every party's that the reader may see."""

    def __init__(self, reader: Reader, party: str) -> None:
        self._reader, self._timetable = reader, reader.timetable
        self._history, self._today = reader.parameter_history, reader.today
        self._held: dict[tuple[date, str], Counter[Status]] = defaultdict(Counter)
        by = "date", "run", "has_gaps", "estimated"
        counts = reader.tally(DailyCharges, chosen(None, None, party=party), *by)
        for (day, run, has_gaps, estimated), count in counts.items():
            whole: Status = "estimated" if estimated == "True" else "arrived"
            self._held[date.fromisoformat(day), run]["gaps" if has_gaps == "True" else whole] += (
                count
            )
        self._issued = reader.runs_issued() if counts or not party else {}
        days = {day for day, _ in self._held} | {day for day, _ in self._issued if not party}
        self.first_day, self.last_day = min(days, default=None), max(days, default=None)

    def row(self, day: date) -> list[Cell]:
        return [self.cell(day, run) for run in RUNS]

    def cell(self, day: date, run: Run) -> Cell:
        lag = self._history.on(day).lag_of(run)
        due = self._timetable.published.get((day, run))
        if lag is not None:
            due = self._timetable.due(day, run, lag)
        at = self._issued.get((day, run))
        issued = period_at(at)[0] if at else None
        return Cell(day, run, self._status(day, run, due, issued), due, issued)

    def _status(self, day: date, run: Run, due: date | None, issued: date | None) -> Status:
        overdue = due is not None and due < self._today
        if held := self._held.get((day, run)):
            if held["gaps"]:
                return "gaps"
            if not held["estimated"]:
                return "late" if issued and due and issued > due else "arrived"
            # Estimates stand in for a run, but only until it is due.
            if not overdue:
                return "estimated"
        elif issued:
            return "gaps"
        if not overdue:
            return "due" if due else "none"
        later = (self._held.get((day, other)) for other in RUNS[RUNS.index(run) + 1 :])
        return "superseded" if any(held and not held["gaps"] for held in later) else "overdue"
