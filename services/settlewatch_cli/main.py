"""The entry point. It imports only the command that was asked for, to start quickly."""

import sys
from collections.abc import Iterable
from pkgutil import resolve_name

import typer

# A command is a function, or a Typer for a group of them.
COMMANDS = {
    "demo": "demo:demo",
    "run": "run:run",
    "explain": "explain:explain",
    "what-if": "explain:what_if",
    "check": "check:check",
    "init": "init:init",
    "ingest": "ingest:ingest",
    "retract": "ingest:retract",
    "poll": "poll:poll",
    "serve": "serve:serve",
    "status": "status:status",
    "dead-letters": "dead_letters:dead_letters",
    "rebuild": "rebuild:rebuild",
    "synthesise": "synthesise:synthesise",
    "study": "study:study",
    "tail": "tail:tail",
    "export": "export:export",
    "schemas": "schemas:schemas",
}


def build(names: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )

    @app.callback()
    def settlewatch() -> None:
        """Imbalance settlement and credit cover for Great Britain's electricity market."""

    for name in names:
        command = resolve_name(f"settlewatch_cli.{COMMANDS[name]}")
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    asked = [name for name in sys.argv[1:2] if name in COMMANDS]
    build(asked or COMMANDS)(prog_name="settlewatch")
