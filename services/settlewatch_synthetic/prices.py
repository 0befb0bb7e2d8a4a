"""System and market index prices, and a Credit Assessment Price that follows them."""

from collections.abc import Iterator
from datetime import date, datetime

import numpy as np

from settlewatch.events.base import Fact
from settlewatch.events.facts import MarketIndex, Parameter, Prices
from settlewatch.rules.calendar import DAY, add_working_days, at_local, days_from
from settlewatch_synthetic.physics import Physics, peak
from settlewatch_synthetic.plan import Floats, Plan

USUAL_PRICE = 80
SPIKE_MULTIPLE = 7
_CAP_NOTICE_WORKING_DAYS = 15
_CAP_TRIGGER = 0.25


class PriceHistory:
    def __init__(self, plan: Plan, physics: Physics) -> None:
        self._plan, self._weather = plan, physics.weather

    def buy(self, day: date) -> Floats:
        plan = self._plan
        if plan.prices and day in plan.prices:
            prices = np.array(plan.prices[day], np.float64)
        else:
            cold, wind, _ = self._weather[(day - plan.start).days]
            shape = 0.85 + 0.25 * peak(day, 8, 2) + 0.6 * peak(day, 17.5, 2.5)
            noise = plan.random("prices", day).normal(0, 0.18, len(shape))
            prices = USUAL_PRICE * (shape * np.exp(0.07 * cold - 0.1 * wind) + noise)
        return (prices * (SPIKE_MULTIPLE if day in plan.spike_days else 1)).round(2)

    def sell(self, day: date) -> Floats:
        buy = self.buy(day)
        return (buy - self._plan.price_spread * abs(buy)).round(2)

    def level(self, day: date) -> float:
        """The median daily price of the four weeks before `day`, which a spike hardly moves."""
        plan = self._plan
        known = [
            self.buy(past).mean()
            for past in days_from(day - 28 * DAY, day - DAY)
            if past >= plan.start or past in (plan.prices or ())
        ]
        return max(float(np.median(known)), 10) if len(known) >= 14 else USUAL_PRICE

    def facts(self, day: date, issued_at: datetime) -> Iterator[Fact]:
        sell, buy = self.sell(day), self.buy(day)
        yield Prices(date=day, ssp=sell.tolist(), sbp=buy.tolist(), issued_at=issued_at)
        random = self._plan.random("index", day)
        for provider, mwh in (("SYNMIDA", 1500), ("SYNMIDB", 200)):
            price = (sell + buy) / 2 * random.normal(1, 0.08, len(buy))
            yield MarketIndex(
                date=day,
                provider=provider,
                mwh=(mwh * random.lognormal(0, 0.3, len(buy))).round(2).tolist(),
                price=price.round(2).tolist(),
                issued_at=issued_at,
            )

    def caps(self) -> Iterator[Parameter]:
        """Reviewed each week, and changed with notice when prices have moved far from it."""
        plan = self._plan
        cap, effective = round(self.level(plan.start)), plan.start
        yield _cap(cap, plan.opening.date(), plan.opening)
        for day in list(days_from(plan.start, plan.last_day))[7::7]:
            if day > effective and abs(self.level(day) / cap - 1) > _CAP_TRIGGER:
                cap = round(self.level(day))
                effective = add_working_days(day, _CAP_NOTICE_WORKING_DAYS)
                yield _cap(cap, effective, at_local(day, 12))


def _cap(value: int, effective_from: date, issued_at: datetime) -> Parameter:
    return Parameter(
        name="cap", value=str(value), effective_from=effective_from, issued_at=issued_at
    )
