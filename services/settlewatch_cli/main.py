"""The entry point. It imports only the command that was asked for, to start quickly."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Annotated, Any

import typer

from settlewatch_cli.memory import explaining_lack_of_memory

# Under the headings of `--help`. A command is a function, or a Typer for a group of them.
GROUPS = {
    "Get started": {
        "demo": "demo.command:demo",
        "init": "files.init:init",
        "check": "files.check:check",
        "synthesise": "demo.synthesise:synthesise",
    },
    "Watch your credit cover": {
        "run": "local.run:run",
        "report": "report:report",
        "explain": "credit.explain:explain",
        "what-if": "credit.what_if:what_if",
        "remedies": "credit.explain:remedies",
    },
    "Ask a question of history": {
        "plan": "credit.plan:plan",
        "backtest": "backtest:backtest",
        "study": "study:study",
    },
    "Send to and read from a deployment": {
        "ingest": "files.ingest:ingest",
        "retract": "files.ingest:retract",
        "poll": "files.poll:poll",
        "tail": "deployed.tail:tail",
        "export": "deployed.export:export",
        "schemas": "deployed.schemas:schemas",
    },
    "Operate a deployment": {
        "serve": "deployed.serve:serve",
        "status": "deployed.status:status",
        "verify": "deployed.verify:verify",
        "dead-letters": "deployed.dead_letters:dead_letters",
        "rebuild": "deployed.rebuild:rebuild",
    },
}
COMMANDS = {name: place for group in GROUPS.values() for name, place in group.items()}
_HEADINGS = {name: heading for heading, group in GROUPS.items() for name in group}


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"settlewatch {version('settlewatch')}")
        raise typer.Exit


_Version = Annotated[
    bool,
    typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
]


def build(names: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )

    @app.callback()
    def settlewatch(version: _Version = False) -> None:
        """Imbalance settlement and credit cover for Great Britain's electricity market."""

    for name in names:
        command = resolve_name(f"settlewatch_cli.{COMMANDS[name]}")
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=_HEADINGS[name])
        else:
            app.command(name, rich_help_panel=_HEADINGS[name])(command)
    return app


def _hide_flag_types(command: Any) -> None:
    """Typer's help would show `<bool>` beside a flag, which takes no value."""
    for parameter in command.get_params(typer.Context(command)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _hide_flag_types(subcommand)


def main() -> None:
    # A terminal that has no £ shows a question mark, and the command goes on.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # Rows pile up and make no cycles, so frequent collections would only cost time.
    gc.set_threshold(50_000)
    # Our matrices are so small that more threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Pydantic would otherwise read every installed package's metadata.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    atexit.register(gc.freeze)  # The system takes memory back faster than Python can put it away.
    explaining_lack_of_memory(_dispatch)


def _dispatch() -> None:
    asked = [name for name in sys.argv[1:2] if name in COMMANDS]
    command = typer.main.get_command(
        build([] if sys.argv[1:] == ["--version"] else asked or COMMANDS)
    )
    _hide_flag_types(command)
    command(prog_name="settlewatch")
