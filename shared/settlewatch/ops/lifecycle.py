"""Run a long-lived coroutine as a process should be run."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from contextlib import ExitStack

import structlog

from settlewatch.ops.health import health
from settlewatch.ops.logs import configure_logs
from settlewatch.ops.server import ops_server
from settlewatch.ops.watchdog import Watchdog
from settlewatch.settings import Settings, SettingsError

log = structlog.get_logger(__name__)


class StopError(Exception):
    """A foreseen reason to stop. Its message is logged without a traceback."""


def operate(service: str, settings: Settings, main: Callable[[], Awaitable[object]]) -> int:
    """Run `main` with JSON logs and the ops port, and give the process's exit status.

    SIGTERM and SIGINT cancel `main`, which finishes its work in hand in `finally` blocks.
    """
    configure_logs(service, settings.log_level)
    try:
        with ExitStack() as stack:
            if port := settings.ops_port:
                timeout_s = settings.stall_timeout_s
                stack.enter_context(ops_server(settings.ops_host, port, health, timeout_s))
            stack.enter_context(Watchdog(health, settings.stall_timeout_s))
            log.info("starting", prefix=settings.prefix, generation=settings.generation)
            asyncio.run(_until_signalled(main))
    except SettingsError as error:
        log.error("cannot run as configured", cause=str(error))
        return 2
    except (StopError, OSError) as error:
        log.error("stopped early", cause=str(error))
        return 1
    except Exception:
        log.exception("failed")
        return 1
    log.info("stopped")
    return 0


async def together(*jobs: Awaitable[object]) -> None:
    """The first to end stops the rest. Unlike a task group, this raises its own exception."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    except Exception as error:
        health.begin_stopping(repr(error))
        raise
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _until_signalled(main: Callable[[], Awaitable[object]]) -> None:
    task, loop = asyncio.ensure_future(main()), asyncio.get_running_loop()
    signalled = False

    def stop(*_: object) -> None:
        nonlocal signalled
        if not signalled:
            signalled = True
            health.begin_stopping("a signal")
            loop.call_soon_threadsafe(task.cancel)

    # Unlike the loop's own handlers, these exist on Windows, and run while the loop is blocked.
    before = {number: signal.signal(number, stop) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        await task
    except asyncio.CancelledError:
        if not signalled:
            raise
    finally:
        health.begin_stopping("its work has ended")
        for number, handler in before.items():
            signal.signal(number, handler)
