import asyncio
from typing import Annotated

import typer

from harness.chaos.trial import trial
from harness.fetch import ServersUnavailableError
from harness.process import unwind_on_sigterm
from harness.servers import Servers
from harness.stack import StackError

_SHOWN = 20


def chaos(
    seed: int = 1,
    faults: Annotated[int, typer.Option(min=1)] = 50,
    days: Annotated[int, typer.Option(min=5, help="The length of the synthetic market.")] = 70,
    sabotage: Annotated[bool, typer.Option("--sabotage", help="Show a failing check.")] = False,
) -> None:
    """Run every service on a private Kafka and Redis under faults, and check the results."""
    unwind_on_sigterm()
    try:
        with Servers() as servers:
            run = trial(servers, seed, faults, days, sabotage=sabotage, say=typer.echo)
            outcome = asyncio.run(run)
    except (ServersUnavailableError, StackError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(3) from None
    for difference in outcome.differences[:_SHOWN]:
        typer.echo(difference)
    typer.echo(
        f"seed {seed}: {outcome.faults} faults, {outcome.events} events, "
        f"{len(outcome.differences)} differences"
    )
    raise typer.Exit(1 if outcome.differences else 0)


typer.run(chaos)
