"""Fetches a reply, trying again while the API is busy or down."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import cast

import httpx
import structlog
from tenacity import (
    AsyncRetrying,
    RetryCallState,
    retry_if_exception_type,
    stop_after_attempt,
    wait_exponential,
    wait_random,
)

from settlewatch.ops import health
from settlewatch_ingest import limits

log = structlog.get_logger(__name__)

Query = list[tuple[str, str]]

_ATTEMPTS = 6
_LONGEST_WAIT_S = 3600
_BEAT_S = 30
# The jitter keeps pollers that failed together from returning together.
_BACK_OFF = wait_exponential() + wait_random(0, 0.9)


class UnavailableError(Exception):
    """The API gave no answer, however often it was asked."""


class RejectedError(Exception):
    """The API answered, and asking again at once would not help."""


class _BusyError(Exception):
    def __init__(self, cause: str, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


def _failure(state: RetryCallState) -> _BusyError:
    assert state.outcome
    return cast(_BusyError, state.outcome.exception())


async def rest(seconds: float) -> None:
    """Sleeps, showing the liveness probe that the wait is meant."""
    while seconds > 0:
        health.beat("poll")
        await asyncio.sleep(min(seconds, _BEAT_S))
        seconds -= _BEAT_S


class Client:
    def __init__(
        self,
        http: httpx.AsyncClient,
        timeout_s: float = 120,
        sleep: Callable[[float], Awaitable[None]] = rest,
    ) -> None:
        self._http, self._timeout_s, self._sleep = http, timeout_s, sleep

    async def download(self, path: str, query: Query, to: Path) -> None:
        def note(state: RetryCallState) -> None:
            wait_s = round(state.upcoming_sleep, 1)
            log.warning("trying again", path=path, cause=str(_failure(state)), wait_s=wait_s)

        retrying = AsyncRetrying(
            retry=retry_if_exception_type(_BusyError),
            stop=stop_after_attempt(_ATTEMPTS),
            wait=lambda state: max(_BACK_OFF(state), _failure(state).retry_after_s),
            sleep=self._sleep,
            before_sleep=note,
            reraise=True,
        )
        try:
            await retrying(self._attempt, path, query, to)
        except _BusyError as error:
            raise UnavailableError(f"{path}: {error}, after {_ATTEMPTS} attempts") from None

    async def _attempt(self, path: str, query: Query, to: Path) -> None:
        health.beat("poll")
        try:
            # httpx's own time-out is for each read, and a trickle would never trip it.
            async with asyncio.timeout(self._timeout_s):
                reply = await self._fetch(path, query, to)
        except (httpx.RequestError, TimeoutError) as error:
            raise _BusyError(str(error) or type(error).__name__) from None
        if reply.status_code in (408, 429) or reply.is_server_error:
            raise _BusyError(f"HTTP {reply.status_code}", _retry_after_s(reply))
        if reply.status_code != httpx.codes.OK:
            raise RejectedError(f"{path}: HTTP {reply.status_code}")

    async def _fetch(self, path: str, query: Query, to: Path) -> httpx.Response:
        async with self._http.stream("GET", path, params=tuple(query), timeout=None) as reply:
            if reply.status_code == httpx.codes.OK:
                with to.open("wb") as file:
                    async for chunk in reply.aiter_bytes():
                        if file.tell() + len(chunk) > limits.REPLY_BYTES:
                            raise RejectedError(f"{path}: over {limits.REPLY_BYTES:,} bytes")
                        file.write(chunk)
        return reply


def _retry_after_s(reply: httpx.Response) -> float:
    """The header holds either seconds or a date."""
    text = reply.headers.get("Retry-After", "")
    with suppress(ValueError, TypeError, OverflowError):
        if text.isdigit():
            return min(int(text), _LONGEST_WAIT_S)
        return min(
            (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds(), _LONGEST_WAIT_S
        )
    return 0
