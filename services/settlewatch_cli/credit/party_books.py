"""One party's ledger and position, worked out from files or read from Kafka."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import typer

from settlewatch.events.base import Fact, Result
from settlewatch.events.batch import Batch, rows_in
from settlewatch.events.facts import Parameter, Prices
from settlewatch.events.results.credit import CreditPosition, Owed
from settlewatch.events.results.outlook import Ledger
from settlewatch.outlook.reopen import CannotExplainError, Latest
from settlewatch.report.contents import NotAssessedError, owing
from settlewatch.runtime.holdings import Holdings
from settlewatch_cli.files.inputs import Inputs
from settlewatch_cli.options import NEEDS_FILES, wrong_usage
from settlewatch_cli.sharing import workers_for
from settlewatch_pipeline.compute import compute

_MODELS: tuple[type[Result], ...] = Ledger, CreditPosition, Owed


@dataclass
class Read:
    results: Holdings = field(default_factory=Holdings)
    facts: list[Fact] = field(default_factory=list)
    """The prices and parameters, if they were asked for."""
    tables: Counter[str] = field(default_factory=Counter)
    """How many facts were read of each table."""
    exit_status: int = 0

    def note(self, found: Fact | Batch[Any]) -> Fact | Batch[Any]:
        model, count = (found.model, len(found)) if isinstance(found, Batch) else (type(found), 1)
        self.tables[model.table] += count
        if model in (Prices, Parameter):
            self.facts += rows_in([found])
        return found


@dataclass(frozen=True)
class Held:
    ledger: Ledger
    position: Latest
    read: Read

    @property
    def prices(self) -> list[Prices]:
        return [fact for fact in self.read.facts if isinstance(fact, Prices)]

    @property
    def label(self) -> str:
        said = [s.value.lower() for s in self.ledger.parameters if s.name == "synthetic"]
        return "SYNTHETIC DATA. " if "true" in said else ""


@contextmanager
def party_books(
    party: str,
    paths: list[Path] | None,
    as_of: str | None,
    sets: list[str] | None,
    known_at: str | None = None,
    full_exports: list[str] | None = None,
    *,
    priced: bool = False,
    also: Sequence[type[Result]] = (),
    skip: Sequence[Path] = (),
) -> Iterator[Held]:
    """Exits with 2 if what the party owes is unknown, and at the end with 1 if any input was
    refused. `also` names further results to hold."""
    models: list[type[Result]] = [*_MODELS, *also]
    if paths:
        inputs = Inputs(paths, sets, as_of, known_at=known_at, skip=skip, full_exports=full_exports)
        read = _from_files(inputs, models, priced)
    elif as_of or sets or known_at or full_exports:
        wrong_usage(NEEDS_FILES)
    else:
        read = _from_kafka(models, priced)
    try:
        yield Held(*owing(read.results, party), read)
    except (CannotExplainError, NotAssessedError) as error:
        wrong_usage(error)
    raise typer.Exit(read.exit_status)


def _from_files(inputs: Inputs, models: Sequence[type[Result]], priced: bool) -> Read:
    read = Read()
    facts = map(read.note, inputs.batches()) if priced else None
    with workers_for(inputs.paths, inputs.skip) as workers:
        read.results = compute(inputs, facts, models, workers)
    read.exit_status = inputs.exit_status
    return read


def _from_kafka(models: Sequence[type[Result]], priced: bool) -> Read:
    from settlewatch.kafka.subscriber import read_all
    from settlewatch.report.deployed import results_as_read
    from settlewatch.settings import Settings
    from settlewatch_cli.deployed.deployment import on_deployment

    async def from_topics(settings: Settings) -> Read:
        read, topics = Read(), [Prices.topic, Parameter.topic]
        for row in await read_all(settings, topics, create=False) if priced else []:
            if isinstance(row, Fact):
                read.note(row)
        read.results, problems = await results_as_read(settings, *models)
        for problem in problems:
            typer.echo(f"Problem: {problem}", err=True)
        return read

    return on_deployment(from_topics)
