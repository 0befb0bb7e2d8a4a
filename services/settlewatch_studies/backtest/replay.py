"""A party's past, from its own facts replayed through the services as they would have arrived."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from settlewatch.events import facts
from settlewatch.events.base import Fact
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import Ledger
from settlewatch.outlook.ledger import book_of
from settlewatch.presentation.words import some
from settlewatch.rules.calendar import (
    FIRST_DAY,
    at_local,
    days_from,
    is_working_day,
    period_at,
    periods_in,
)
from settlewatch.rules.credit.book import Book
from settlewatch.rules.parameters import Parameters
from settlewatch.runtime.local import LocalHost
from settlewatch.runtime.service import Service
from settlewatch_studies.backtest.arrivals import Arrivals
from settlewatch_studies.backtest.past import Floats, Past
from settlewatch_studies.evidence import StudyError

_COVER = facts.Cover | facts.CoverInstrument
# Elexon's CCP means nothing beside other cover than was really held.
_SET_ASIDE = _COVER | facts.ReportedCredit | facts.Clock
_AMPLE_GBP = 1e12


class Replay:
    def __init__(
        self,
        party: str,
        held: Sequence[Fact],
        rules: Parameters,
        end: datetime,
        services: Sequence[Service],
    ) -> None:
        """`rules` are those in force at `end`, whose terms of advice apply throughout."""
        self._party, self._rules, self._end, self._services = party, rules, end, services
        self.days = list(days_from(_first_day(party, held), period_at(end)[0]))
        if not self.days:
            raise StudyError(f"{party}'s contracts start after {period_at(end)[0]}")
        fixed = {
            "parties": party,
            "advice_days": rules.advice_days,
            "advice_confidence": rules.advice_confidence,
            "forecast_days": max(rules.forecast_days, rules.advice_days),
        }
        always = at_local(FIRST_DAY)
        self._facts: list[Fact] = [
            facts.Parameter(name=name, value=str(value), effective_from=FIRST_DAY, issued_at=always)
            for name, value in fixed.items()
        ]
        self._facts += [
            fact
            for fact in held
            if not isinstance(fact, _SET_ASIDE)
            and not (isinstance(fact, facts.Parameter) and fact.name in fixed)
        ]
        self._own_cover = [f for f in held if isinstance(f, _COVER) and f.party == party]
        since = at_local(self.days[0])
        self._ample = facts.Cover(
            party=party, effective_from=since, cover_gbp=_AMPLE_GBP, issued_at=always
        )
        self.positions = self._assessed([self._ample])
        """With hindsight, and with so much cover that the party is never in default."""

    def past(self) -> Past:
        owed = self._half_hourly(self.positions, _owed_gbp)
        books: dict[datetime, Book] = {}
        past = Past(self.days[0], owed, self._rules, books.__getitem__)
        mornings = [past.morning(d) for d in self.days if is_working_day(d) and past.knows(d)]
        host = LocalHost(self._services)
        arrivals = Arrivals([*self._facts, self._ample], self._rules).by(mornings)
        for now, arrived in zip(mornings, arrivals, strict=True):
            host.publish([*arrived, facts.Clock(time=now, issued_at=now)])
            host.drain()
            ledger = host.results.get(Ledger, self._party)
            assert ledger, "a party with cover always has a ledger"
            books[now] = book_of(ledger)
        sales = (np.nanmax(book.grids.contract_mwh, initial=0) for book in books.values())
        caps = [(day in self.positions and self.positions[day].cap) or 0 for day in self.days]
        return replace(past, full_day_gbp=48 * max(sales, default=0) * np.array(caps, np.float64))

    def cover_held_gbp(self) -> Floats:
        """For each half hour of `days`. NaN before the first record."""
        return self._half_hourly(self._assessed(self._own_cover), lambda row: row.cover_gbp)

    def _assessed(self, cover: Iterable[Fact]) -> dict[date, CreditPosition]:
        host = LocalHost(self._services)
        host.publish([*self._facts, *cover, facts.Clock(time=self._end, issued_at=self._end)])
        host.drain()
        return {row.date: row for row in host.results.rows(CreditPosition)}

    def _half_hourly(
        self,
        positions: dict[date, CreditPosition],
        figures: Callable[[CreditPosition], list[float | None]],
    ) -> Floats:
        rows = (
            figures(positions[day]) if day in positions else [None] * periods_in(day)
            for day in self.days
        )
        return np.concatenate([np.array(row, np.float64) for row in rows])


def has_gap(row: CreditPosition) -> bool:
    """Other doubts are the user's to settle, and leave the day fit to be scored."""
    return any(name.startswith("gap.") for name in row.doubts)


def _owed_gbp(row: CreditPosition) -> list[float | None]:
    whole = not has_gap(row)
    periods = zip(row.ccp, row.aei_mwh, row.mei_mwh, row.cei_mwh, strict=True)
    return [
        sum(filter(None, mwh)) * row.cap if whole and ccp is not None and row.cap else None
        for ccp, *mwh in periods
    ]


def _first_day(party: str, held: Sequence[Fact]) -> date:
    """That of the party's first contract, deal or reported charge."""
    firsts: dict[str, date] = {}
    for fact in held:
        if isinstance(fact, facts.Contract | facts.Deal | facts.ReportedCharges):
            day = fact.date or getattr(fact, "start", None) or date.max
            firsts[fact.party] = min(day, firsts.get(fact.party, day))
    if party not in firsts:
        others = f"They are held for {some(sorted(firsts))}" if firsts else "None are held at all"
        raise StudyError(f"{party} has no contracts or deals in these files. {others}.")
    return firsts[party]
