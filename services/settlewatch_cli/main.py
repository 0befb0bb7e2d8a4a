"""The entry point. It imports only the command that was asked for, to start quickly."""

import sys
from collections.abc import Iterable
from pkgutil import resolve_name

import typer

# A command is a function, or a Typer for a group of them.
COMMANDS = {
    "demo": "demo.command:demo",
    "run": "local.run:run",
    "explain": "credit.explain:explain",
    "what-if": "credit.explain:what_if",
    "check": "files.check:check",
    "init": "files.init:init",
    "ingest": "files.ingest:ingest",
    "retract": "files.ingest:retract",
    "poll": "files.poll:poll",
    "serve": "deployed.serve:serve",
    "status": "deployed.status:status",
    "dead-letters": "deployed.dead_letters:dead_letters",
    "rebuild": "deployed.rebuild:rebuild",
    "synthesise": "demo.synthesise:synthesise",
    "study": "study:study",
    "tail": "deployed.tail:tail",
    "export": "deployed.export:export",
    "schemas": "deployed.schemas:schemas",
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
