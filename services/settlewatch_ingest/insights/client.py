"""Fetches a reply, trying again while the API is busy or down."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

import httpx
import structlog
import tenacity

from settlewatch.ops import health
from settlewatch_ingest import limits

log = structlog.get_logger(__name__)

Query = list[tuple[str, str]]

_ATTEMPTS, _LONGEST_WAIT_S, _BEAT_S = 6, 3600, 30
# The jitter keeps pollers that failed together from returning together.
_BACK_OFF = tenacity.wait_exponential() + tenacity.wait_random(0, 0.9)


class UnavailableError(Exception):
    """The API gave no answer, however often it was asked."""


class RejectedError(Exception):
    """The API answered, and asking again at once would not help."""


class _BusyError(Exception):
    """Its arguments are the cause, and the seconds for which the API asked to be left."""


async def rest(seconds: float) -> None:
    """Sleeps, showing the liveness probe that the wait is meant."""
    while seconds > 0:
        health.beat("poll")
        await asyncio.sleep(min(seconds, _BEAT_S))
        seconds -= _BEAT_S


@dataclass
class Client:
    http: httpx.AsyncClient
    timeout_s: float = 120
    sleep: Callable[[float], Awaitable[None]] = rest

    async def download(self, path: str, query: Query, to: Path) -> None:
        def note(state: Any) -> None:
            cause, wait_s = state.outcome.exception().args[0], round(state.upcoming_sleep, 1)
            log.warning("trying again", path=path, cause=cause, wait_s=wait_s)

        def wait(state: Any) -> float:
            return float(max(_BACK_OFF(state), state.outcome.exception().args[1]))

        stop = tenacity.stop_after_attempt(_ATTEMPTS)
        retry = tenacity.retry_if_exception_type(_BusyError)
        retrying = tenacity.AsyncRetrying(self.sleep, stop, wait, retry, before_sleep=note)
        try:
            await retrying.copy(reraise=True)(self._attempt, path, query, to)
        except _BusyError as error:
            raise UnavailableError(f"{path}: {error.args[0]}, after {_ATTEMPTS} attempts") from None

    async def _attempt(self, path: str, query: Query, to: Path) -> None:
        health.beat("poll")
        request = self.http.stream("GET", path, params=tuple(query), timeout=None)
        try:
            # httpx's own time-out is for each read, and a trickle would never trip it.
            async with asyncio.timeout(self.timeout_s), request as reply:
                if reply.status_code in (408, 429) or reply.is_server_error:
                    raise _BusyError(f"HTTP {reply.status_code}", _retry_after_s(reply))
                if reply.status_code != httpx.codes.OK:
                    raise RejectedError(f"{path}: HTTP {reply.status_code}")
                with to.open("wb") as file:
                    async for chunk in reply.aiter_bytes():
                        if file.tell() + len(chunk) > limits.REPLY_BYTES:
                            raise RejectedError(f"{path}: over {limits.REPLY_BYTES:,} bytes")
                        file.write(chunk)
        except (httpx.RequestError, TimeoutError) as error:
            raise _BusyError(str(error) or type(error).__name__, 0) from None


def _retry_after_s(reply: httpx.Response) -> float:
    """The header holds either seconds or a date."""
    text = reply.headers.get("Retry-After", "")
    with suppress(ValueError, TypeError, OverflowError):
        if text.isdigit():
            return min(int(text), _LONGEST_WAIT_S)
        until = parsedate_to_datetime(text) - datetime.now(UTC)
        return min(until.total_seconds(), _LONGEST_WAIT_S)
    return 0
