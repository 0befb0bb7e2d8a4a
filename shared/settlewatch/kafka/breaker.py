"""Stop a service that is refusing nearly everything, until someone has looked at why.

Such a service would otherwise show no lag and no errors while its figures went stale.
"""

import asyncio
import time
from collections import deque

from settlewatch.kafka.names import Names
from settlewatch.kafka.redis_connection import Connection
from settlewatch.ops import StopError

_NEARLY_ALL = 0.9
_HALTED, _EXCUSED = "halted", "excused_until_s"
_REMEDY = "see `settlewatch dead-letters list`, then run `settlewatch dead-letters resume`"


class Breaker:
    def __init__(self, window_events: int, redis: Connection, names: Names) -> None:
        self._recent: deque[bool] = deque(maxlen=window_events)
        self._redis, self._key = redis, names.service_key
        self._refused = 0
        self._reason: str | None = None
        self._excused_until_s = float(redis.call(redis.client.hget, self._key, _EXCUSED) or 0)

    def count(self, sent_at_s: float, *, refused: bool) -> None:
        window = self._recent.maxlen
        if not window or self._reason or sent_at_s <= self._excused_until_s:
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
            await asyncio.to_thread(self._redis.call, write, self._key, _HALTED, self._reason)
            raise StopError(f"halted: {self._reason}; {_REMEDY}")


def why_halted(redis: Connection, names: Names) -> str | None:
    reason = redis.call(redis.client.hget, names.service_key, _HALTED)
    return f"{reason.decode()}; {_REMEDY}" if reason else None


def resume(redis: Connection, names: Names) -> bool:
    """Excuse every event sent so far, and say whether the service was halted."""
    redis.call(redis.client.hset, names.service_key, _EXCUSED, time.time())
    return bool(redis.call(redis.client.hdel, names.service_key, _HALTED))
