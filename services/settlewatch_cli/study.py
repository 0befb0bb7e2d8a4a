"""`settlewatch study`: questions asked of a span of files, answered in CSV and one HTML report."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from settlewatch.runtime.factset import FactSet
    from settlewatch_studies.report import Report

Paths = Annotated[
    list[Path], typer.Argument(exists=True, metavar="PATH...", help="Files or folders to read.")
]
Out = Annotated[
    Path, typer.Option(file_okay=False, metavar="DIR", help="The folder for the CSV and HTML.")
]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A parameter, for all dates. Repeatable."),
]

study = typer.Typer(no_args_is_help=True)


@study.callback()
def _group() -> None:
    """Write a study: CSV files and one HTML report."""


def conduct(
    make: "Callable[[FactSet], Report]", paths: list[Path], out: Path, sets: list[str] | None
) -> None:
    """Read the files, make a report of their facts, write it, and exit."""
    from settlewatch_cli.inputs import Inputs
    from settlewatch_studies.provenance import Evidence
    from settlewatch_studies.report import StudyError
    from settlewatch_studies.writing import write_report

    inputs = Inputs(paths, sets or [], None)
    evidence = Evidence(inputs.facts())
    try:
        report = make(evidence.facts)
        provenance = evidence.provenance(paths, report.parameters, refused=bool(inputs.exit_status))
        written = write_report(report, provenance, out)
    except (StudyError, OSError) as error:
        typer.echo(f"No study was written: {error}", err=True)
        raise typer.Exit(inputs.exit_status or 2) from None
    typer.echo(report.title + (" (synthetic data)" if provenance.synthetic else ""))
    for line in (*report.findings, *(f"Missing: {gap}" for gap in report.missing)):
        typer.echo(f"  {line}")
    typer.echo(f"Wrote {written[-1]} and {len(written) - 1} CSV files beside it.")
    raise typer.Exit(inputs.exit_status)
