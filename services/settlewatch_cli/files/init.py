"""`settlewatch init`: a folder of template tables."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from settlewatch_cli.options import wrong_usage

_NEXT = """\
Wrote templates to {folder}. They run as they are. Replace every example with your own rows:

  parameters.csv  cap, the Credit Assessment Price in pounds per MWh (100 is made up),
                  and the day on which a new party began trading
  cover.csv       the credit cover that each party has lodged, in pounds
  units.csv       whose each BM Unit is, and its capability in MW, import negative
  contracts.csv   each account's net position in MWh, a sale positive
  volumes.csv     metered volumes in MWh, import negative
  prices.csv      system sell and buy prices
  optional/       the other tables, each with an example after a "# ". Among them:
    deals.csv              your blocks and half-hour trades, in place of contracts.csv
    cover_instruments.csv  cash and letters of credit, in place of cover.csv
    declarations.csv       DC, GC and CALFs, in place of the capabilities in units.csv
    invoices.csv           Elexon's advice notes, to check against the cash calendar

Elexon's own files can go in the same folder. Then:

  settlewatch check {folder}
  settlewatch run {folder} --out {out}"""


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", file_okay=False, help="Where to write them.")
    ],
) -> None:
    """Write template tables with examples. No file is overwritten."""
    from settlewatch_ingest.templates import templates

    files = {folder / name: text for name, text in templates().items()}
    if present := [path for path in files if path.exists()]:
        wrong_usage(f"{present[0]} exists already, so nothing was written")
    try:
        for path, text in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        wrong_usage(error)
    typer.echo(_NEXT.format(folder=shlex.quote(str(folder)), out="results"))
