"""`settlewatch explain` and `settlewatch what-if`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from settlewatch_cli.options import AsOf, Sets, wrong_usage

Party = Annotated[str, Argument(metavar="PARTY", help="The party's id.")]
From = Annotated[
    list[Path] | None,
    Option(
        "--from",
        exists=True,
        metavar="PATH",
        help="A file or folder to work from. Repeatable. Without it, results are read from Kafka.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]


def explain(
    party: Party, paths: From = None, as_of: AsOf = None, sets: Sets = None, as_json: Json = False
) -> None:
    """Show the days behind a party's CCP, what has moved it, and where it is heading."""
    from settlewatch.outlook.explain import explain as explained
    from settlewatch.outlook.forecast import forecast
    from settlewatch_cli.credit.party_books import party_books
    from settlewatch_cli.credit.tables import show_explanation

    with party_books(party, paths, as_of, sets) as held:
        answer = explained(held.ledger, held.position)
        if as_json:
            typer.echo(answer.model_dump_json())
        else:
            show_explanation(answer, forecast(held.ledger, answer.period), held.label)


def what_if(
    party: Party,
    cap: Annotated[float | None, Option(help="Another CAP from today, in £/MWh.")] = None,
    cover: Annotated[float | None, Option(help="Another total of cover from now, in £.")] = None,
    price: Annotated[
        float | None, Option(help="The system price wherever none is published, in £/MWh.")
    ] = None,
    volume_percent: Annotated[
        float | None, Option(help="A change to volumes not yet settled: 10 is a tenth more.")
    ] = None,
    paths: From = None,
    as_of: AsOf = None,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Try another CAP, cover, price level or volume on a party. Nothing stored is changed."""
    from pydantic import ValidationError

    from settlewatch.events.wire import describe
    from settlewatch.outlook.what_if import Scenario
    from settlewatch.outlook.what_if import what_if as varied
    from settlewatch_cli.credit.party_books import party_books
    from settlewatch_cli.credit.tables import show_what_if

    try:
        scenario = Scenario(cap=cap, cover_gbp=cover, price=price, volume_percent=volume_percent)
    except ValidationError as error:
        wrong_usage(describe(error))
    if scenario == Scenario():
        wrong_usage("give at least one of --cap, --cover, --price and --volume-percent")
    with party_books(party, paths, as_of, sets) as held:
        answer = varied(held.ledger, held.position, scenario)
        if as_json:
            typer.echo(answer.model_dump_json())
        else:
            show_what_if(answer, held.label)
