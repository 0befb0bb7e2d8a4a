"""All that the API knows: results, the clock, parameters, and how fresh each input is."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from functools import cache
from typing import NamedTuple

from settlewatch.events.base import Fact, Result, Row
from settlewatch.events.facts import Clock, Parameter
from settlewatch.rules.calendar import period_at
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch.rules.parameters import Parameters
from settlewatch.runtime.factset import FactSet
from settlewatch_api.store import Store


@cache
def owner_field(model: type[Result]) -> str | None:
    """The field that says whose a result is, or None if it is not clearly any one party's.

    A unit's figures are nobody's: a party with a share of a unit may not see the whole of it.
    """
    if "bm_unit" in model.identity:
        return None
    return next((name for name in ("party", "subject") if name in model.identity), None)


class Source(NamedTuple):
    table: str
    run: str | None
    party: str | None


class Arrival(NamedTuple):
    newest_date: date | None
    issued_at: datetime


class ReadModel:
    """One thread adds; any may read."""

    def __init__(self) -> None:
        self.store = Store()
        self.as_of: datetime | None = None
        self.arrivals: dict[Source, Arrival] = {}
        self.party_names: set[str] = set()
        self.caught_up = False
        self.connected = True
        self.closing = False
        self.refused = 0
        self.conflicted = False
        self._parameter_facts = FactSet()
        self._parameters = ParameterHistory()
        # When something last changed: anything; something that all may see; each owner's own.
        self.version = self._public_version = self.store.next_sequence()
        self._owner_versions: dict[str, int] = {}

    @property
    def today(self) -> date:
        return period_at(self.as_of or datetime.now(UTC))[0]

    @property
    def parameters(self) -> Parameters:
        return self._parameters.on(self.today)

    def version_for(self, owners: Iterable[str]) -> int:
        """Rises whenever anything changes that a reader limited to `owners` may see."""
        return max([self._public_version, *(self._owner_versions.get(o, 0) for o in owners)])

    def add(self, rows: Iterable[Row]) -> None:
        results, clocks, owners, public = [], [], set[str | None](), False
        for row in rows:
            if isinstance(row, Result):
                results.append(row)
            elif isinstance(row, Clock):
                clocks.append(row)
            elif isinstance(row, Fact):
                public |= self._set_scene(row)
                owners.update(self._note_arrival(row))
        generation = self.store.generation
        for row in self.store.add(results):
            name = owner_field(type(row))
            owners.add(name and getattr(row, name))
            if name == "party":
                self.party_names.add(getattr(row, name))
        self._changed(owners, public or generation != self.store.generation)
        # Last, or a page drawn meanwhile would put the new time over the old figures.
        for clock in clocks:
            self._changed(set(), self._set_scene(clock))

    def set_condition(self, *, caught_up: bool, connected: bool = True) -> None:
        changed = (caught_up, connected) != (self.caught_up, self.connected)
        self.caught_up, self.connected = caught_up, connected
        self._changed(set(), changed)

    def set_refused(self, count: int) -> None:
        """How many rows and files the command that serves us has refused."""
        changed, self.refused = count != self.refused, count
        self._changed({None} if changed else set(), public=False)

    def set_conflicted(self) -> None:
        """A file that landed disagrees with a value held under the same issue time."""
        changed, self.conflicted = not self.conflicted, True
        self._changed({None} if changed else set(), public=False)

    def _changed(self, owners: set[str | None], public: bool) -> None:
        if owners or public:
            version = self.store.next_sequence()
            self._owner_versions.update((owner, version) for owner in owners if owner)
            if public:
                self._public_version = version
            self.version = version

    def _set_scene(self, fact: Fact) -> bool:
        """Take in the clock or a parameter, which every reader's pages depend on."""
        if isinstance(fact, Parameter):
            self._parameter_facts.add(fact)
            self._parameters = self._parameter_facts.parameters
            return True
        later = isinstance(fact, Clock) and (self.as_of is None or fact.time > self.as_of)
        if isinstance(fact, Clock) and later and not fact.withdrawn:
            self.as_of = fact.time
            return True
        return False

    def _note_arrival(self, fact: Fact) -> list[str | None]:
        """Gives the fact's owner, if it made its table fresher."""
        if fact.withdrawn or isinstance(fact, Clock | Parameter):
            return []
        fields = vars(fact)
        source = Source(fact.table, fields.get("run"), fields.get("party"))
        arrival = Arrival(fields.get("date"), fact.issued_at)
        if held := self.arrivals.get(source):
            newest = max(filter(None, (held.newest_date, arrival.newest_date)), default=None)
            arrival = Arrival(newest, max(held.issued_at, arrival.issued_at))
        self.arrivals[source] = arrival
        return [source.party] if arrival != held else []
