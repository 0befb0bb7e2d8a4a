"""What a settlement run issues: first what is metered centrally, then suppliers' volumes."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from settlewatch.events import facts
from settlewatch.events.base import Fact
from settlewatch.rules.calendar import Run
from settlewatch.rules.exact import KWH, PENCE, divide
from settlewatch_synthetic import losses
from settlewatch_synthetic.cast import Cast
from settlewatch_synthetic.physics import TRANSMISSION_LOSSES, Flows, Physics, peak
from settlewatch_synthetic.plan import Floats, Plan
from settlewatch_synthetic.prices import PriceHistory
from settlewatch_synthetic.trading import Trading


def loss_multipliers(day: date) -> tuple[Floats, Floats]:
    """For offtaking and for delivering units."""
    lost = TRANSMISSION_LOSSES * (0.9 + 0.3 * peak(day, 17, 5))
    return (1 + 0.55 * lost).round(7), (1 - 0.45 * lost).round(7)


@dataclass(frozen=True)
class Runs:
    plan: Plan
    cast: Cast
    physics: Physics
    prices: PriceHistory
    trading: Trading

    def central(self, day: date, run: Run, issued_at: datetime) -> Iterator[Fact]:
        plan, cast, flows = self.plan, self.cast, self.physics.measured(day, run)
        offtaking, delivering = loss_multipliers(day)
        output = self.physics.output(flows)
        for station, mwh in zip(cast.stations, output.tolist(), strict=True):
            yield facts.MeteredVolume(
                bm_unit=station,
                date=day,
                run=run,
                mwh=mwh,
                tlm=delivering.tolist(),
                issued_at=issued_at,
            )
        takes = cast.by_group(flows.demand).round(3)
        for index, group in enumerate(cast.groups):
            if plan.takes or index < plan.consumption_groups:
                yield facts.Take(
                    gsp_group=group,
                    date=day,
                    run=run,
                    take_mwh=takes[index].tolist(),
                    issued_at=issued_at,
                )
            yield facts.LossMultipliers(
                gsp_group=group,
                date=day,
                run=run,
                offtaking=offtaking.tolist(),
                delivering=delivering.tolist(),
                issued_at=issued_at,
            )
        if not plan.whole_market:
            rate = self.residual_rate(day, flows).tolist()
            yield facts.ResidualRate(date=day, run=run, residual_rate=rate, issued_at=issued_at)

    def residual_rate(self, day: date, flows: Flows) -> Floats:
        offtaking, delivering = loss_multipliers(day)
        credited = np.vstack([self.physics.output(flows) * delivering, -flows.demand * offtaking])
        rate = -credited.sum(axis=0) * self.prices.buy(day) / abs(credited).sum(axis=0)
        return np.asarray(rate).round(8)

    def suppliers(self, day: date, run: Run, issued_at: datetime) -> Iterator[Fact]:
        plan, cast, flows = self.plan, self.cast, self.physics.measured(day, run)
        for group in range(min(plan.consumption_groups, len(cast.groups))):
            yield from losses.consumption(plan, cast, group, flows, day, run, issued_at)
        metered = (flows.exports - flows.imports).round(3)
        for index in np.flatnonzero(cast.group_of >= plan.consumption_groups).tolist():
            yield facts.MeteredVolume(
                bm_unit=cast.units[index],
                date=day,
                run=run,
                mwh=metered[index].tolist(),
                import_mwh=flows.imports[index].tolist(),
                export_mwh=flows.exports[index].tolist(),
                issued_at=issued_at,
            )
        if plan.reported and cast.traders:
            yield self._report(cast.traders[0], day, run, issued_at)

    def _report(self, trader: str, day: date, run: Run, issued_at: datetime) -> Fact:
        """A trader has no units, so its imbalance is its contract position reversed."""
        imbalance_kwh = -self.trading.contracts_kwh(day)[trader]
        price = np.where(imbalance_kwh > 0, self.prices.sell(day), self.prices.buy(day))
        pence = -divide(imbalance_kwh * np.rint(price * PENCE).astype(np.int64), KWH)
        return facts.ReportedImbalance(
            party=trader,
            account="C",
            date=day,
            run=run,
            imbalance_mwh=(imbalance_kwh / KWH).tolist(),
            cashflow_gbp=(pence / PENCE).tolist(),
            issued_at=issued_at,
        )
