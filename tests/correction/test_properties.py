from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from settlewatch.events.results.correction import CorrectedVolume, CorrectionFactor
from settlewatch_correction.service import SERVICE
from tests.builders import clock, drained, issued, parameter
from tests.correction.builders import DAY, WHOLE_GROUP, consumption, loss_factor, published, take
from tests.correction.by_fractions import exact, groups, nearest, unit_volumes

DAYS = [DAY, date(2025, 3, 30), date(2025, 10, 26)]


def volumes_at(host, period):
    found = {row.bm_unit: row.mwh[period - 1] for row in host.results.rows(CorrectedVolume)}
    return {bm_unit: mwh for bm_unit, mwh in found.items() if mwh is not None}


def as_published(volumes):
    return {bm_unit: nearest(mwh, 3) for bm_unit, mwh in volumes.items() if abs(mwh) <= 10**7}


@given(groups(DAYS))
@pytest.mark.slow
def test_computed_factors_and_volumes_are_those_of_exact_fractions(group):
    host = drained([SERVICE], [WHOLE_GROUP, *group.facts()])
    [factor] = host.results.rows(CorrectionFactor)
    for index, period in enumerate(group.periods):
        gcfs = group.factors(index)
        reported = factor.gcf[period - 1], (factor.export_gcf or factor.gcf)[period - 1]
        assert reported == tuple(nearest(gcf, 7) for gcf in gcfs)
        assert volumes_at(host, period) == as_published(unit_volumes(group.items(index), gcfs))


@given(groups(DAYS), st.lists(st.integers(8 * 10**8, 12 * 10**8), min_size=2, max_size=2))
@pytest.mark.slow
def test_published_factors_give_the_volumes_of_exact_fractions(group, billionths):
    gcfs = [number / 1e9 for number in billionths]
    kinds = zip(gcfs, ("mhhs_import_gcf", "mhhs_export_gcf"), strict=True)
    rows = [published(gcf, group.day, type=kind) for gcf, kind in kinds]
    host = drained([SERVICE], [*group.facts(), *rows])
    for index, period in enumerate(group.periods):
        expected = unit_volumes(group.items(index), [exact(gcf) for gcf in gcfs])
        assert volumes_at(host, period) == as_published(expected)


@given(groups(DAYS))
@pytest.mark.slow
def test_corrected_volumes_sum_to_the_take_within_half_a_kwh_a_unit(group):
    # Enough weighted import that the denominator is never near zero.
    ballast = [consumption("BIG", 9e6, "BULK", day=group.day), parameter("weight.BULK", 100)]
    host = drained([SERVICE], [WHOLE_GROUP, *group.facts(), *ballast])
    for period, take_mwh in group.series(group.takes).items():
        volumes = volumes_at(host, period)
        difference = sum(map(exact, volumes.values())) + exact(take_mwh)
        assert abs(difference) <= len(volumes) * exact(0.0005)


@settings(max_examples=60)
@given(groups(DAYS), groups([DAY + timedelta(days=1)]), st.randoms(use_true_random=True))
@pytest.mark.slow
def test_the_order_of_arrival_changes_nothing(group, other, dice):
    day = group.day
    originals = [WHOLE_GROUP, *group.facts(), *other.facts()]
    withdrawals = [
        row.model_copy(update={"withdrawn": True, "issued_at": issued(1)})
        for row in dice.sample(originals, 2)
    ]
    restatements = [
        loss_factor({3: 1.07}, day=day, at=2),
        take({1: 12.5}, day, at=2),
        published(1.2, day),
        parameter("weight.HH", 0.5, day),
        consumption("U1", 1, day=day, run="R1"),
        take(1, day, run="R1"),
    ]
    clocks = [clock(day + timedelta(days=n)) for n in dice.sample([0, 9, 28, 29, 200], 3)]
    rows = [*originals, *withdrawals, *restatements, *clocks]
    arrivals = rows + dice.sample(rows, 10)
    dice.shuffle(arrivals)
    host = drained([SERVICE], [], partitions=3)
    for row in arrivals:
        host.publish([row])
        if dice.random() < 0.3:
            host.drain()
    host.drain()
    assert host.results.figures() == drained([SERVICE], rows).results.figures()


@settings(max_examples=60)
@given(st.randoms(use_true_random=True), st.booleans())
def test_values_at_the_limits_of_what_is_accepted_give_only_volumes_within_them(dice, whole):
    def series(*choices):
        return [dice.choice([None, *choices, *choices]) for _ in range(48)]

    mwh = (-1e7, -1e-6, 0, 1e-6, 1e7)
    rows = [parameter("whole_group", whole), take(series(*mwh)), published(series(-1e4, 0, 1e4))]
    for name in ("weight.NHH", "weight.HH", "loss_weight.NHH", "gcf_low", "gcf_high"):
        rows.append(parameter(name, dice.choice(["0", "0.000000001", "1", "1000000000"])))
    for llfc in "123":
        rows.append(loss_factor(series(0, 1, 1.000001, 100), llfc))
        rows += [consumption(u, series(*mwh), dice.choice(["NHH", "HH"]), llfc) for u in "AB"]
    host = drained([SERVICE], rows)
    assert list(host.results.rows(CorrectionFactor))
    volumes = [mwh for row in host.results.rows(CorrectedVolume) for mwh in row.mwh]
    assert all(abs(mwh or 0) <= 1e7 for mwh in volumes)
