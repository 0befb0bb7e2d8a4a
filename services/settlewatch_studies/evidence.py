"""Keeps account of what a study was given, for its report to state."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from settlewatch.events.base import Fact
from settlewatch.events.batch import Batch
from settlewatch.events.facts import Parameter
from settlewatch.presentation.document import Provenance
from settlewatch.rules.calendar import FIRST_DAY
from settlewatch.rules.parameter_history import parse_parameters
from settlewatch.rules.parameters import Parameters
from settlewatch.runtime.factset import FactSet


class StudyError(Exception):
    """The inputs allow no study at all. The message says what to supply."""


class Evidence:
    def __init__(self, facts: Iterable[Fact | Batch[Any]]) -> None:
        self.facts = FactSet(facts)

    def provenance(
        self, paths: Sequence[Path], parameters: Sequence[str], *, refused: bool = False
    ) -> Provenance:
        """States the parameters named, as given or by default."""
        given = sorted(self.facts.records(Parameter), key=lambda p: (p.name, p.effective_from))
        stated: dict[str, str] = {}
        for name in parameters:
            rows = [row for row in given if row.name.partition(".")[0] == name]
            for member in dict.fromkeys(row.name for row in rows):
                stated[member] = _history([row for row in rows if row.name == member])
            if not rows:
                stated[name] = _default(getattr(Parameters(), name))
        synthetic = any(
            parse_parameters({row.name: row.value}).synthetic
            for row in given
            if row.name == "synthetic"
        )
        return Provenance([*map(str, paths)], self.facts.counts, stated, synthetic, refused)


def _history(rows: list[Parameter]) -> str:
    return "; ".join(
        row.value if row.effective_from == FIRST_DAY else f"{row.value} from {row.effective_from}"
        for row in rows
    )


def _default(value: object) -> str:
    if value is None or (isinstance(value, Mapping) and not value):
        return "not set"
    text = ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return f"{text.lower() if isinstance(value, bool) else text} (default)"
