"""One party's ledger and position, worked out from files or read from Kafka."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import typer

from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import Ledger
from settlewatch.outlook.books import CannotExplainError
from settlewatch.runtime.holdings import Holdings
from settlewatch_cli.options import wrong_usage

_NAMED = 10


@dataclass(frozen=True)
class Held:
    ledger: Ledger
    position: CreditPosition

    @property
    def label(self) -> str:
        said = [s.value.lower() for s in self.ledger.parameters if s.name == "synthetic"]
        return "SYNTHETIC DATA. " if "true" in said else ""


@contextmanager
def party_books(
    party: str, paths: list[Path] | None, as_of: str | None, sets: list[str] | None
) -> Iterator[Held]:
    """Exits with 2 if the party has no CCP, and at the end with 1 if any input was refused."""
    if paths:
        results, status = _from_files(paths, as_of, sets)
    elif as_of or sets:
        wrong_usage("--as-of and --set need --from: a deployment has its own clock and parameters")
    else:
        results, status = _from_kafka(), 0
    party = party.strip().upper()
    ledger = results.get(Ledger, party)
    position = ledger and results.get(CreditPosition, party, ledger.date)
    if not ledger or not position:
        others = [name for (name,) in results.identifiers(Ledger)]
        named = ", ".join(others[:_NAMED]) + ", ..." * (len(others) > _NAMED)
        hint = f"These are: {named}" if others else "No party is"
        wrong_usage(f"{party} is not assessed, which takes a cover record by the clock. {hint}.")
    try:
        yield Held(ledger, position)
    except CannotExplainError as error:
        wrong_usage(error)
    raise typer.Exit(status)


def _from_files(
    paths: list[Path], as_of: str | None, sets: list[str] | None
) -> tuple[Holdings, int]:
    from settlewatch.runtime.local import LocalHost
    from settlewatch_cli.catalogue import COMPUTING, service
    from settlewatch_cli.files.inputs import Inputs

    inputs = Inputs(paths, sets, as_of)
    host = LocalHost([service(name) for name in COMPUTING[: COMPUTING.index("credit") + 1]])
    host.publish(inputs.facts())
    host.publish([inputs.clock()])
    host.drain()
    return host.results, inputs.exit_status


def _from_kafka() -> Holdings:
    from settlewatch.client import snapshot
    from settlewatch_cli.deployed.deployment import on_deployment

    return on_deployment(lambda settings: snapshot(Ledger, CreditPosition, settings=settings))
