"""Runs a study's facts through the services, so that its figures are theirs."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from typing import Any

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.batch import Batch
from settlewatch.events.facts import (
    Contract,
    Declaration,
    MeteredVolume,
    Parameter,
    Reallocation,
    Unit,
)
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.events.results.deals import DealPosition
from settlewatch.rules.calendar import FIRST_DAY, at_local
from settlewatch.runtime import day_inputs, reference
from settlewatch.runtime.day_volumes import VOLUMES, keep_derived
from settlewatch.runtime.factset import FactSet
from settlewatch.runtime.local import LocalHost
from settlewatch.runtime.service import Service
from settlewatch.runtime.state import State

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


def settlement_inputs(facts: FactSet, services: Sequence[Service]) -> tuple[State, list[date]]:
    """A state for `day_inputs` to read, and the days that have volumes.

    It holds the facts, and the corrected volumes and deal positions that `services` make of them.
    """
    host, state, days = hosted(facts, services), State(), set()
    host.drain()
    for parameter in facts.records(Parameter):
        reference.PARAMETERS.merge(state, parameter)
    owned: list[reference.Ownership] = [*facts.records(Unit), *facts.records(Declaration)]
    owned += facts.records(Reallocation)
    for ownership in owned:
        reference.merge_ownership(state, ownership)
    for model, table in (day_inputs.MARKET_WIDE | {Contract: day_inputs.CONTRACTS}).items():
        if rows := list(_days(facts, model)):
            table.merge(state, Batch.of(rows))
    for (bm_unit, day, run), volume in facts.days(MeteredVolume):
        VOLUMES.open(state, day, run).put(bm_unit, volume)
        days.add(date.fromisoformat(day))
    keep_derived(state, corrected := list(host.results.rows(CorrectedVolume)))
    days.update(row.date for row in corrected)
    day_inputs.keep_deals(state, list(host.results.rows(DealPosition)))
    return state, sorted(days)


def _rows(facts: FactSet, model: type[Fact]) -> Iterable[Fact]:
    return _days(facts, model) if issubclass(model, DayFact) else facts.records(model)


def _days(facts: FactSet, model: type[DayFact]) -> Iterator[DayFact]:
    for identifier, day in facts.days(model):
        fields: dict[str, Any] = dict(zip(model.identity, identifier, strict=True))
        fields["date"] = date.fromisoformat(fields["date"])
        for name, scale in model.scales.items():
            fields[name] = day[name].natural(scale) if name in day else None
        yield model.model_construct(issued_at=ISSUED_AT, **fields)
