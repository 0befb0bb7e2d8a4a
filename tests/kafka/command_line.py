import asyncio
import os

from typer.testing import CliRunner

from settlewatch_cli.main import build


async def settlewatch(settings, *arguments):
    """Run a command against a deployment, in a thread since it starts a loop of its own."""
    unset = {name: None for name in os.environ if name.startswith("SETTLEWATCH_")}
    return await asyncio.to_thread(
        CliRunner().invoke,
        build(arguments[:1]),
        [str(argument) for argument in arguments],
        env=unset | settings.environment() | {"COLUMNS": "200"},
        catch_exceptions=False,
    )
