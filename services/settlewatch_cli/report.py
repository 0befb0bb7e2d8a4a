"""`settlewatch report`: the morning report, from files or from a deployment."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from settlewatch.own_files import page_file, write_together
from settlewatch_cli.credit.explain import From, Party
from settlewatch_cli.options import (
    NEEDS_FILES,
    AsOf,
    FullExports,
    KnownAt,
    Sets,
    check_out,
    wrong_usage,
)
from settlewatch_cli.sharing import workers_for

OutFile = Annotated[
    Path, typer.Option(dir_okay=False, metavar="FILE", help="Where to write the page.")
]


def report(
    party: Party,
    paths: From = None,
    out: OutFile = Path("report.html"),
    as_of: AsOf = None,
    known_at: KnownAt = None,
    full_export: FullExports = None,
    sets: Sets = None,
) -> None:
    """Write a party's morning report: one page that prints on A4 and reads in an email."""
    check_out(page_file(out, ""))
    if paths:
        with workers_for(paths) as workers:
            from settlewatch.report.contents import MODELS
            from settlewatch_cli.files.inputs import Inputs
            from settlewatch_pipeline.compute import compute

            inputs = Inputs(
                paths, sets, as_of, known_at=known_at, skip=[out], full_exports=full_export
            )
            results, status = compute(inputs, None, MODELS, workers, _get_ready), inputs.exit_status
        problems: Sequence[str] = ()
    elif as_of or known_at or sets or full_export:
        wrong_usage(NEEDS_FILES)
    else:
        from settlewatch.report.deployed import results_for
        from settlewatch_cli.deployed.deployment import on_deployment

        wanted, status = [party.strip().upper()], 0
        results, problems = on_deployment(lambda settings: results_for(settings, wanted))
    from settlewatch.report import page
    from settlewatch.report.contents import NotAssessedError, report_on

    try:
        contents = report_on(party, results, problems)
        write_together(page_file(out, page.html(contents)))
    except NotAssessedError as error:
        wrong_usage(" ".join([str(error), *problems]))
    except OSError as error:
        wrong_usage(f"cannot write {out}: {error.strerror}")
    typer.echo(f"{page.text(contents)}\n\nWrote {out}.")
    raise typer.Exit(status)


def _get_ready(service: str) -> None:
    """One party's credit is assessed in one process, which leaves this one free."""
    if service == "credit":
        from settlewatch_pipeline import catalogue

        catalogue.get_ready(catalogue.service(service))
        import_module("settlewatch.report.page")
