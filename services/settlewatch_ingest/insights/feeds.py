"""The Insights datasets that Settlewatch follows, and how to ask each for a day."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from settlewatch.events import facts
from settlewatch.events.base import DayFact, Fact
from settlewatch.rules.calendar import DAY, add_working_days, at_local, periods_in
from settlewatch_ingest.insights.client import Query


@dataclass(frozen=True)
class Feed:
    name: str
    model: type[Fact]
    path: str
    lag_working_days: int = 0
    """How long after a day its first data is due."""

    @property
    def is_daily(self) -> bool:
        return issubclass(self.model, DayFact)

    def is_due(self, day: date, today: date) -> bool:
        return add_working_days(day, self.lag_working_days) <= today

    def requests(self, day: date, units: Sequence[str]) -> list[tuple[str, Query]]:
        """The ways to ask for a day. B1610 is reported to have changed from the first."""
        is_by_unit = self.is_daily and "bm_unit" in self.model.identity
        wanted = [("bmUnit", unit) for unit in units if is_by_unit]
        if not self.path.endswith("/stream"):
            return [(self.path.format(day=day), wanted)]
        # Both ends are included, so the day is covered whether the API goes by start or end times.
        ends = ("from", at_local(day)), ("to", at_local(day + DAY))
        queries = [[(name, f"{time:%Y-%m-%dT%H:%MZ}") for name, time in ends]]
        if self.model is facts.MeteredVolume:
            queries.append([(f"settlementDate{end}", str(day)) for end in ("From", "To")])
        return [(self.path, query + wanted) for query in queries]


_CASHFLOWS = "balancing/settlement/indicative/cashflows/all"
FEEDS = {
    feed.name: feed
    for feed in (
        Feed("units", facts.Unit, "reference/bmunits/all"),
        Feed("prices", facts.Prices, "balancing/settlement/system-prices/{day}"),
        Feed("default-notices", facts.DefaultNotice, "balancing/settlement/default-notices"),
        Feed("market-index", facts.MarketIndex, "datasets/MID/stream"),
        Feed("volumes", facts.MeteredVolume, "datasets/B1610/stream", lag_working_days=5),
        # A reply does not say which it holds, so the reader goes by the feed's name.
        Feed("bid-cashflows", facts.BalancingCashflow, _CASHFLOWS + "/bid/{day}"),
        Feed("offer-cashflows", facts.BalancingCashflow, _CASHFLOWS + "/offer/{day}"),
    )
}


def is_whole(found: Iterable[Fact], day: date, units: Sequence[str] = ()) -> bool:
    """Something came, and each unit or provider has every period, at whichever run.

    A unit has a cashflow only in the periods in which it was called on. A notice may come at
    any time, so their list is never whole, and is read at every pass.
    """
    periods: dict[object, set[int]] = defaultdict(set, {unit: set() for unit in units})
    for fact in found:
        if not isinstance(fact, DayFact) or isinstance(fact, facts.BalancingCashflow):
            return not isinstance(fact, facts.DefaultNotice)
        subject = vars(fact).get("bm_unit") or vars(fact).get("provider")
        values = getattr(fact, next(iter(fact.scales)))
        periods[subject].update(n for n, value in enumerate(values) if value is not None)
    return bool(periods) and all(len(held) == periods_in(day) for held in periods.values())
