"""Facts merged in memory, for studies and checks that want them all at once."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.batch import Batch, gathered
from settlewatch.events.facts import Declaration, Parameter, Reallocation, Unit
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch.rules.register import Register
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import DayTable, RecordTable, live
from settlewatch.runtime.state import State, join, split

F = TypeVar("F", bound=Fact)


class FactSet:
    """Merges by the same rules as the services do."""

    def __init__(self, facts: Iterable[Fact | Batch[Any]] = ()) -> None:
        self._state = State()
        self._days: dict[type[DayFact], DayTable] = {}
        self._records: dict[type[Fact], RecordTable[Any]] = {
            Parameter: reference.PARAMETERS,
            Unit: reference.UNITS,
            Reallocation: reference.REALLOCATIONS,
            Declaration: reference.DECLARATIONS,
        }
        self.counts: Counter[str] = Counter()
        """How many facts of each table it has been given."""
        self.add(facts)

    def add(self, facts: Iterable[Fact | Batch[Any]]) -> None:
        model: Any
        for model, some in gathered(facts):
            self.counts[model.table] += len(some)
            if isinstance(some, Batch) and issubclass(model, DayFact):
                self._day_table(model).merge(self._state, some)
            else:
                for row in some.rows() if isinstance(some, Batch) else some:
                    self._record_table(model).merge(self._state, row)

    @property
    def parameters(self) -> ParameterHistory:
        return reference.parameters(self._state)

    @property
    def register(self) -> Register:
        return reference.register(self._state)

    def day(self, model: type[DayFact], *identifier: object) -> Day | None:
        """One fact, by the fields of `model.identity`."""
        return self._day_table(model).open(self._state).get(join(*identifier))

    def days(self, model: type[DayFact]) -> Iterator[tuple[list[str], Day]]:
        """Each fact with the fields of `model.identity`, as text."""
        return (
            (split(name), day) for name, day in self._day_table(model).open(self._state).items()
        )

    def records(self, model: type[F]) -> Iterator[F]:
        return live(self._record_table(model).open(self._state))

    def _day_table(self, model: type[DayFact]) -> DayTable:
        if model not in self._days:
            self._days[model] = DayTable(model, by=())
        return self._days[model]

    def _record_table(self, model: type[F]) -> RecordTable[F]:
        if model not in self._records:
            self._records[model] = RecordTable(model, member=model.identity)
        return self._records[model]
