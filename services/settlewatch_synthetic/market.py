"""The synthetic market as a stream of facts, each issued when it would have been known."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property, partial

from settlewatch.events.base import Fact
from settlewatch.events.facts import Clock, Parameter, SettlementRun
from settlewatch.rules.calendar import (
    DAY,
    Run,
    add_working_days,
    at_local,
    days_from,
    is_bank_holiday,
)
from settlewatch_synthetic import declarations, losses, register
from settlewatch_synthetic.cast import BOOKKEEPER, UNDER_HEDGED, UNDERSTATED, Cast
from settlewatch_synthetic.deals import Deals
from settlewatch_synthetic.instruments import Instruments
from settlewatch_synthetic.invoices import Invoices
from settlewatch_synthetic.physics import Physics
from settlewatch_synthetic.plan import RUN_WORKING_DAYS, Issue, Plan
from settlewatch_synthetic.prices import PriceHistory
from settlewatch_synthetic.runs import Runs
from settlewatch_synthetic.trading import Trading

_CENTRAL_WORKING_DAYS = 3
_REFERENCE_DAYS = 21


@dataclass(frozen=True, kw_only=True)
class Market(Plan):
    """The same options always give the same facts."""

    @cached_property
    def cast(self) -> Cast:
        return Cast(self)

    @property
    def defaulter(self) -> str:
        """The supplier that leaves a quarter of its demand unhedged."""
        return self.cast.suppliers[UNDER_HEDGED]

    @property
    def understated(self) -> str:
        """The supplier whose II volumes are always too low."""
        return self.cast.suppliers[UNDERSTATED]

    @property
    def bookkeeper(self) -> str:
        """The supplier that gives its own books: deals, cover instruments and the rest."""
        return self.cast.suppliers[BOOKKEEPER]

    @property
    def last_issue(self) -> datetime:
        """No fact is issued later than this."""
        if not self.settled:
            return self.end
        lag = max((RUN_WORKING_DAYS[run] for run in self.runs), default=0)
        return at_local(add_working_days(self.last_day, lag) + 2 * DAY)

    def facts(self) -> Iterator[Fact]:
        """In order of `issued_at`. The clock is not among them: see `end` and `replay`."""
        last_issue = self.last_issue
        for issued_at, make in sorted(self._issues(), key=lambda issue: issue[0]):
            if issued_at <= last_issue:
                yield from make(issued_at)

    def replay(self, step: timedelta = DAY) -> Iterator[tuple[datetime, list[Fact]]]:
        """Each time, a `step` apart up to `end`, with the facts new by then and a clock."""
        steps = (self.end - at_local(self.start)) // step
        return self.replay_at(self.end - left * step for left in range(steps, -1, -1))

    def replay_at(self, times: Iterable[datetime]) -> Iterator[tuple[datetime, list[Fact]]]:
        """As `replay`, at any rising times."""
        facts = self.facts()
        waiting = next(facts, None)
        for now in times:
            batch = []
            while waiting is not None and waiting.issued_at <= now:
                batch.append(waiting)
                waiting = next(facts, None)
            yield now, [*batch, Clock(time=now, issued_at=now)]

    def _issues(self) -> Iterator[Issue]:
        cast, physics = self.cast, Physics(self, self.cast)
        prices, trading = PriceHistory(self, physics), Trading(self, cast, physics)
        runs = Runs(self, cast, physics, prices, trading)
        instruments = Instruments(self, self.bookkeeper)

        def review(day: date, at: datetime) -> Iterable[Fact]:
            cover = trading.cover(day, prices.level(day), at)
            return instruments.lodging(cover) if self.books else cover

        yield self.opening, self._standing_facts
        for cap in prices.caps():
            yield cap.issued_at, partial(_only, cap)
        for day in days_from(self.start, self.last_day):
            first = day == self.start
            if first or register.starts_a_season(day):
                notice = max(at_local(day - 14 * DAY, 9), self.opening)
                yield self.opening if first else notice, partial(register.units, cast, physics, day)
            if day == self.first_assessed or (day > self.first_assessed and _first_working(day)):
                lodged = at_local(day, 0 if day == self.first_assessed else 12)
                yield lodged, partial(review, day)
            yield at_local(day - DAY, 11), partial(trading.day_ahead, day)
            yield at_local(day + DAY, 1), partial(prices.facts, day)
            for run in self.runs:
                yield from self._run(runs, day, run)
        if not self.settled:
            yield at_local(self.last_day, 11), partial(trading.day_ahead, self.last_day + DAY)
        if self.books:
            yield from Deals(self, cast, physics, trading).issues()
            yield from instruments.issues()
            yield from declarations.issues(self, cast, physics)
            yield from Invoices(runs).issues()

    def _run(self, runs: Runs, day: date, run: Run) -> Iterator[Issue]:
        due = early = at_local(add_working_days(day, RUN_WORKING_DAYS[run]), 10)
        if run == "II" and self._can_be_estimated(day):
            early = at_local(add_working_days(day, _CENTRAL_WORKING_DAYS), 10)
        yield early, partial(runs.central, day, run)
        yield due, partial(runs.suppliers, day, run)
        yield early, partial(_only, SettlementRun(date=day, run=run, issued_at=early))

    def _can_be_estimated(self, day: date) -> bool:
        """An II take comes early only if the reference day has been settled by then."""
        reference = day - _REFERENCE_DAYS * DAY
        settled = add_working_days(reference, RUN_WORKING_DAYS["SF"])
        in_time = settled <= add_working_days(day, _CENTRAL_WORKING_DAYS)
        ordinary = not is_bank_holiday(day) and not is_bank_holiday(reference)
        return self.takes and "SF" in self.runs and reference >= self.start and in_time and ordinary

    def _standing_facts(self, issued_at: datetime) -> Iterator[Fact]:
        values = {"synthetic": True, "whole_market": self.whole_market, "whole_group": True}
        for name, value in values.items():
            yield Parameter(
                name=name,
                value=str(value).lower(),
                effective_from=date(2000, 1, 1),
                issued_at=issued_at,
            )
        yield from register.reallocations(self.cast, self.start, issued_at)
        yield from losses.standing_facts(self, self.cast.groups[: self.consumption_groups])


def _first_working(day: date) -> bool:
    """Of its month, which is when parties review their cover."""
    return day == add_working_days(day.replace(day=1) - DAY, 1)


def _only(fact: Fact, _issued_at: datetime) -> list[Fact]:
    return [fact]
