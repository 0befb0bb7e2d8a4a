"""`settlewatch serve`: one long-running process."""

import gc
from collections.abc import Awaitable, Callable
from pkgutil import resolve_name
from typing import Annotated

import typer

from settlewatch.heap import reuse_freed_memory, share_one_heap
from settlewatch.ops import operate, together
from settlewatch.settings import Settings, SettingsError
from settlewatch_cli.deployed.deployment import OTHER_PROCESSES, SUBSCRIBERS
from settlewatch_cli.deployed.supervisor import stop_with_supervisor, supervise
from settlewatch_pipeline import catalogue

_EACH, _ALL = (*catalogue.COMPUTING, *OTHER_PROCESSES), "all"
_NAMES = (*_EACH, _ALL)


def serve(
    service: Annotated[str, typer.Argument(help=f"One of: {', '.join(_NAMES)}.")],
    supervised: Annotated[bool, typer.Option("--supervised", hidden=True)] = False,
) -> None:
    """Run one service on Kafka and Redis until it is stopped, or with `all`, one of each.

    Reads SETTLEWATCH_KAFKA, SETTLEWATCH_REDIS and the rest of docs/operations/configuration.md.
    """
    if service not in _NAMES:
        raise typer.BadParameter(f"{service!r} is not one of {', '.join(_NAMES)}")
    try:
        settings = Settings.load()
    except SettingsError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(2) from None
    if supervised:
        stop_with_supervisor()
    raise typer.Exit(operate(service, settings, lambda: _main(service, settings)))


async def _main(name: str, settings: Settings) -> None:
    if name == _ALL:
        wanted = (each for each in _EACH if each != "sink" or settings.postgres)
        await supervise(settings, [each for each in wanted if not settings.runs_without(each)])
        return

    from settlewatch.kafka.clock import publish_time, watch_time

    if name in OTHER_PROCESSES:
        from settlewatch.kafka.presence import stay_present
        from settlewatch.kafka.tidy import keep_tidy

        own: dict[str, Callable[[Settings], Awaitable[object]]]
        own = {"clock": publish_time, "tidy": lambda s: keep_tidy(s, catalogue.services())}
        main = own.get(name) or resolve_name(SUBSCRIBERS[name])
        await together(main(settings), stay_present(settings, name))
        return

    from settlewatch.kafka.pipeline_fault import doubt_a_rebuild, doubt_while_stale
    from settlewatch.kafka.worker import work

    jobs = []
    if name == "credit":
        await doubt_a_rebuild(settings)
        jobs.append(doubt_while_stale(settings))
        if settings.clock_overdue_s:
            jobs.append(watch_time(settings))
    catalogue.get_ready(service := catalogue.service(name))
    jobs.append(work(service, settings))
    gc.freeze()  # What has been imported is never garbage.
    share_one_heap()  # Else each thread keeps the memory that it frees.
    reuse_freed_memory()
    await together(*jobs)
