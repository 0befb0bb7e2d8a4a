"""A trader with no units that is short by 50 MWh in six periods at £2,000."""

from datetime import date

import pytest

from settlewatch.events.batch import Batch
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.results.payments import Payment
from settlewatch.rules.calendar import DAY
from settlewatch.runtime import day_inputs
from settlewatch.runtime.editions import is_new_edition
from settlewatch.runtime.local import LocalHost
from settlewatch_imbalance.service import SERVICE
from settlewatch_pipeline.catalogue import services
from tests import builders as b

TUESDAY = date(2024, 6, 11)
SALES = b.contract("TED", TUESDAY, dict.fromkeys(range(33, 39), 50))
PRICES = b.prices(TUESDAY, 2000)


def another_party(*runs, announced=True):
    rows = [b.unit("U", "ANN", -20), b.contract("ANN", TUESDAY, -10)]
    for run in runs:
        rows += [b.volume("U", TUESDAY, -10, run), *[b.settled(TUESDAY, run)] * announced]
    return rows


@pytest.mark.parametrize(
    "others",
    [[], another_party(), another_party("II", "SF", "R1", announced=False), another_party("R2")],
)
def test_it_is_settled_and_billed_on_prices_alone_whatever_else_is_held(others):
    due = TUESDAY + 7 * DAY
    credit = [b.parameter("cap", 100), b.cover("TED", 500_000, TUESDAY), b.clock(due + DAY, 1)]
    held = b.drained(services(), [SALES, PRICES, *credit, *others], partitions=2).results
    assert [held.get(CreditPosition, "TED", day).ccp[0] for day in (due, due + DAY)] == [6, 120]
    bills = [row for row in held.rows(Payment) if (row.party, row.date) == ("TED", TUESDAY)]
    assert {(row.run, row.amount_gbp) for row in bills} - {("R2", 0)} == {("SF", 600_000)}
    assert all(row.basis == "calculated" and "volumes" not in row.missing for row in bills)


def test_its_ii_run_gives_none_to_a_party_with_units():
    held = b.drained([SERVICE], [SALES, PRICES, *another_party("SF")]).results
    runs = {(row.party, row.run) for row in held.rows(DailyCharges)}
    assert runs == {("TED", "II"), ("TED", "SF"), ("ANN", "SF")}


def test_its_charges_wait_for_every_price_and_go_when_it_proves_to_have_a_unit():
    host = LocalHost([SERVICE])

    def complete_after(row):
        host.publish([row])
        host.drain()
        return [each.complete for each in host.results.rows(DailyCharges)]

    arrivals = [SALES, b.prices(TUESDAY, {1: 2000}), PRICES, b.unit("U", "TED", -20)]
    assert list(map(complete_after, arrivals)) == [[], [False], [True], []]


def test_days_that_an_earlier_release_stored_and_never_settled_are_settled():
    host = LocalHost([SERVICE])
    state = host.engines["imbalance"][0].state
    is_new_edition(state, 2)
    day_inputs.CONTRACTS.merge(state, Batch.of([SALES]))
    day_inputs.PRICES.merge(state, Batch.of([PRICES]))
    host.publish([b.prices(TUESDAY + DAY, 50)])
    host.drain()
    assert host.results.get(DailyCharges, "TED", TUESDAY, "II").charges_gbp == 600_000
