"""`settlewatch run`: files through every service in one process."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlewatch_cli.options import (
    AsOf,
    Excel,
    FullExports,
    KnownAt,
    Out,
    Parquet,
    Paths,
    Sets,
    Workbook,
    check_out,
    wrong_usage,
)
from settlewatch_cli.sharing import workers_for

if TYPE_CHECKING:
    from settlewatch.runtime.holdings import Holdings
    from settlewatch_cli.files.inputs import Inputs


Serve = Annotated[
    int | None,
    typer.Option(min=0, max=65535, metavar="PORT", help="Then serve the dashboard and the API."),
]
Watch = Annotated[bool, typer.Option("--watch", help="Then take in files as they land.")]


def run(
    paths: Paths,
    out: Out = Path("out"),
    as_of: AsOf = None,
    known_at: KnownAt = None,
    full_export: FullExports = None,
    sets: Sets = None,
    serve: Serve = None,
    watch: Watch = False,
    excel: Excel = False,
    workbook: Workbook = False,
    parquet: Parquet = False,
) -> None:
    """Run files through every service, with no servers, and write the result files."""
    given = paths, out, as_of, sets, known_at, full_export
    if serve is not None or watch:
        from settlewatch.runtime.local import LocalHost
        from settlewatch_cli.local.watch import keep_running
        from settlewatch_pipeline.catalogue import services

        inputs = prepare(*given)
        keep_running(LocalHost(services()), inputs, out, serve, watch, excel, workbook, parquet)
    with workers_for(paths, [out]) as workers:
        from settlewatch.tables import RESULT_LAYOUTS
        from settlewatch_pipeline.compute import compute

        inputs, shown = prepare(*given), [layout.model for layout in RESULT_LAYOUTS.values()]
        results = compute(inputs, None, shown, workers)
    finish(results, inputs, out, excel, workbook, parquet)


def prepare(
    paths: list[Path],
    out: Path,
    as_of: str | None,
    sets: list[str] | None,
    known_at: str | None = None,
    full_exports: list[str] | None = None,
) -> "Inputs":
    """Check the arguments before the slow part."""
    from settlewatch.runtime.holdings import Holdings
    from settlewatch.tables import result_files
    from settlewatch_cli.files.inputs import Inputs

    # Some result files have the very columns of an input table.
    if any(path.resolve() == out.resolve() for path in paths):
        wrong_usage(f"--out {out} is also an input, so the next run would read these results")
    check_out(*result_files(Holdings(), out))
    return Inputs(paths, sets, as_of, known_at=known_at, skip=[out], full_exports=full_exports)


def finish(
    results: "Holdings",
    inputs: "Inputs",
    out: Path,
    excel: bool = False,
    workbook: bool = False,
    parquet: bool = False,
) -> None:
    """Write the files, print the summary and exit."""
    from settlewatch.tables import write_files
    from settlewatch_cli.credit.summary import summarise

    try:
        files = write_files(results, out, excel=excel, workbook=workbook, parquet=parquet)
    except OSError as error:
        wrong_usage(
            f"cannot write {error.filename2 or out}: {error.strerror}. No file was changed."
        )
    summarise(results, inputs.clock().time, synthetic=inputs.synthetic)
    refused = f" and refused {inputs.refused:,} (listed above)" if inputs.refused else ""
    typer.echo(f"\nUsed {inputs.used:,} facts{refused}. Wrote {len(files)} result files in {out}.")
    raise typer.Exit(inputs.exit_status)
