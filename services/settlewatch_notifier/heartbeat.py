"""Call a monitoring service at intervals, so that it can raise the alarm when the calls stop."""

import asyncio
from collections.abc import Callable

import httpx
import structlog

log = structlog.get_logger(__name__)

_TIMEOUT_S = 15


async def beat(url: str, every_s: float, all_well: Callable[[], bool]) -> None:
    """Run until cancelled. No call is made unless an alert would now get through."""
    async with httpx.AsyncClient(timeout=_TIMEOUT_S) as client:
        while True:
            if all_well():
                try:
                    async with client.stream("GET", url) as reply:
                        if not reply.is_success:
                            log.warning("heartbeat refused", cause=f"HTTP {reply.status_code}")
                except httpx.HTTPError as error:
                    log.warning("heartbeat failed", cause=type(error).__name__)
            await asyncio.sleep(every_s)
