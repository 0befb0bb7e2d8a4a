"""What a made-up supplier really owed, worked out apart from the product's credit rules."""

import numpy as np

from benchmarks.backtest.market import Floats
from benchmarks.backtest.suppliers import II_WORKING_DAYS, Supplier
from settlewatch.rules.calendar import add_working_days

WINDOW_DAYS = 28


def owed_gbp(supplier: Supplier) -> Floats:
    """Indebtedness x CAP in each half hour, so that CCP is 100 x this / cover."""
    market = supplier.market
    today = np.arange(len(market.days))
    due = [market.number(add_working_days(day, II_WORKING_DAYS)) for day in market.days]
    oldest = np.maximum(today - WINDOW_DAYS, 0)
    oldest_assessed = np.searchsorted(due, today)
    charged = np.concatenate([[0], np.cumsum(supplier.charges_gbp)])
    actual_gbp = charged[oldest_assessed] - charged[oldest]
    each_mwh = supplier.contract_mwh - supplier.capability_mw[market.day_of] / 2
    so_far = np.concatenate([[0], np.cumsum(each_mwh)])
    assessed_mwh = so_far[1:] - so_far[market.starts[oldest_assessed]][market.day_of]
    owed: Floats = actual_gbp[market.day_of] + assessed_mwh * market.cap[market.day_of]
    return owed
