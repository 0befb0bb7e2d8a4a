"""The keys of one partition that await a step, in the order in which they will be computed."""

from collections.abc import Callable, Iterable
from heapq import heappop, heappush

from settlewatch.runtime.service import Key
from settlewatch.runtime.state import SEPARATOR, State, Table, split

_DIRTY = Table.of("dirty", bool)


class Agenda:
    """It is in the state only as of the last `save`, since most keys come and go within a step."""

    def __init__(self, state: State, order: Callable[[Key], Key]) -> None:
        self._stored, self._order = _DIRTY.open(state), order
        self._keys: dict[str, Key] = {}
        self._places: list[str] = []  # a heap
        self._added, self._taken = set[Key](), set[Key]()
        self.add(tuple(split(name)) for name in self._stored.unordered())
        self._added.clear()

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
                self._added.add(key)

    def take(self) -> Key:
        """The first."""
        if (key := self._keys.pop(heappop(self._places))) in self._added:
            self._added.remove(key)
        else:
            self._taken.add(key)
        return key

    def save(self) -> None:
        come, gone = self._added - self._taken, self._taken - self._added
        self._stored.put_all(dict.fromkeys(map(SEPARATOR.join, gone)))
        self._stored.add_encoded(dict.fromkeys(map(SEPARATOR.join, come), _DIRTY.encode(True)))
        self._added, self._taken = set(), set()
