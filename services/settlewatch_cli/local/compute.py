"""Inputs through every service in this process."""

from collections.abc import Iterable

from settlewatch.events.base import Fact
from settlewatch.phrases import counted, some
from settlewatch.runtime.holdings import Holdings
from settlewatch.runtime.local import LocalHost
from settlewatch_cli.catalogue import services
from settlewatch_ingest.intake import Intake


def compute(inputs: Intake, facts: Iterable[Fact] | None = None) -> Holdings:
    """Give `facts` to look at those of `inputs` as they pass."""
    host = LocalHost(services())
    host.publish(inputs.facts() if facts is None else facts)
    host.publish([inputs.clock()])
    host.drain()
    return host.results


def doubts_of(inputs: Intake) -> list[str]:
    """What the reading found that a reader of the results alone would never learn."""
    unasked = (warning for warning in inputs.warnings if not warning.startswith("--set "))
    doubts = [f"Warning: {warning}" for warning in unasked][:3]
    if inputs.refused:
        files = some(dict.fromkeys(refusal.file for refusal in inputs.refusals), 3)
        doubts.insert(
            0, f"Some input was left out: {counted(inputs.refused, 'refusal')} in {files}."
        )
    return doubts
