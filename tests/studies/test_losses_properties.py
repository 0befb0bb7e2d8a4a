from collections import defaultdict
from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings

from settlewatch.runtime.factset import FactSet
from settlewatch_studies.losses.sensitivity import Sensitivity
from settlewatch_studies.losses.variations import Variations
from tests.builders import parameter
from tests.correction import by_fractions as oracle
from tests.correction.builders import DAY, WHOLE_GROUP, consumption, loss_class, loss_factor

GROUPS = oracle.groups([DAY, date(2025, 3, 30), date(2025, 10, 26)])


# Weighted LV import in every period, so that no denominator is zero and every variation exists.
def ballast(group):
    yield consumption("U4", 9e6, "BULK", "LV", group.day)
    yield from (parameter("weight.BULK", 100), loss_class("LV", "LV"))
    yield loss_factor(1.5, "LV", group.day)


def changes(*rows):
    facts, found = FactSet([WHOLE_GROUP, *rows]), defaultdict(dict)
    for outcome in Sensitivity(facts, Variations(facts, [Decimal("1.037")], None)).outcomes:
        found[outcome.variation][outcome.party] = outcome.change
    return found


def by_fractions(group, variation):
    """For each party: the change in losses, in correction, and the sum of absolute nets."""
    days = defaultdict(lambda: [Fraction(0)] * 3)
    for index in range(len(group.periods)):
        before = group.items(index)
        after = oracle.varied(before, variation)
        old, new = group.factors(index, before), group.factors(index, after)
        nets = defaultdict(Fraction)
        for was, now in zip(before, after, strict=True):
            party = oracle.PARTIES[was.bm_unit]
            corrected = oracle.correction(now, new) - oracle.correction(was, old)
            days[party][0] += now.losses - was.losses
            days[party][1] += corrected
            nets[party] += now.losses - was.losses + corrected
        for party, net in nets.items():
            days[party][2] += abs(net)
    return days


@settings(max_examples=60)
@given(GROUPS)
@pytest.mark.slow
def test_every_change_is_that_of_exact_fractions_rounded_once(group):
    found = changes(*group.facts(), parameter("materiality_price", 61.37))
    assert found.keys() >= set("123456")
    for variation in found.keys() & set("12345689"):
        assert {
            party: (
                c.losses_kwh / 1000,
                c.correction_kwh / 1000,
                c.net_kwh / 1000,
                c.absolute_net_kwh / 1000,
                c.materiality_pence / 100,
            )
            for party, c in found[variation].items()
        } == {
            party: (
                *(oracle.nearest(mwh, 3) for mwh in (lost, corrected, lost + corrected, absolute)),
                oracle.nearest((lost + corrected) * Fraction("61.37"), 2),
            )
            for party, (lost, corrected, absolute) in by_fractions(group, variation).items()
        }


@settings(max_examples=40)
@given(GROUPS)
def test_nets_sum_to_zero_over_the_group(group):
    summer_and_winter = [date(2024, 7, 16), date(2025, 1, 12), date(2026, 1, 18)]
    others = [loss_factor(1.03, c, day) for c in (*group.llf, "LV") for day in summer_and_winter]
    found = changes(*group.facts(), *ballast(group), *others)
    assert found.keys() == {*"123456789", "scale_1.037"}
    for parties in found.values():
        assert abs(sum(change.net_kwh for change in parties.values())) <= len(parties) / 2


@settings(max_examples=40)
@given(GROUPS)
def test_variations_8_and_9_keep_total_losses(group):
    found = changes(*group.facts(), *ballast(group))
    for parties in (found["8"], found["9"]):
        assert parties
        assert abs(sum(change.losses_kwh for change in parties.values())) <= len(parties) / 2
