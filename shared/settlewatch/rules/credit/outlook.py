"""A Book at a time, carried forward: the assessment, the projection, the odds and the advice."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from settlewatch.rules.credit.advise import CONFIDENCES, Lodging, Withdrawal, lodging_at, withdrawal
from settlewatch.rules.credit.assess import Assessment, assess
from settlewatch.rules.credit.book import Book
from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.course import course, standing_still, without_new_contracts
from settlewatch.rules.credit.doubt import NO_COVER
from settlewatch.rules.credit.forecast.errors import likely_errors, misplaced_shares
from settlewatch.rules.credit.indebtedness import RollingSum, rolling_sum
from settlewatch.rules.credit.missing import Missing, missing
from settlewatch.rules.credit.odds import Odds
from settlewatch.rules.credit.project import Projection, project
from settlewatch.rules.credit.verdict import Verdict, verdict


@dataclass(frozen=True, eq=False)
class Outlook:
    """With the clock in `period` of `day`. Each part is worked out when it is first asked for."""

    book: Book
    day: date
    period: int
    horizon_days: int | None = None
    """How far the advice looks, if not `advice_days`. The Book must reach that far."""
    otherwise: "Outlook | None" = None
    """What may come to pass instead. A withdrawal must be safe in both."""

    @property
    def advice_days(self) -> int:
        return self.horizon_days or self.book.rules(self.day).advice_days

    @property
    def forecast_days(self) -> int:
        return max(self.book.rules(self.day).forecast_days, self.horizon_days or 0)

    @cached_property
    def now(self) -> Assessment:
        return assess(self.book, self.day, self.period)

    @property
    def covered(self) -> bool:
        """Without a cover record, or a scenario that supposes one, there are only pounds owed."""
        return self.now.cover_pence[-1] is not None

    @cached_property
    def missing(self) -> Missing:
        return missing(self.now, self.book.findings.doubts)

    @cached_property
    def projection(self) -> Projection | None:
        return project(self.book, self.day, self.period)

    @cached_property
    def odds(self) -> Odds:
        """Only for a party that has a CCP or a projection."""
        if self.projection is None:
            return Odds(standing_still(self.now))
        shares = {self.book.index(d): each / GRAINS_IN_MWH for d, each in self.now.shares.items()}
        errors = misplaced_shares(likely_errors(self.projection), shares)
        return Odds(course(self.projection.book, self.now, errors))

    @cached_property
    def lodging(self) -> Lodging:
        confidence = float(self.now.rules.advice_confidence)
        return lodging_at(self.odds, self.book.process, confidence, self.advice_days)

    @cached_property
    def withdrawal(self) -> Withdrawal:
        own = withdrawal(self.odds, float(self.now.rules.advice_confidence), self.advice_days)
        other = self.otherwise.withdrawal if self.otherwise else own
        return min(own, other, key=lambda each: each.pence)

    @cached_property
    def lodgings(self) -> dict[int, Lodging]:
        """At each of the confidences that are always shown."""
        return {
            level: self.lodging
            if level == self.now.rules.advice_confidence
            else lodging_at(self.odds, self.book.process, level, self.advice_days)
            for level in CONFIDENCES
        }

    @cached_property
    def cover_lasts_days(self) -> int | None:
        """On the central forecast, if no more contracts are made. At most `forecast_days`."""
        if self.projection is None:
            return None
        unhedged = Odds(replace(self.odds.course, errors=without_new_contracts(self.projection)))
        return min(int((unhedged.breached == 0).sum()), self.now.rules.forecast_days)

    @cached_property
    def revisions(self) -> RollingSum:
        """What later runs say of the window's days. The credit check keeps to the first."""
        settled = [day.settled for day, _ in self.now.days[:-1] if day.settled]
        return rolling_sum(settled, self.now.rules.cap)

    @property
    def verdict(self) -> Verdict:
        if NO_COVER in self.book.findings.doubts:
            return "cannot_say"
        ccp = self.now.ccp
        advised = self.lodging if self.projection or ccp is not None else None
        return verdict(
            in_breach=self.book.process.stage != "normal"
            or (ccp or 0) > self.now.rules.level_1_ccp,
            needs_cover=bool(advised and (advised.pence or advised.needed_at)),
            doubts=self.book.findings.doubts,
        )

    @property
    def breach_probability(self) -> float:
        """By the end of day `advice_days`, if no more cover is lodged."""
        return float(self.odds.breached[self.advice_days])
