"""One supplier's cover, as cash and a letter of credit that expires soon after the story ends."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from settlewatch.events.base import Fact
from settlewatch.events.facts import Cover, CoverInstrument
from settlewatch.rules.calendar import DAY, at_local
from settlewatch_synthetic.plan import Issue, Plan

# Shares of the cover first lodged.
_LETTER_OF_CREDIT, _ARRANGED_CASH = 0.4, 0.1
_DAYS_TO_EXPIRY = 7


@dataclass
class Instruments:
    """The supplier states its total too, which always equals their sum."""

    plan: Plan
    party: str
    _held: list[CoverInstrument] = field(default_factory=list)

    @property
    def expiry(self) -> datetime:
        return at_local(self.plan.present + (_DAYS_TO_EXPIRY + 1) * DAY)

    def issues(self) -> Iterator[Issue]:
        yield at_local(self.plan.present, 10), self._arrange_cash
        yield self.expiry, self._total

    def lodging(self, review: Iterable[Cover]) -> Iterator[Fact]:
        """A review of every party's cover. This supplier adds cash, and never withdraws."""
        for cover in review:
            if cover.party != self.party:
                yield cover
                continue
            at = cover.effective_from
            if not self._held:
                yield self._add(
                    f"LC-{at:%Y%m%d}",
                    at,
                    kind="letter_of_credit",
                    amount_gbp=round(cover.cover_gbp * _LETTER_OF_CREDIT),
                    effective_from=at,
                    expires=self.plan.present + _DAYS_TO_EXPIRY * DAY,
                    yearly_cost_percent=1.5,
                )
            if (short := cover.cover_gbp - self._sum(at)) > 0:
                yield self._cash(short, at, at)
            yield from self._total(at)

    def _arrange_cash(self, at: datetime) -> Iterator[Fact]:
        """Less than the letter of credit that it follows."""
        if self._held:
            first = self._held[0].amount_gbp / _LETTER_OF_CREDIT
            yield self._cash(round(first * _ARRANGED_CASH), self.expiry, at)

    def _cash(self, pounds: float, start: datetime, at: datetime) -> CoverInstrument:
        terms = {"amount_gbp": pounds, "effective_from": start, "yearly_cost_percent": 4}
        return self._add(f"CASH-{len(self._held)}", at, kind="cash", **terms)

    def _add(self, name: str, at: datetime, **terms: object) -> CoverInstrument:
        fields = {"party": self.party, "instrument_id": name, "issued_at": at, **terms}
        self._held.append(CoverInstrument.model_validate(fields))
        return self._held[-1]

    def _sum(self, at: datetime) -> float:
        begun = (each for each in self._held if each.effective_from <= at)
        return sum(each.amount_gbp for each in begun if not each.expires or at < self.expiry)

    def _total(self, at: datetime) -> Iterator[Cover]:
        if self._held:
            yield Cover(party=self.party, effective_from=at, cover_gbp=self._sum(at), issued_at=at)
