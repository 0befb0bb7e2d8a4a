"""The read model as one caller may see it. Routes and pages read through nothing else."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import TypeVar

from fastapi import HTTPException
from pydantic import BaseModel, Field

from settlewatch.events.acknowledgements import Acknowledgement
from settlewatch.events.base import Result
from settlewatch.events.facts import CalendarEntry, CoverInstrument, Prices
from settlewatch.events.results.alerts import Alert
from settlewatch.events.topics import RESULTS
from settlewatch.rules.calendar import Run, Timetable
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch.rules.parameters import Parameters
from settlewatch.rules.register import Registration
from settlewatch_api.read_model import ReadModel, owner_field
from settlewatch_api.store import Change, Held, Selection

R = TypeVar("R", bound=Result)

_SCAN_ROWS = 500


class Freshness(BaseModel):
    """The newest that has been received of one input."""

    table: str
    run: str | None = Field(description="For an input that comes in settlement runs")
    newest_date: date | None = Field(description="The latest settlement day received")
    issued_at: datetime


def where(
    first_date: date | None = None, last_date: date | None = None, /, **equal: str
) -> Selection:
    return Selection((), first_date, last_date).narrowed(**equal)


class Reader:
    def __init__(self, model: ReadModel, parties: frozenset[str] | None) -> None:
        """`parties` is None for a caller who may see everything."""
        self._model, self.parties = model, parties
        # Taken before anything is read, so a page never claims to be newer than it is.
        self.opening_version, self.opening_as_of = self.version, self.as_of

    @property
    def as_of(self) -> datetime | None:
        return self._model.as_of

    @property
    def today(self) -> date:
        return self._model.today

    @property
    def parameters(self) -> Parameters:
        return self._model.parameters

    @property
    def caught_up(self) -> bool:
        return self._model.caught_up

    @property
    def connected(self) -> bool:
        return self._model.connected

    @property
    def closing(self) -> bool:
        return self._model.closing

    @property
    def problems(self) -> tuple[str, ...]:
        """Why the figures may be out of date, a sentence each. Empty if all is well."""
        silent = () if self._model.connected else ("Kafka is not answering.",)
        return tuple(dict.fromkeys((*silent, *self._model.problems)))

    @property
    def current_at(self) -> datetime | None:
        return self._model.current_at

    @property
    def refusals(self) -> tuple[str, ...]:
        return self._model.refusals if self.parties is None else ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._model.warnings if self.parties is None else ()

    @property
    def version(self) -> int:
        if self.parties is None:
            return self._model.version
        return self._model.version_for(self.parties)

    def version_of(self, party: str) -> int:
        self.require_party(party)
        return self._model.version_for([party])

    def may_see(self, model: type[Result]) -> bool:
        return self.parties is None or owner_field(model) is not None

    def require(self, model: type[Result]) -> None:
        if not self.may_see(model):
            raise HTTPException(403, f"A token limited to parties cannot read {model.topic}")

    def require_party(self, party: str) -> None:
        """The answer is the same whether or not another party exists."""
        if self.parties is not None and party not in self.parties:
            raise HTTPException(403, "This token is limited to other parties")

    def held(
        self, model: type[Result], selection: Selection, limit: int, after: Sequence[str] = ()
    ) -> list[Held]:
        narrowed = self._narrowed(model, selection)
        return self._model.store.select(model, narrowed, limit, after)

    def rows(self, model: type[R], selection: Selection) -> Iterator[R]:
        """In order of identity, a few in memory at a time."""
        after: Sequence[str] = ()
        while held := self.held(model, selection, _SCAN_ROWS, after):
            yield from (model.model_validate_json(row.json) for row in held)
            after = held[-1].identifier

    def newest(self, model: type[R], selection: Selection, limit: int, skip: int = 0) -> list[R]:
        found = self._model.store.newest(model, self._narrowed(model, selection), limit, skip)
        return [model.model_validate_json(row) for row in found]

    def latest(self, model: type[R], **equal: str) -> R | None:
        return next(iter(self.newest(model, where(**equal), 1)), None)

    def tally(
        self, model: type[Result], selection: Selection, *by: str
    ) -> dict[tuple[str, ...], int]:
        return self._model.store.tally(model, self._narrowed(model, selection), by)

    def party_names(self) -> list[str]:
        """Every party that has had a result, though all may since have been withdrawn."""
        known = self._model.party_names.copy()
        return sorted(known if self.parties is None else known & self.parties)

    def knows_party(self, name: str) -> bool:
        return name in self._model.party_names and (self.parties is None or name in self.parties)

    def changes(
        self, topics: Iterable[str], parties: Collection[str], after: int, limit: int
    ) -> list[Change]:
        """With `parties`, only rows that are one of theirs."""
        selections = {}
        for topic in topics:
            owner = owner_field(RESULTS[topic])
            if owner or not parties:
                wanted = Selection([(owner, parties)] if owner and parties else [])
                selections[topic] = self._narrowed(RESULTS[topic], wanted)
        return self._model.store.changes(selections, after, limit)

    def freshness(self) -> list[Freshness]:
        merged: dict[tuple[str, str], Freshness] = {}
        for (table, run, party), (day, issued_at) in self._model.inputs.arrivals.copy().items():
            if self.parties is None or party in self.parties:
                if other := merged.get((table, run or "")):
                    day = max(filter(None, (day, other.newest_date)), default=None)
                    issued_at = max(issued_at, other.issued_at)
                merged[table, run or ""] = Freshness(
                    table=table, run=run, newest_date=day, issued_at=issued_at
                )
        return [merged[name] for name in sorted(merged)]

    def acknowledgement(self, alert: Alert) -> Acknowledgement | None:
        """The newest word on an alert that the caller holds, which may be a withdrawal."""
        return self._model.acknowledgements.get(alert.identifier)

    def acknowledgements(self) -> list[Acknowledgement]:
        held = self._model.acknowledgements.copy().values()
        seen = (row for row in held if self.parties is None or row.subject in self.parties)
        standing = (row for row in seen if not row.withdrawn)
        return sorted(standing, key=lambda row: row.issued_at, reverse=True)

    @property
    def parameter_history(self) -> ParameterHistory:
        return self._model.inputs.parameters

    @property
    def timetable(self) -> Timetable:
        entries = self._model.inputs.records(CalendarEntry)
        return Timetable({(entry.date, entry.run): entry.due for entry in entries})

    def runs_issued(self) -> dict[tuple[date, Run], datetime]:
        """When each run of each day was first issued. A run may hold only other parties' units."""
        return self._model.inputs.runs_issued() if self.parties is None else {}

    def prices(self, days: Iterable[date]) -> list[Prices]:
        """System prices are public, so any caller may replay them."""
        return self._model.inputs.prices(days)

    def instruments(self, party: str) -> list[CoverInstrument]:
        self.require_party(party)
        return [row for row in self._model.inputs.records(CoverInstrument) if row.party == party]

    def registrations(self, party: str) -> dict[date, list[Registration]]:
        """The units that a party leads: today, and from each later day on which one changes."""
        self.require_party(party)
        register, today = self._model.inputs.register, self.today
        return {
            day: [unit for unit in register.units_of(party, day) if unit.party == party]
            for day in (today, *register.changes_after(party, today))
        }

    def lead_party(self, bm_unit: str, day: date) -> str | None:
        registration = self._model.inputs.register.on(bm_unit, day)
        return registration.party if registration else None

    def _narrowed(self, model: type[Result], selection: Selection) -> Selection:
        if self.parties is None:
            return selection
        self.require(model)
        return replace(selection, among=[*selection.among, (str(owner_field(model)), self.parties)])
