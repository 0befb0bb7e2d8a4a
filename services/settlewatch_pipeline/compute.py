"""Inputs through every service, once."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from settlewatch.events.base import Fact, Result
from settlewatch.events.batch import Batch
from settlewatch.heap import collecting_seldom
from settlewatch.runtime.holdings import Holdings
from settlewatch_ingest.intake import Intake
from settlewatch_pipeline.shares import lead
from settlewatch_pipeline.workers import Link

Facts = Iterable[Fact | Batch[Any]]


@collecting_seldom()
def compute(
    inputs: Intake,
    facts: Facts | None = None,
    wanted: Sequence[type[Result]] | None = None,
    workers: Sequence[Link] = (),
    meanwhile: Callable[[str], object] = lambda service: None,
) -> Holdings:
    """Give `facts` to look at those of `inputs` as they pass. The rest are as for `lead`."""

    def with_the_clock() -> Facts:
        yield from inputs.batches() if facts is None else facts
        yield inputs.clock()

    return lead(workers, with_the_clock(), wanted, meanwhile)
