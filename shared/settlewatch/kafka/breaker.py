"""Stop a service that is refusing nearly everything, until someone has looked at why.

Such a service would otherwise show no lag and no errors while its figures went stale.
"""

import asyncio
from collections import deque

from settlewatch.kafka.names import Names
from settlewatch.kafka.redis_store import Connection
from settlewatch.ops import StopError

_NEARLY_ALL = 0.9
_FIELD = "halted"
_REMEDY = "see `settlewatch dead-letters list`, then run `settlewatch dead-letters resume`"


class Breaker:
    def __init__(self, window_events: int, redis: Connection, names: Names) -> None:
        self._recent: deque[bool] = deque(maxlen=window_events)
        self._redis, self._key = redis, names.service_key
        self._refused = 0
        self._reason: str | None = None

    def count(self, *, refused: bool) -> None:
        if not (window := self._recent.maxlen):
            return
        leaving = len(self._recent) == window and self._recent[0]
        self._recent.append(refused)
        self._refused += refused - leaving
        if self._refused >= _NEARLY_ALL * window:
            self._reason = f"{self._refused} of the last {len(self._recent)} events were refused"

    async def stop_if_tripped(self) -> None:
        if self._reason:
            # Stored, or each restart would drain another window's worth.
            write = self._redis.client.hset
            await asyncio.to_thread(self._redis.call, write, self._key, _FIELD, self._reason)
            raise StopError(f"halted: {self._reason}; {_REMEDY}")


def why_halted(redis: Connection, names: Names) -> str | None:
    reason = redis.call(redis.client.hget, names.service_key, _FIELD)
    return f"{reason.decode()}; {_REMEDY}" if reason else None


def resume(redis: Connection, names: Names) -> bool:
    """Says whether the service was halted."""
    return bool(redis.call(redis.client.hdel, names.service_key, _FIELD))
