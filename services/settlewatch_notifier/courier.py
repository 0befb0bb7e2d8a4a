"""Deliver what one target is owed, for as long as it takes."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime

import structlog
from prometheus_client import Counter, Gauge

from settlewatch.events.deliveries import Delivery
from settlewatch_notifier.channels import Channel, NotDeliveredError
from settlewatch_notifier.config import rank
from settlewatch_notifier.ledger import Ledger

log = structlog.get_logger(__name__)

LONGEST_RETRY_S = 300
_STOP_PATIENCE_S = 10

ATTEMPTS = Counter("settlewatch_notifier_attempts", "Attempts to deliver.", ["target", "outcome"])
OWED = Gauge("settlewatch_notifier_owed_messages", "Messages not yet delivered.", ["target"])


def back_off_s(failures: int, first_s: float) -> float:
    return min(first_s * 2.0 ** min(failures - 1, 30), LONGEST_RETRY_S)


class Courier:
    """Each message backs off by itself, so one that is always refused holds up no other matter."""

    def __init__(
        self,
        target: str,
        channel: Channel,
        ledger: Ledger,
        record: Callable[[list[Delivery]], Awaitable[None]],
        first_retry_s: float,
    ) -> None:
        self._target, self._channel, self._ledger = target, channel, ledger
        self._record, self._first_retry_s = record, first_retry_s
        self._failures: dict[str, int] = {}
        self._retry_at_s: dict[str, float] = {}
        self._news = asyncio.Event()
        OWED.labels(target).set_function(lambda: ledger.owed(target))

    def wake(self) -> None:
        self._news.set()

    async def run(self) -> None:
        while True:
            self._news.clear()
            delivery = min(self._ledger.next_owed(self._target), key=self._urgency, default=None)
            if delivery is None:
                await self._news.wait()
            elif (wait_s := self._retry_at_s.get(delivery.id, 0) - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait_s):
                        await self._news.wait()
            else:
                await self._see_through(delivery)

    async def _see_through(self, delivery: Delivery) -> None:
        """Stopping between sending and recording would have it sent again."""
        attempt = asyncio.create_task(self._attempt(delivery))
        try:
            await asyncio.shield(attempt)
        except asyncio.CancelledError:
            with suppress(TimeoutError):
                await asyncio.wait_for(attempt, _STOP_PATIENCE_S)
            raise

    def _urgency(self, delivery: Delivery) -> tuple[float, int, datetime]:
        retry_at_s = self._retry_at_s.get(delivery.id, 0)
        return retry_at_s, -rank(delivery.alert.severity), delivery.decided_at

    async def _attempt(self, delivery: Delivery) -> None:
        line = log.bind(target=self._target, id=delivery.id, alert=delivery.alert.id)
        try:
            await self._channel.send(delivery)
        except Exception as error:
            # Whatever goes wrong with one target must not stop the rest, nor quote its address.
            cause = str(error) if isinstance(error, NotDeliveredError) else type(error).__name__
            failures = self._failures[delivery.id] = self._failures.get(delivery.id, 0) + 1
            wait_s = back_off_s(failures, self._first_retry_s) * random.uniform(0.75, 1)
            self._retry_at_s[delivery.id] = time.monotonic() + wait_s
            ATTEMPTS.labels(self._target, "failed").inc()
            line.warning("not delivered", cause=cause, failures=failures, retry_s=round(wait_s, 1))
            return
        await self._record([delivery.model_copy(update={"delivered_at": datetime.now(UTC)})])
        self._failures.pop(delivery.id, None)
        self._retry_at_s.pop(delivery.id, None)
        ATTEMPTS.labels(self._target, "delivered").inc()
        line.info("delivered", change=delivery.change)
