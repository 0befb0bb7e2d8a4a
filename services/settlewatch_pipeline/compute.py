"""Inputs through every service, once."""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from settlewatch.events.base import Fact, Result
from settlewatch.events.batch import Batch
from settlewatch.runtime.holdings import Holdings
from settlewatch_ingest.intake import Intake
from settlewatch_pipeline.shares import lead
from settlewatch_pipeline.workers import Link

Facts = Iterable[Fact | Batch[Any]]


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Rows pile up and make no cycles, so looking for garbage among them would only cost time."""
    before = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@_collecting_seldom()
def compute(
    inputs: Intake,
    facts: Facts | None = None,
    wanted: Sequence[type[Result]] | None = None,
    workers: Sequence[Link] = (),
) -> Holdings:
    """Give `facts` to look at those of `inputs` as they pass. `wanted` is as for `LocalHost`."""

    def with_the_clock() -> Facts:
        yield from inputs.facts() if facts is None else facts
        yield inputs.clock()

    return lead(workers, with_the_clock(), wanted)
