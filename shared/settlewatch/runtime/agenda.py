"""The keys of one partition that await a step, in the order in which they will be computed."""

from collections.abc import Callable, Iterable
from heapq import heappop, heappush

from settlewatch.runtime.service import Key
from settlewatch.runtime.state import SEPARATOR, State, Table, split

_DIRTY = Table.of("dirty", bool)


class Agenda:
    """The state has it as of the last `save`. Most keys come and go between one and the next."""

    def __init__(self, state: State, order: Callable[[Key], Key]) -> None:
        self._stored, self._order = _DIRTY.open(state), order
        stored = (tuple(split(name)) for name in self._stored.unordered())
        self._keys = {SEPARATOR.join(order(key)): key for key in stored}
        self._places = sorted(self._keys)  # and so already a heap
        self._unsaved: dict[str, Key] = {}
        """Those that are here but not stored, or stored but no longer here."""

    def __len__(self) -> int:
        return len(self._places)

    @property
    def first(self) -> Key:
        return self._keys[self._places[0]]

    def add(self, keys: Iterable[Key]) -> None:
        for key in keys:
            if (place := SEPARATOR.join(self._order(key))) not in self._keys:
                self._keys[place] = key
                heappush(self._places, place)
                self._came_or_went(place, key)

    def take(self) -> Key:
        """The first."""
        key = self._keys.pop(place := heappop(self._places))
        self._came_or_went(place, key)
        return key

    def save(self) -> None:
        for place, key in self._unsaved.items():
            self._stored.put(SEPARATOR.join(key), True if place in self._keys else None)
        self._unsaved = {}

    def _came_or_went(self, place: str, key: Key) -> None:
        """Doing one and then the other leaves nothing to save."""
        if self._unsaved.pop(place, None) is None:
            self._unsaved[place] = key
