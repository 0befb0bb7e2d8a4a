"""No result may depend on which days are settled together, or on the work that is spared."""

from dataclasses import replace
from datetime import date

import pytest

from settlewatch.events import facts
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.events.results.imbalance import ChangeCauses
from settlewatch.rules.calendar import days_from
from settlewatch_imbalance.computing import PARTY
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


def test_a_restated_volume_settles_only_its_own_party_again():
    keys = []

    def compute(state, some):
        keys.extend(some)
        return SERVICE.compute(state, some)

    host = b.drained([replace(SERVICE, compute=compute)], [*STANDING, *facts_of(FRIDAY)])
    keys.clear()
    host.publish([b.volume("U", FRIDAY, -1, at=1)])
    host.drain()
    assert keys == [(str(FRIDAY), PARTY, "ANN")]


ESTIMATES = [
    EstimatedVolume(gsp_group="_A", date=FRIDAY, bm_unit=name, mwh=[-3] * 48, generation=1)
    for name in ("U", "G")
]


@pytest.mark.parametrize(
    ("held", "later"),
    [
        ([], b.volume("U", FRIDAY, -1, "R1")),
        ([], b.volume("NEW", FRIDAY, -1, "SF")),
        ([b.volume("U", FRIDAY, -1, "R1")], b.volume("U", FRIDAY, -1, "R1", at=1, withdrawn=True)),
        (ESTIMATES, b.volume("U", FRIDAY, -1)),
        ([b.parameter("whole_market", True)], b.volume("U", FRIDAY, -1, "SF", at=1)),
    ],
    ids=["new run", "unregistered", "a run's last volume goes", "II arrives", "whole market"],
)
def test_a_volume_that_alters_the_whole_day_reaches_other_parties(held, later):
    day = [b.prices(FRIDAY, 50), b.settled(FRIDAY), b.contract("BOB", FRIDAY, 1)]
    rows = [*STANDING, *day, *(b.volume(name, FRIDAY, -9, "SF") for name in "UVG"), *held]
    host = b.drained([SERVICE], rows)
    before = host.results.figures()
    host.publish([later])
    host.drain()
    after = host.results.figures()
    assert after == b.drained([SERVICE], [*rows, later]).results.figures()
    assert any(before.get(name) != after.get(name) for name in before | after if "BOB" in name)
