import tempfile
from pathlib import Path
from typing import Annotated

import typer

from harness.fetch import ServersUnavailableError
from harness.process import unwind_on_sigterm
from harness.servers import Servers
from harness.upgrade.messages import Webhook
from harness.upgrade.release import Installation, UpgradeError, install
from harness.upgrade.trial import Trial

FIRST_RELEASE = "4353435"


def upgrade(
    python: Annotated[
        Path | None,
        typer.Option(exists=True, help="The Python of a copy that is already installed."),
    ] = None,
) -> None:
    """Load a market with the first release, upgrade by the documented steps, and check."""
    unwind_on_sigterm()
    try:
        with tempfile.TemporaryDirectory(prefix="settlewatch-release-") as folder:
            if python:
                old = Installation(str(python.absolute()))
            else:
                typer.echo(f"Installing commit {FIRST_RELEASE}")
                old = install(FIRST_RELEASE, Path(folder))
            with Servers() as servers, Webhook() as hook:
                trial = Trial(servers, hook, typer.echo)
                trial.run(old)
    except (ServersUnavailableError, UpgradeError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(3 if isinstance(error, ServersUnavailableError) else 1) from None
    typer.echo("\n".join(trial.faults) or "The upgrade lost, repeated and broke nothing.")
    raise typer.Exit(1 if trial.faults else 0)


typer.run(upgrade)
