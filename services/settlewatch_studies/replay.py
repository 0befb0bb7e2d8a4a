"""Runs a study's facts through the services, so that its figures are theirs."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from typing import Any

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.facts import Parameter
from settlewatch.rules.calendar import FIRST_DAY, at_local
from settlewatch.runtime.factset import FactSet
from settlewatch.runtime.local import LocalHost
from settlewatch.runtime.service import Service

# The facts are merged already, so nothing turns on when they were issued.
ISSUED_AT = at_local(FIRST_DAY, 12)


def hosted(
    facts: FactSet,
    services: Sequence[Service],
    without_tables: Collection[str] = (),
    without_parameters: Collection[str] = (),
) -> LocalHost:
    """A host that holds the facts and has yet to be drained."""
    host = LocalHost(services)
    for model in dict.fromkeys(model for service in services for model in service.reads):
        if issubclass(model, Fact) and model.table not in without_tables:
            host.publish(
                row
                for row in _rows(facts, model)
                if not (isinstance(row, Parameter) and row.name in without_parameters)
            )
    return host


def _rows(facts: FactSet, model: type[Fact]) -> Iterable[Fact]:
    return _days(facts, model) if issubclass(model, DayFact) else facts.records(model)


def _days(facts: FactSet, model: type[DayFact]) -> Iterator[DayFact]:
    for identifier, day in facts.days(model):
        fields: dict[str, Any] = dict(zip(model.identity, identifier, strict=True))
        fields["date"] = date.fromisoformat(fields["date"])
        for name, scale in model.scales.items():
            fields[name] = day[name].natural(scale) if name in day else None
        yield model.model_construct(issued_at=ISSUED_AT, **fields)
