"""`settlewatch synthesise`: a synthetic market, as plain tables or on Kafka."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from settlewatch_synthetic.market import Market

_LIVE_DAYS = 365


def synthesise(
    folder: Annotated[
        Path | None,
        Argument(metavar="[DIR]", help="A new or empty folder for the tables.", file_okay=False),
    ] = None,
    publish: Annotated[bool, Option("--publish", help="Send it to Kafka instead.")] = False,
    live: Annotated[
        bool, Option("--live", help="With --publish: end the history today, then go on in time.")
    ] = False,
    seed: Annotated[int, Option(help="The same seed gives the same market.")] = 1,
    parties: Annotated[int, Option(help="Suppliers, generators and traders.")] = 12,
    units: Annotated[int, Option(help="BM Units.")] = 48,
    groups: Annotated[int, Option(help="GSP Groups.")] = 3,
    consumption_groups: Annotated[
        int, Option(help="Groups with consumption to correct, in place of metered volumes.")
    ] = 1,
    start: Annotated[datetime | None, Option(formats=["%Y-%m-%d"], help="The first day.")] = None,
    days: Annotated[int, Option(help="Settlement days.")] = 70,
    settled: Annotated[
        bool, Option("--settled", help="Issue every run of every day, as a study wants.")
    ] = False,
) -> None:
    """Make a synthetic market, as plain tables or on Kafka. None of its data is real."""
    from settlewatch.rules.calendar import period_at
    from settlewatch_synthetic.market import Market

    if (folder is not None) == publish:
        raise typer.BadParameter("give either a folder or --publish")
    if live and not publish:
        raise typer.BadParameter("--live needs --publish")
    now = datetime.now(UTC)
    try:
        market = Market(
            seed=seed,
            parties=parties,
            units=units,
            groups=groups,
            consumption_groups=consumption_groups,
            days=days,
            settled=settled,
        )
        if start or live:
            first = start.date() if start else period_at(now)[0] - timedelta(days - 1)
            market = replace(market, start=first)
        if live:
            market = replace(market, days=days + _LIVE_DAYS, spike_start=market.spike_days[0])
        elif market.last_issue > now:
            raise ValueError("the market would run into the future: give an earlier --start")
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    if folder is None:
        _send(market, live)
    else:
        _write(market, folder)


def _write(market: "Market", folder: Path) -> None:
    from shlex import quote

    from settlewatch_ingest.writing import write_tables

    if folder.is_dir() and any(folder.iterdir()):
        raise typer.BadParameter(f"{folder} is not empty, and its files would mix with these")
    write_tables(market.facts(), folder)
    typer.echo(f"Wrote a synthetic market from {market.start} to {market.last_day}. Try:")
    typer.echo(f"  settlewatch run {quote(str(folder))} --as-of {market.last_day}")


def _send(market: "Market", live: bool) -> None:
    from settlewatch_cli.deployed.deployment import on_deployment
    from settlewatch_synthetic import feed

    typer.echo(f"Sending a synthetic market that starts on {market.start} to Kafka.")
    on_deployment(partial(feed.publish_live if live else feed.publish, market))
