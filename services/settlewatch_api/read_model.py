"""All that the API knows: results, inputs, the clock, and whether they are up to date."""

import time
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from itertools import repeat
from threading import RLock

from settlewatch.events.acknowledgements import Acknowledgement, Acknowledgements
from settlewatch.events.base import Fact, Result, Row
from settlewatch.events.dead_letters import DeadLetter, DeadLetters
from settlewatch.events.facts import CalendarEntry, Clock, Parameter
from settlewatch.events.results.alerts import Alert
from settlewatch.events.sign_outs import SignOut
from settlewatch.events.wire import dump
from settlewatch.rules.calendar import period_at
from settlewatch.rules.parameters import Parameters
from settlewatch_api.inputs import Inputs
from settlewatch_api.owners import EVERYONE, owner_column, owner_of
from settlewatch_api.resolved import Resolved
from settlewatch_api.store import Store


class ReadModel:
    """Any thread may read it or change it."""

    def __init__(self) -> None:
        self.store, self.inputs = Store(), Inputs()
        self.as_of: datetime | None = None
        self.party_names: set[str] = set()
        self.acknowledgements = Acknowledgements()
        self.resolved = Resolved()
        self.dead_letters = DeadLetters()
        self.ended_sessions: set[str] = set()
        self.caught_up = False
        self.connected = True
        self.closing = False
        self.current_at: datetime | None = None
        self.problems: tuple[str, ...] = ()
        self.refusals: tuple[str, ...] = ()
        self.warnings: tuple[str, ...] = ()
        self._generation: int | None = None
        self._lock = RLock()
        # When something last changed: anything; something that all may see; each owner's own.
        self.version = self._public_version = self.store.next_sequence()
        self._owner_versions: dict[str, int] = {}

    @property
    def today(self) -> date:
        return period_at(self.as_of or datetime.now(UTC))[0]

    @property
    def parameters(self) -> Parameters:
        return self.inputs.parameters.on(self.today)

    def version_for(self, owners: Iterable[str]) -> int:
        """Rises whenever anything changes that a reader limited to `owners` may see."""
        own = (self._owner_versions.get(owner, 0) for owner in (*owners, EVERYONE))
        return max(self._public_version, *own)

    def add(
        self,
        rows: Iterable[Row],
        sent_at_s: Iterable[float] | None = None,
        texts: Iterable[bytes | None] | None = None,
    ) -> None:
        """`sent_at_s` says when each row was published, if that was not just now. `texts` has the
        JSON of any result that has come without its `bulk`."""
        results, clocks, owners, public = [], [], set[str | None](), False
        given = zip(rows, sent_at_s or repeat(time.time()), texts or repeat(None), strict=False)
        with self._lock:
            for row, at_s, text in given:
                if isinstance(row, Result):
                    results.append((row, at_s, text))
                elif isinstance(row, Clock):
                    clocks.append(row)
                elif isinstance(row, DeadLetter):
                    self.dead_letters.add(row)
                    owners.add(None)
                elif isinstance(row, SignOut):
                    self.ended_sessions.add(row.session)
                elif isinstance(row, Acknowledgement):
                    if self.acknowledgements.add(row):
                        owners.add(row.subject)
                elif isinstance(row, Fact) and self.inputs.add(row):
                    public |= isinstance(row, Parameter | CalendarEntry)
                    owners.add(vars(row).get("party"))
            generation = self.store.generation
            owners |= self._add_results(results)
            self._changed(owners, public or generation != self.store.generation)
            # Last, or a page drawn meanwhile would put the new time over the old figures.
            for clock in clocks:
                if not clock.withdrawn and (self.as_of is None or clock.time > self.as_of):
                    self.as_of = clock.time
                    self._changed(set(), public=True)

    def successor(self) -> "ReadModel":
        """An empty model, to be filled from a fresh computation and then given to `adopt`.

        Its results are of the next generation, which tells a stream's reader to drop the old ones.
        """
        fresh = ReadModel()
        fresh._generation = fresh.store.generation = self.store.generation + 1
        return fresh

    def adopt(self, fresh: "ReadModel") -> None:
        """Hold the results, inputs and clock of a successor in place of these, as one change."""
        with self._lock:
            self.acknowledgements.see_afresh(fresh.acknowledgements, time.time())
            self.resolved.see_afresh(fresh.resolved)
            self.store.adopt(fresh.store)
            self.inputs, self.party_names = fresh.inputs, fresh.party_names
            self.as_of, self._generation = fresh.as_of, fresh._generation
            self._changed(set(), public=True)

    def set_condition(self, *, caught_up: bool, connected: bool = True) -> None:
        changed = (caught_up, connected) != (self.caught_up, self.connected)
        self.caught_up, self.connected = caught_up, connected
        self._changed(set(), changed)

    def set_pipeline(self, current_at: datetime | None, problems: Sequence[str] = ()) -> None:
        """The results reflect all received by `current_at`. `problems` say why it has stopped."""
        changed = tuple(problems) != self.problems
        self.current_at, self.problems = current_at, tuple(problems)
        self._changed(set(), changed)

    def set_notices(self, refusals: Sequence[str], warnings: Sequence[str]) -> None:
        """What is now wrong with the files, a sentence each. It replaces what was said before."""
        notices = tuple(refusals), tuple(warnings)
        changed = notices != (self.refusals, self.warnings)
        self.refusals, self.warnings = notices
        self._changed({None} if changed else set(), public=False)

    def _add_results(self, results: list[tuple[Result, float, bytes | None]]) -> set[str | None]:
        """Gives the owners of those that were news."""
        if self._generation is not None:
            ours = {"generation": self._generation}
            results = [(row.model_copy(update=ours), at_s, None) for row, at_s, _ in results]
        sent_at_s = {id(row): at_s for row, at_s, _ in results if isinstance(row, Alert)}
        owners = set[str | None]()
        for row in self.store.add((row, text or dump(row)) for row, _, text in results):
            owners.add(owner := owner_of(row) or EVERYONE)
            if owner_column(type(row)) == "party":
                self.party_names.add(owner)
            if isinstance(row, Alert):
                self.acknowledgements.see(row, sent_at_s[id(row)])
                self.resolved.see(row, shown=self.caught_up)
        return owners

    def _changed(self, owners: set[str | None], public: bool) -> None:
        if owners or public:
            with self._lock:
                version = self.store.next_sequence()
                self._owner_versions.update((owner, version) for owner in owners if owner)
                if public:
                    self._public_version = version
                self.version = version
