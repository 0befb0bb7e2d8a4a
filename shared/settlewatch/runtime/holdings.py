"""What a subscriber ends up holding: the newest revision of each result."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from settlewatch.events.base import Result
from settlewatch.events.compact import Compact, compact, expanded
from settlewatch.events.results.alerts import Alert, AlertKind
from settlewatch.events.topics import RESULTS

R = TypeVar("R", bound=Result)

EARLY_WARNINGS = (AlertKind.FORECAST_BREACH, AlertKind.EXPOSURE)

Entry = tuple[str, tuple[str, ...], Compact | None]
"""A result's topic, its identifier and, unless it is withdrawn, the result."""


def entry(row: Result) -> Entry:
    return row.topic, row.identifier, None if row.withdrawn else compact(row)


class Revisions:
    """Tells news from duplicates and stale revisions."""

    def __init__(self, generation: int = 0) -> None:
        self.generation = generation
        self._highest: dict[tuple[str, ...], int] = {}

    def accept(self, row: Result) -> bool:
        """Whether the row is news. If it raises `generation`, all earlier rows are void."""
        if row.generation > self.generation:
            self.generation, self._highest = row.generation, {}
        name = (row.topic, *row.identifier)
        if row.generation < self.generation or row.revision <= self._highest.get(name, -1):
            return False
        self._highest[name] = row.revision
        return True


class Holdings:
    """The results in force."""

    def __init__(self, generation: int = 0) -> None:
        self._revisions = Revisions(generation)
        self._rows: dict[str, dict[tuple[str, ...], Compact]] = defaultdict(dict)

    @property
    def generation(self) -> int:
        return self._revisions.generation

    def add(self, row: Result) -> bool:
        """Says whether the row was news."""
        if row.generation > self._revisions.generation:
            self._rows.clear()
        if not self._revisions.accept(row):
            return False
        self.put_all([entry(row)])
        return True

    def put_all(self, entries: Iterable[Entry]) -> None:
        """For results that come straight from an engine, and so are all news."""
        for topic, identifier, held in entries:
            if held is None:
                self._rows[topic].pop(identifier, None)
            else:
                self._rows[topic][identifier] = held

    def amend(self, row: Result) -> None:
        """Put a row in the place of the one held, whatever its revision."""
        self._rows[row.topic][row.identifier] = compact(row)

    def rows(self, model: type[R]) -> Iterator[R]:
        """In order of identity."""
        held = self._rows[model.topic]
        return (expanded(model, held[name]) for name in sorted(held))

    def held(self, model: type[Result]) -> Mapping[tuple[str, ...], Compact]:
        """By identifier."""
        return self._rows[model.topic]

    def identifiers(self, model: type[Result]) -> list[tuple[str, ...]]:
        return sorted(self._rows[model.topic])

    def get(self, model: type[R], *identifier: object) -> R | None:
        held = self._rows[model.topic].get(tuple(map(str, identifier)))
        return None if held is None else expanded(model, held)

    def comparable(self) -> "Holdings":
        """A view to read, without the one thing that depends on when facts arrived.

        That is the history of the early warnings: only those open now are kept, undated.
        """
        view = Holdings()
        view._rows |= {**self._rows, Alert.topic: {}}
        for alert in self.rows(Alert):
            if alert.kind in EARLY_WARNINGS:
                if alert.status != "open":
                    continue
                alert.id, alert.date, alert.period = "", None, None
            view._rows[Alert.topic][alert.identifier] = compact(alert)
        return view

    def figures(self) -> dict[tuple[str, ...], dict[str, object]]:
        """Everything held, without revisions: equal for any two hosts given the same facts."""
        view = self.comparable()
        return {
            (topic, *row.identifier): row.model_dump(exclude={"generation", "revision"})
            for topic, model in RESULTS.items()
            for row in view.rows(model)
        }
