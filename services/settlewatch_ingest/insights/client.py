"""Fetches a reply, trying again while the API is busy or down."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path

import httpx
import structlog

from settlewatch.ops import health
from settlewatch_ingest import limits

log = structlog.get_logger(__name__)

Query = list[tuple[str, str]]

_ATTEMPTS = 6
_LONGEST_WAIT_S = 3600
_BEAT_S = 30


class UnavailableError(Exception):
    """The API gave no answer, however often it was asked."""


class RejectedError(Exception):
    """The API answered, and asking again at once would not help."""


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
        for attempt in range(1, _ATTEMPTS + 1):
            health.beat("poll")
            # The jitter keeps pollers that failed together from returning together.
            wait_s = 2 ** (attempt - 1) * random.uniform(1, 1.5)
            try:
                # httpx's own time-out is for each read, and a trickle would never trip it.
                async with asyncio.timeout(self._timeout_s):
                    reply = await self._fetch(path, query, to)
            except (httpx.RequestError, TimeoutError) as error:
                cause = str(error) or type(error).__name__
            else:
                if reply.status_code == httpx.codes.OK:
                    return
                cause = f"HTTP {reply.status_code}"
                if reply.status_code not in (408, 429) and not reply.is_server_error:
                    raise RejectedError(f"{path}: {cause}")
                wait_s = max(wait_s, _retry_after_s(reply))
            if attempt < _ATTEMPTS:
                log.warning("trying again", path=path, cause=cause, wait_s=round(wait_s, 1))
                await self._sleep(wait_s)
        raise UnavailableError(f"{path}: {cause}, after {_ATTEMPTS} attempts")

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
