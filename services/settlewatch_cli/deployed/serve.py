"""`settlewatch serve`: one long-running process."""

import asyncio
import gc
from collections.abc import Awaitable
from pkgutil import resolve_name
from typing import Annotated

import typer

from settlewatch.ops import operate
from settlewatch.settings import Settings, SettingsError
from settlewatch_cli import catalogue

_NAMES = (*catalogue.COMPUTING, "clock", *catalogue.SUBSCRIBERS)


def serve(service: Annotated[str, typer.Argument(help=f"One of: {', '.join(_NAMES)}.")]) -> None:
    """Run one service on Kafka and Redis until it is stopped.

    Reads SETTLEWATCH_KAFKA, SETTLEWATCH_REDIS and the rest of docs/configuration.md.
    """
    if service not in _NAMES:
        raise typer.BadParameter(f"{service!r} is not one of {', '.join(_NAMES)}")
    try:
        settings = Settings.load()
    except SettingsError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(2) from None
    raise typer.Exit(operate(service, settings, lambda: _main(service, settings)))


async def _main(name: str, settings: Settings) -> None:
    if name in catalogue.SUBSCRIBERS:
        await resolve_name(catalogue.SUBSCRIBERS[name])(settings)
        return

    from settlewatch.kafka.clock import publish_time, watch_time

    if name == "clock":
        await publish_time(settings)
        return

    from settlewatch.kafka.worker import work

    jobs = [work(catalogue.service(name), settings)]
    if name == "credit" and settings.clock_overdue_s:
        jobs.append(watch_time(settings))
    # Decoding makes many short-lived lists and no cycles, so frequent collections find nothing.
    gc.freeze()
    gc.set_threshold(50_000)
    await _together(*jobs)


async def _together(*jobs: Awaitable[None]) -> None:
    """The first to fail stops the rest. Unlike a task group, this raises its own exception."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
