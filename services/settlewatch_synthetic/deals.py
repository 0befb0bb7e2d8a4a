"""One supplier's deals: blocks bought ahead, and the half hours that shape them to its demand."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

import numpy as np

from settlewatch.events.facts import Deal
from settlewatch.rules.calendar import DAY, at_local, days_from
from settlewatch.rules.exact import KWH
from settlewatch.rules.shapes import Shape, delivering
from settlewatch_synthetic.cast import BOOKKEEPER, Cast
from settlewatch_synthetic.physics import Physics
from settlewatch_synthetic.plan import Issue, Plan
from settlewatch_synthetic.prices import USUAL_PRICE
from settlewatch_synthetic.trading import Trading

# Each block's share of the month's mean demand, and its price over the usual one.
_BLOCKS: dict[Shape, tuple[float, float]] = {"baseload": (0.7, 1.0), "peak": (0.25, 1.2)}
_BOUGHT_DAYS_AHEAD = 35
_NOT_NOTIFIED_MW = 2


@dataclass(frozen=True)
class Deals:
    plan: Plan
    cast: Cast
    physics: Physics
    trading: Trading

    def issues(self) -> Iterator[Issue]:
        """They add up to the contracts notified, but for one deal."""
        plan, ahead = self.plan, _BOUGHT_DAYS_AHEAD * DAY
        for day in days_from(plan.start, plan.last_day + ahead):
            if day == plan.start or day.day == 1:
                yield max(at_local(day - ahead, 14), plan.opening), partial(self._blocks, day)
        for day in days_from(plan.start, plan.last_day if plan.settled else plan.last_day + DAY):
            yield at_local(day - DAY, 11), partial(self._half_hours, day)
        yield at_local(plan.present - DAY, 15), self._not_notified

    def _blocks(self, day: date, issued_at: datetime) -> Iterator[Deal]:
        """For the whole month that holds `day`."""
        first = day.replace(day=1)
        last = (first + 31 * DAY).replace(day=1) - DAY
        demand_mw = self.cast.by_supplier(self.physics.capability_mw(first + 14 * DAY, True))
        for shape, (share, premium) in _BLOCKS.items():
            yield self._deal(
                f"{first:%Y%m}-{shape}",
                issued_at,
                mw=round(abs(float(demand_mw[BOOKKEEPER])) * share, 1),
                start=max(first, self.plan.start),
                end=last,
                shape=shape,
                price=USUAL_PRICE * premium,
            )

    def _half_hours(self, day: date, issued_at: datetime) -> Iterator[Deal]:
        kwh = self.trading.contracts_kwh(day)[self.cast.suppliers[BOOKKEEPER]]
        for block in self._blocks(day, issued_at):
            kwh = kwh + round((block.mw or 0) * KWH / 2) * delivering(block.shape, day, day, day)
        for index in np.flatnonzero(kwh).tolist():
            yield self._deal(
                f"{day:%Y%m%d}-auction",
                issued_at,
                side="sell" if kwh[index] > 0 else "buy",
                date=day,
                period=index + 1,
                mwh=abs(int(kwh[index])) / KWH,
            )

    def _not_notified(self, issued_at: datetime) -> Iterator[Deal]:
        day = self.plan.present
        yield self._deal(
            f"{day:%Y%m%d}-evening",
            issued_at,
            mw=_NOT_NOTIFIED_MW,
            start=day,
            end=day + DAY,
            shape="efa5",
            price=USUAL_PRICE * 1.5,
        )

    def _deal(self, name: str, issued_at: datetime, **terms: object) -> Deal:
        common = {"party": self.cast.suppliers[BOOKKEEPER], "account": "C", "side": "buy"}
        return Deal.model_validate({**common, "deal_id": name, "issued_at": issued_at, **terms})
