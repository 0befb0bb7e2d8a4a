"""`settlewatch rebuild`: begin the next generation, and later retire the ones before it."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from settlewatch.kafka import breaker, generations
from settlewatch.kafka.names import Names, inboxes_among
from settlewatch.kafka.status import open_monitor
from settlewatch.kafka.topics import partition_counts
from settlewatch.settings import ENV_PREFIX, Settings, SettingsError
from settlewatch_cli import catalogue
from settlewatch_cli.deployed.deployment import on_deployment


def rebuild(
    partitions: Annotated[
        int | None, typer.Option(min=1, max=256, help="The new number of inbox partitions.")
    ] = None,
    first_date: Annotated[
        datetime | None,
        typer.Option("--from", formats=["%Y-%m-%d"], help="Leave out earlier settlement days."),
    ] = None,
    retire: Annotated[
        bool,
        typer.Option("--retire", help="Instead, delete earlier generations' state and inboxes."),
    ] = False,
) -> None:
    """Begin a new generation, which works everything out afresh from the public topics.

    Prints the variables to restart the services with. No fact is changed or deleted.
    """
    if retire:
        if partitions or first_date:
            raise typer.BadParameter("--retire takes no other option")
        retired = on_deployment(_retire)
        names = ", ".join(map(str, retired))
        typer.echo(f"Retired generation {names}." if retired else "Nothing to retire.")
        return
    if first_date and first_date.date() > datetime.now(UTC).date():
        raise typer.BadParameter("--from is in the future, which would leave out every day")
    changes: dict[str, object] = {"partitions": partitions} if partitions else {}
    if first_date:
        changes["first_date"] = first_date.date()
    begun = on_deployment(lambda settings: _begin(settings.model_copy(update=changes)))
    typer.echo(f"Generation {begun.generation} is ready. Restart every service with:", err=True)
    for name in ("generation", "partitions", "first_date"):
        typer.echo(f"{ENV_PREFIX}{name.upper()}={getattr(begun, name) or ''}")
    typer.echo("Once `settlewatch status` shows it drained: settlewatch rebuild --retire", err=True)


async def _begin(settings: Settings) -> Settings:
    async with open_monitor(settings) as monitor:
        inboxes = inboxes_among(await partition_counts(monitor.admin), settings.prefix)
        if not inboxes:
            raise SettingsError(f"no service has run under the prefix {settings.prefix!r}")
        newest = max(settings.generation, *(names.generation for names in inboxes))
        begun = settings.model_copy(update={"generation": newest + 1})
        for service in catalogue.services():
            if any(names.service == service.name for names in inboxes):
                await generations.establish(monitor.admin, monitor.redis, begun, service)
                # It will refuse again whatever was refused before, which is no cause to halt.
                breaker.resume(monitor.redis, Names.of(begun, service))
    return begun


async def _retire(settings: Settings) -> list[int]:
    async with open_monitor(settings) as monitor:
        found = [await monitor.status(service) for service in catalogue.services()]
        started = [service for service in found if service.started]
        if not started or not all(service.drained for service in started):
            raise SettingsError(
                f"generation {settings.generation} has not caught up: see `settlewatch status`"
            )
        return await generations.retire(monitor.admin, monitor.redis, settings)
