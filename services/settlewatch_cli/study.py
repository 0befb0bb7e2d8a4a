"""`settlewatch study`: questions asked of a span of files, answered in CSV and one HTML report."""

from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlewatch_cli.options import Out, Paths, Sets, wrong_usage

if TYPE_CHECKING:
    from settlewatch.presentation.document import Document
    from settlewatch.runtime.factset import FactSet
    from settlewatch_cli.files.inputs import Inputs

study = typer.Typer(no_args_is_help=True)


@study.callback()
def _group() -> None:
    """Write a study: CSV files and one HTML report."""


@study.command()
def band(paths: Paths, out: Out, sets: Sets = None) -> None:
    """What a Trading Neutrality Band would do to cashflows, at each size and neutral price."""
    from settlewatch_pipeline.catalogue import service
    from settlewatch_studies.band.study import study as make

    services = [service(name) for name in ("deals", "correction")]
    conduct(lambda facts: make(facts, services), paths, out, sets)


@study.command()
def losses(
    paths: Paths,
    out: Out,
    sets: Sets = None,
    scale: Annotated[
        list[float] | None,
        typer.Option(metavar="K", help="Also multiply all losses by K, such as 1.05. Repeatable."),
    ] = None,
    replacement: Annotated[
        list[Path] | None,
        typer.Option(exists=True, metavar="PATH", help="Also try these loss factors. Repeatable."),
    ] = None,
) -> None:
    """What a change of Line Loss Factors costs each supplier, and how they moved year on year."""
    from settlewatch.runtime.factset import FactSet
    from settlewatch_cli.files.inputs import Inputs
    from settlewatch_studies.losses.study import study as make

    if not all(0 <= k <= 100 and k == round(k, 9) for k in scale or ()):
        wrong_usage("--scale takes a number from 0 to 100, with at most nine decimals")
    for new in replacement or ():
        if any(new.resolve().is_relative_to(path.resolve()) for path in paths):
            wrong_usage(f"{new} would be read as the present factors too: keep it out of PATH")
    scales = [Decimal(str(k)) for k in scale or ()]
    other = Inputs(replacement) if replacement else None
    new_factors = FactSet(other.batches()) if other else None
    conduct(lambda facts: make(facts, scales, new_factors), paths, out, sets, other)


@study.command()
def estimation(paths: Paths, out: Out, sets: Sets = None) -> None:
    """How close each method and holiday rule for estimating II volumes comes to the actuals."""
    from settlewatch_pipeline.catalogue import service
    from settlewatch_studies.estimation.study import study as make

    services = [service(name) for name in ("correction", "estimation")]
    conduct(lambda facts: make(facts, services), paths, out, sets)


@study.command()
def cover(paths: Paths, out: Out, sets: Sets = None) -> None:
    """What errors in II volumes cost each party in credit cover, and what debt they hide."""
    from settlewatch_pipeline.catalogue import service
    from settlewatch_studies.cover.study import study as make

    names = ("deals", "correction", "estimation", "imbalance", "credit")
    services = [service(name) for name in names]
    conduct(lambda facts: make(facts, services), paths, out, sets)


def conduct(
    make: "Callable[[FactSet], Document]",
    paths: list[Path],
    out: Path,
    sets: list[str] | None,
    beside: "Inputs | None" = None,
) -> None:
    """Read the files, make a report of their facts, write it, and exit.

    `beside` is further input, already read, that the report and the exit status must own to.
    """
    from settlewatch.presentation.writing import write_report
    from settlewatch_cli.files.inputs import Inputs
    from settlewatch_studies.evidence import Evidence, StudyError

    if any(path.resolve() == out.resolve() for path in paths):
        wrong_usage(f"--out {out} is also an input, so the next study would read these results")
    inputs = Inputs(paths, sets, skip=[out])
    evidence = Evidence(inputs.batches())
    try:
        report = make(evidence.facts)
        if beside:
            paths = [*paths, *beside.paths]
            inputs.refused += beside.refused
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
