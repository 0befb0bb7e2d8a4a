"""`settlewatch poll`: Elexon's public data from its Insights API."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from settlewatch_cli.options import wrong_usage

_LIVE_URL = "https://data.elexon.co.uk/bmrs/api/v1"
_STATE_NAME = ".settlewatch-poll.json"


class FeedName(StrEnum):
    UNITS = "units"
    PRICES = "prices"
    DEFAULT_NOTICES = "default-notices"
    MARKET_INDEX = "market-index"
    VOLUMES = "volumes"
    BID_CASHFLOWS = "bid-cashflows"
    OFFER_CASHFLOWS = "offer-cashflows"


def _day(help: str) -> Any:
    return Option(formats=["%Y-%m-%d"], metavar="DATE", help=help)


def poll(
    feed: Annotated[list[FeedName] | None, Option(help="Repeatable. By default, all.")] = None,
    unit: Annotated[
        list[str] | None, Option(metavar="ID", help="Only this BM Unit. Repeatable.")
    ] = None,
    since: Annotated[datetime | None, _day("The first day. By default, 35 days ago.")] = None,
    until: Annotated[datetime | None, _day("The last day. By default there is none.")] = None,
    once: Annotated[bool, Option("--once", help="Read what is due, then stop.")] = False,
    out: Annotated[
        Path | None,
        Option(file_okay=False, metavar="DIR", help="Write plain tables here, not to Kafka."),
    ] = None,
    state: Annotated[
        Path | None,
        Option(dir_okay=False, metavar="FILE", help=f"Where to keep its place ({_STATE_NAME})."),
    ] = None,
    every: Annotated[int, Option(min=1, metavar="SECONDS", help="The rest between passes.")] = 600,
    reread_days: Annotated[int, Option(min=0, help="Look this far back for restatements.")] = 35,
    url: Annotated[str, Option(help="The API's address.")] = _LIVE_URL,
) -> None:
    """Backfill and follow prices, the unit list, metered volumes and balancing cashflows."""
    import httpx

    from settlewatch.ops import configure_logs, health, operate
    from settlewatch.rules.calendar import FIRST_DAY, period_at
    from settlewatch.settings import Settings, SettingsError
    from settlewatch_ingest import sending
    from settlewatch_ingest.insights.client import Client, rest
    from settlewatch_ingest.insights.feeds import FEEDS
    from settlewatch_ingest.insights.poller import Ledger, Poller

    today = period_at(datetime.now(UTC))[0]
    last, units = until.date() if until else None, sorted({u.strip().upper() for u in unit or ()})
    state = state or Path(out or ".", _STATE_NAME)
    try:
        if (address := httpx.URL(url)).scheme not in ("http", "https") or not address.host:
            raise ValueError(f"--url is {url!r}: it must start with http:// or https://")
        if out:
            sink, settings, destination = sending.to_folder(out), None, "files"
        else:
            settings = Settings.load()
            sink, destination = sending.to_kafka(settings), f"Kafka {settings.prefix}"
        scope = f"{address.host} to {destination}, units {' '.join(units) or 'all'}"
        ledger = Ledger.open(state, scope, since.date() if since else None, today - timedelta(35))
        if not FIRST_DAY <= ledger.since <= min(last or today, today):
            raise ValueError(f"--since must lie between {FIRST_DAY} and today or --until")
        if out:
            out.mkdir(parents=True, exist_ok=True)
        ledger.save(state)
    except (ValueError, OSError, SettingsError, httpx.InvalidURL) as error:
        wrong_usage(error)
    feeds = [FEEDS[name] for name in FEEDS if name in (feed or FEEDS)]
    faultless = True

    async def follow() -> None:
        nonlocal faultless
        async with httpx.AsyncClient(base_url=url) as http, sink as send:
            poller = Poller(Client(http), send, ledger, state, feeds, units, last, reread_days)
            health.ready = True
            while True:
                outcome = await poller.read_what_is_due()
                if once:
                    faultless = outcome
                    return
                await rest(every)

    if settings:
        raise typer.Exit(operate("poll", settings, follow) or int(not faultless))
    configure_logs("poll")
    with suppress(KeyboardInterrupt):
        asyncio.run(follow())
    raise typer.Exit(int(not faultless))
