"""What the API keeps of the facts: the small tables whole, and how fresh each table is."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from heapq import nlargest
from operator import itemgetter
from threading import Lock
from typing import NamedTuple, TypeVar

from settlewatch.events.base import Fact
from settlewatch.events.facts import (
    CalendarEntry,
    Cover,
    CoverInstrument,
    Declaration,
    InputFault,
    Parameter,
    Prices,
    PublishedFactor,
    Reallocation,
    SettlementRun,
    Unit,
)
from settlewatch.events.results.correction import CorrectionFactor
from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.correction.day import Published, choose
from settlewatch.rules.exact import FACTOR, PRICE, Series
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch.rules.register import Register
from settlewatch.runtime.factset import FactSet

F = TypeVar("F", bound=Fact)

_KEPT = (
    *(Parameter, CalendarEntry, SettlementRun, Prices, PublishedFactor),
    *(Unit, Reallocation, Declaration, Cover, CoverInstrument, InputFault),
)
_FACTORS = "legacy_gcf", "mhhs_import_gcf", "mhhs_export_gcf"


class Source(NamedTuple):
    table: str
    run: str | None
    party: str | None


class Arrival(NamedTuple):
    newest_date: date | None
    issued_at: datetime


class Inputs:
    """Safe to use from several threads."""

    def __init__(self) -> None:
        self.arrivals: dict[Source, Arrival] = {}
        self.published_runs: set[tuple[str, date, Run]] = set()
        self._first_issued: dict[tuple[date, Run], datetime] = {}
        self._facts = FactSet()
        self._mean_prices: dict[date, float | None] = {}
        self._repriced: set[date] = set()
        self._lock = Lock()

    def add(self, fact: Fact) -> bool:
        """Says whether a page could now look different."""
        if kept := isinstance(fact, _KEPT):
            with self._lock:
                self._facts.add([fact])
                if isinstance(fact, Prices):
                    self._repriced.add(fact.date)
        if fact.withdrawn or isinstance(fact, Parameter | InputFault):
            return kept
        if isinstance(fact, PublishedFactor):
            self.published_runs.add((fact.gsp_group, fact.date, fact.run))
        if isinstance(fact, SettlementRun):
            first = self._first_issued.get((fact.date, fact.run), fact.issued_at)
            self._first_issued[fact.date, fact.run] = min(first, fact.issued_at)
        return self._note_arrival(fact) or kept

    @property
    def parameters(self) -> ParameterHistory:
        with self._lock:
            return self._facts.parameters

    @property
    def register(self) -> Register:
        with self._lock:
            return self._facts.register

    @property
    def ids(self) -> set[str]:
        """Every party that a fact has named, and every registered unit."""
        return {*filter(None, (each.party for each in self.arrivals.copy())), *self.register.units}

    def records(self, model: type[F]) -> list[F]:
        with self._lock:
            return list(self._facts.records(model))

    def prices(self, days: Iterable[date]) -> list[Prices]:
        """Each of these days that is held, with every restatement merged in."""
        with self._lock:
            held = {day: self._facts.day(Prices, day) for day in days}
        return [
            Prices(
                date=day,
                ssp=series["ssp"].natural(PRICE),
                sbp=series["sbp"].natural(PRICE),
                issued_at=datetime.now(UTC),
            )
            for day, series in held.items()
            if series
        ]

    def costliest_days(self, count: int) -> list[tuple[date, float]]:
        """Of the days that are wholly priced, with the mean of their system buy prices."""
        with self._lock:
            while self._repriced:
                held = self._facts.day(Prices, day := self._repriced.pop())
                whole = held and held["sbp"].known.all()
                self._mean_prices[day] = (
                    held["sbp"].values.mean() / PRICE if held and whole else None
                )
            means = [(day, mean) for day, mean in self._mean_prices.items() if mean is not None]
        return nlargest(count, means, key=itemgetter(1, 0))

    def published_factor(self, group: str, day: date, run: Run) -> CorrectionFactor | None:
        """Elexon's factors, as the correction would take them if it had consumption to correct."""
        with self._lock:
            held = [self._facts.day(PublishedFactor, group, day, run, kind) for kind in _FACTORS]
        if not any(held):
            return None
        series = (each["gcf"] if each else Series.unknown(periods_in(day)) for each in held)
        gcf, export_gcf, separate = choose(
            Published(*series), self.parameters.on(day).mhhs_correction
        )
        return CorrectionFactor(
            gsp_group=group,
            date=day,
            run=run,
            gcf=gcf.natural(FACTOR),
            export_gcf=export_gcf.natural(FACTOR) if separate.any() else None,
            source="published",
        )

    def runs_issued(self) -> dict[tuple[date, Run], datetime]:
        """When each run that stands was first issued: a restatement does not make it late."""
        runs = {(run.date, run.run): run.issued_at for run in self.records(SettlementRun)}
        return {key: self._first_issued.get(key, latest) for key, latest in runs.items()}

    def _note_arrival(self, fact: Fact) -> bool:
        fields = vars(fact)
        source = Source(fact.table, fields.get("run"), fields.get("party"))
        arrival = Arrival(fields.get("date"), fact.issued_at)
        if held := self.arrivals.get(source):
            newest = max(filter(None, (held.newest_date, arrival.newest_date)), default=None)
            arrival = Arrival(newest, max(held.issued_at, arrival.issued_at))
        self.arrivals[source] = arrival
        return arrival != held
