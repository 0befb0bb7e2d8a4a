"""Days are settled together, and no day's results may depend on which others are with it."""

from datetime import date

import pytest

from settlewatch.events import facts
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.events.results.imbalance import ChangeCauses
from settlewatch.rules.calendar import days_from
from settlewatch_imbalance.service import SERVICE
from tests import builders as b

DAYS = FRIDAY, SATURDAY, LONG_DAY, MONDAY, TUESDAY, _ = list(
    days_from(date(2024, 10, 25), date(2024, 10, 30))
)
STANDING = [
    b.unit("U", "ANN", -20, gsp_group="_A"),
    b.unit("V", "ANN", -20, gsp_group="_B"),
    b.unit("V", "BOB", -20, start=SATURDAY),
    b.unit("G", "BOB", 20, "P", credit_qualifying=True),
    b.fact(
        facts.Reallocation, bm_unit="G", party="ANN", effective_from=MONDAY, percent=30, fixed_mwh=0
    ),
    b.parameter("band_mwh", 4, start=MONDAY),
]


def facts_of(day):
    """Every day has something that the others lack."""
    n = DAYS.index(day)
    yield from (b.prices(day, 40 + n, 60), b.contract("ANN", day, -n), b.contract("TED", day, n))
    for later, run in enumerate(("II", "SF", "R1")[n % 2 :]):
        yield b.settled(day, run)
        yield from (b.volume(name, day, -9 - n - later, run) for name in ("V", "G"))
        yield b.volume("U", day, {1: -5} if later and day == TUESDAY else -8 - later, run)
    if day == FRIDAY:
        zone = {"gsp_group": "_A", "run": "SF", "offtaking": 1.02, "delivering": 0.98}
        yield b.fact(facts.LossMultipliers, date=day, **zone)
        yield b.fact(facts.MarketIndex, date=day, provider="A", mwh=5, price=70)
    if day == SATURDAY:
        yield b.volume("NEW", day, -1, "SF")
        yield EstimatedVolume(gsp_group="_A", date=day, bm_unit="U", mwh=[-3] * 48, generation=1)
    if day == MONDAY:
        yield b.fact(facts.BalancingCashflow, bm_unit="G", date=day, bm_cashflow_gbp=7)


@pytest.mark.parametrize("whole_market", [False, True])
def test_days_settled_together_give_what_each_gives_alone(whole_market):
    standing = [*STANDING, b.parameter("whole_market", whole_market)]
    together = b.drained([SERVICE], [*standing, *(row for day in DAYS for row in facts_of(day))])
    alone = {}
    for day in DAYS:
        alone |= b.drained([SERVICE], [*standing, *facts_of(day)]).results.figures()
    assert together.results.figures() == alone
    assert {row.date for row in together.results.rows(ChangeCauses)} == set(DAYS)
