import random
from decimal import Decimal

import pytest

from settlewatch.events import facts
from settlewatch.events.compact import compact
from settlewatch.events.results.imbalance import ChangeCauses, DailyCharges
from settlewatch.events.results.reconciliation import RunChange
from settlewatch.events.wire import MAX_EVENT_BYTES, dump
from settlewatch.frames import frame
from settlewatch.runtime.local import LocalHost
from settlewatch.tables import RESULT_LAYOUTS
from settlewatch_pipeline.catalogue import service
from tests.batch.scenario import STARTS, scenario
from tests.builders import contract, drained, fact, prices, settled, unit, volume
from tests.correction.builders import DAY, consumption, loss_factor, published

SERVICES = [service("correction"), service("imbalance")]
BASE = [unit("U", "ANN", gsp_group="_C"), settled(DAY), settled(DAY, "SF")]
CAUSES = ("volume", "correction", "loss_multiplier", "price", "residual", "balancing", "rounding")


def explained(*rows, run="SF"):
    return drained(SERVICES, [*BASE, *rows]).results.get(ChangeCauses, "ANN", DAY, run)


def parts(row):
    return {cause: gbp for cause in CAUSES if (gbp := getattr(row, f"{cause}_gbp", 0))}


def test_consumption_correction_and_losses_are_told_apart_for_each_unit():
    zone = {"gsp_group": "_C", "date": DAY, "delivering": 1}
    row = explained(
        *(prices(DAY, 50), loss_factor(1), unit("STILL", "ANN"), volume("STILL", DAY, -1)),
        *(consumption("U", 100, run="II"), published(1, run="II")),
        *(consumption("U", 110), published(1.02)),
        fact(facts.LossMultipliers, run="II", offtaking=1, **zone),
        fact(facts.LossMultipliers, run="SF", offtaking=1.01, **zone),
    )
    # In each half hour: 10 MWh more consumed, 2% of 110 corrected, and 1% of 112.2 lost.
    (changed,) = row.units
    wanted = {"volume": 24_000, "correction": 5_280, "loss_multiplier": 2_692.8}
    assert parts(changed) == parts(row) == wanted
    assert (row.previous_run, row.change_gbp, changed.bm_unit) == ("II", 31_972.8, "U")
    mwh = changed.volume_mwh, changed.correction_mwh, changed.loss_multiplier_mwh
    assert mwh == (-480, -105.6, -53.856)
    assert (changed.before_mwh, changed.after_mwh) == (-4_800, -5_385.6)


def test_going_from_long_to_short_is_a_change_of_price_and_a_new_rate_one_of_residual():
    rate = fact(facts.ResidualRate, date=DAY, run="SF", residual_rate={7: 2})
    rows = [prices(DAY, 40, 60), contract("ANN", DAY, -10), volume("U", DAY, -9), rate]
    row = explained(*rows, volume("U", DAY, {7: -13}, "SF"))
    assert parts(row) == {"volume": 4 * 40, "price": 3 * 20, "residual": -26}
    assert (row.units[0].periods, row.units[0].largest_period) == (1, 7)


def test_an_incomplete_run_is_passed_over():
    rows = [prices(DAY, 50), volume("U", DAY, -1), volume("U", DAY, -3, "R2"), settled(DAY, "R2")]
    rows += [volume("U", DAY, -2, "R1")]  # never announced
    assert explained(*rows, run="R1") is None
    assert (explained(*rows, run="R2").previous_run, explained(*rows, run="R2").change_gbp) == (
        "II",
        4800,
    )


def test_a_party_with_very_many_units_still_fits_in_one_event():
    rows = [prices(DAY, 5432.1), volume("U", DAY, 0)]
    for name in (f"I_LONGISH-NAME-{n:04}" for n in range(520)):
        rows += [unit(name, "ANN", gsp_group="_C"), volume(name, DAY, -1234.567)]
        rows.append(volume(name, DAY, -2345.678, "SF", tlm=1.0123457))
    row = explained(*sorted(rows, key=lambda each: each.topic))
    assert (len(row.units), len(dump(row)) < MAX_EVENT_BYTES * 0.75) == (500, True)
    assert row.volume_gbp == pytest.approx(520 * row.units[0].volume_gbp)


@pytest.mark.parametrize("seed", range(6))
def test_the_causes_sum_exactly_to_the_change_in_charges(seed):
    rows, late, _ = scenario(random.Random(seed), STARTS[seed % 2])
    held = drained(SERVICES, [*rows, late]).results
    changes = list(held.rows(ChangeCauses))
    assert changes

    def exactly(amounts):
        return sum(Decimal(str(gbp)) for gbp in amounts)

    for row in changes:
        was, now = (
            held.get(DailyCharges, row.party, row.date, r) for r in (row.previous_run, row.run)
        )
        whole = exactly([now.charges_gbp, -was.charges_gbp])
        assert exactly(parts(row).values()) == exactly([row.change_gbp]) == whole
        lines = frame(RESULT_LAYOUTS["change_causes.csv"], [compact(row)])
        assert exactly(lines["change_gbp"]) == whole
        by_unit = exactly(each.change_gbp for each in row.units)
        assert by_unit == exactly([row.volume_gbp, row.correction_gbp, row.loss_multiplier_gbp])
        assert abs(row.rounding_gbp) < 0.5
        mwh = exactly(getattr(u, f"{cause}_mwh") for u in row.units for cause in CAUSES[:3])
        assert mwh == exactly([now.imbalance_mwh, -was.imbalance_mwh])


def test_a_unit_absent_from_a_later_run_alone_is_named_in_that_run_and_its_change():
    rows = [
        unit("U", "ANN", -20),
        unit("V", "ANN", -20),
        contract("ANN", DAY, -20),
        prices(DAY, 50),
    ]
    for run, units in {"II": "UV", "SF": "U", "R1": "UV"}.items():
        rows += [settled(DAY, run), *(volume(name, DAY, -10, run) for name in units)]
    held = drained([*SERVICES, service("reconciliation")], rows).results
    for model in (DailyCharges, ChangeCauses, RunChange):
        carried, whole = (held.get(model, "ANN", DAY, run) for run in ("SF", "R1"))
        assert (carried.carried_units, "volumes" in carried.missing) == (["V"], True)
        assert whole.carried_units == []
    charges = held.get(DailyCharges, "ANN", DAY, "SF")
    assert (charges.complete, charges.missing_units) == (True, ["V"])


def test_asking_only_for_charges_gives_the_same_charges_and_works_out_no_changes():
    rows, late, _ = scenario(random.Random(1), STARTS[0])
    services = [*SERVICES, service("reconciliation")]
    everything, charges = LocalHost(services), LocalHost(services, wanted=[DailyCharges])
    for host in everything, charges:
        host.publish([*rows, late])
        host.drain()
    full, spare = everything.results.figures(), charges.results.figures()
    assert spare.items() <= full.items()
    left_out = {topic for topic, *_ in full.keys() - spare.keys()}
    assert {ChangeCauses.topic, RunChange.topic} <= left_out
    assert DailyCharges.topic not in left_out
