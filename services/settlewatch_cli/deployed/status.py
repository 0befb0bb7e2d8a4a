"""`settlewatch status`: how far each service has got."""

import asyncio
import json
import time
from dataclasses import asdict
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from settlewatch.events.topics import DEAD_LETTERS
from settlewatch.kafka.dead_letters import outstanding
from settlewatch.kafka.generations import newest_generation
from settlewatch.kafka.status import ServiceStatus, open_monitor
from settlewatch.kafka.topics import partition_counts
from settlewatch.settings import Settings
from settlewatch_cli import catalogue
from settlewatch_cli.deployed.deployment import on_deployment

_POLL_S = 0.5


def status(
    wait: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0, help="Wait for all work to finish; fail if not."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show each service's workers and backlog. Exits with 1 if one is stopped or halted."""

    async def report(settings: Settings) -> bool:
        deadline_s = time.monotonic() + (wait or 0)
        async with open_monitor(settings) as monitor:
            while True:
                found = [await monitor.status(service) for service in catalogue.services()]
                started = [service for service in found if service.started]
                drained = bool(started) and all(service.drained for service in started)
                if drained or time.monotonic() >= deadline_s:
                    break
                await asyncio.sleep(_POLL_S)
            newest = await newest_generation(monitor.admin, settings.prefix)
            any_letters = settings.topic(DEAD_LETTERS) in await partition_counts(monitor.admin)
        letters = len(await outstanding(settings)) if any_letters else 0
        if as_json:
            summary = {"generation": settings.generation, "newest_generation": newest}
            services = [asdict(service) | {"state": _state(service)} for service in found]
            typer.echo(
                json.dumps(
                    summary | {"drained": drained, "dead_letters": letters, "services": services}
                )
            )
        else:
            _print(settings, found, newest, letters)
        running = bool(started) and all(s.workers and not s.halted for s in started)
        return running and (drained or wait is None)

    raise typer.Exit(0 if on_deployment(report) else 1)


def _state(service: ServiceStatus) -> str:
    if not service.started:
        return "never started"
    if service.halted:
        return "halted"
    if not service.workers:
        return "stopped"
    return "drained" if service.drained else "working"


def _print(settings: Settings, found: list[ServiceStatus], newest: int, letters: int) -> None:
    console = Console(markup=False, highlight=False)
    console.print(f"Prefix {settings.prefix!r}, generation {settings.generation}")
    table = Table("Service", "State", box=None, pad_edge=False)
    for heading in ("Workers", "To route", "To apply", "Dirty keys"):
        table.add_column(heading, justify="right")
    for s in found:
        counts = (s.workers, s.to_route, s.to_apply, s.dirty) if s.started else ()
        table.add_row(s.service, _state(s), *(f"{count:,}" for count in counts))
    console.print(table)
    notes = [f"{s.service} is halted: {s.halted}" for s in found if s.halted]
    if letters:
        notes.append(f"Dead letters: {letters:,}. See `settlewatch dead-letters list`.")
    if newest > settings.generation:
        notes.append(f"Generation {newest} exists: set SETTLEWATCH_GENERATION={newest} to see it.")
    for note in notes:
        console.print(note, soft_wrap=True)
