"""Know when a rebuild is over.

On its way to the present a rebuild passes through history and half-read input, so its alerts come
and go. Acting on them would page people again, and tell them that open alerts were withdrawn.
"""

from collections.abc import Awaitable, Callable

from aiokafka import TopicPartition

from settlewatch.kafka.connect import open_admin, open_consumer
from settlewatch.kafka.groups import group_offsets
from settlewatch.kafka.names import inboxes_among
from settlewatch.kafka.topics import partition_counts
from settlewatch.settings import Settings

# One service that never catches up must not silence the alerts of all the others for good.
LONGEST_HOLD_S = 4 * 3600
_LOOK_EVERY_S = 2
_QUIET_LOOKS = 2  # Work passing from one service to another can slip through a single look.


class RebuildWatch:
    def __init__(self, least_s: float, behind: Callable[[int], Awaitable[bool]]) -> None:
        """`behind` says whether any service of a generation has events still to handle."""
        self._least_s, self._behind = least_s, behind
        self._generation = self._quiet_looks = 0
        self._next_look_s = 0.0

    async def holding(self, generation: int, began_s: float, now_s: float) -> bool:
        if generation <= 1 or now_s - began_s > max(self._least_s, LONGEST_HOLD_S):
            return False
        if generation != self._generation:
            self._generation, self._quiet_looks = generation, 0
        waited = now_s >= max(began_s + self._least_s, self._next_look_s)
        if waited and self._quiet_looks < _QUIET_LOOKS:
            self._next_look_s = now_s + _LOOK_EVERY_S
            self._quiet_looks = 0 if await self._behind(generation) else self._quiet_looks + 1
        return self._quiet_looks < _QUIET_LOOKS


async def behind(settings: Settings, generation: int) -> bool:
    """By Kafka's offsets alone, since the notifier has no way into Redis."""
    handled: list[tuple[TopicPartition, int]] = []
    async with open_admin(settings) as admin, open_consumer(settings) as consumer:
        counts = await partition_counts(admin)
        for names in inboxes_among(counts, settings.prefix):
            if names.generation == generation:
                if not (offsets := await group_offsets(admin, names.group)):
                    return True  # It has not begun.
                inbox = {TopicPartition(names.inbox, n): 0 for n in range(counts[names.inbox])}
                handled += (inbox | offsets).items()
        ends = await consumer.end_offsets(list(dict(handled))) if handled else {}
    return any(offset < ends[partition] for partition, offset in handled)
