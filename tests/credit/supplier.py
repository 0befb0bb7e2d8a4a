"""A supplier that holds only its own data: 10 MWh a period, fully hedged."""

from datetime import date

from settlewatch.events.results.alerts import Alert
from settlewatch.rules.calendar import DAY, days_from
from settlewatch_credit.service import SERVICE as CREDIT
from settlewatch_imbalance.service import SERVICE as IMBALANCE
from tests import builders as b

SERVICES = [IMBALANCE, CREDIT]
FIRST, TODAY = date(2024, 5, 1), date(2024, 6, 28)
COVERED = FIRST + 28 * DAY


def hedged(*, registered=b.LONG_AGO, without_contracts=()):
    rows = [
        b.parameter("cap", 100),
        b.unit("U", "ANN", -20, start=registered),
        b.cover("ANN", 10_000, COVERED),
        b.clock(TODAY),
    ]
    for day in days_from(FIRST, TODAY):
        rows += [b.prices(day, 100), b.volume("U", day, -10), b.settled(day)]
        rows += [b.contract("ANN", day, -10)] * (day not in without_contracts)
    return rows


def alerts(host, *kinds):
    found = [alert for alert in host.results.rows(Alert) if not kinds or alert.kind in kinds]
    return sorted(found, key=lambda alert: (alert.date, alert.period, alert.kind))
