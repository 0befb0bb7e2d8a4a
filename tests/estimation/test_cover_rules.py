from decimal import Decimal
from fractions import Fraction

import pytest

from settlewatch.rules.parameters import Parameters
from settlewatch.rules.studies import cover as rule


def test_the_papers_worked_figure_revises_40_000_mwh_to_50_000():
    first_less_latest_kwh = Fraction(-100_000_000 - -110_000_000)
    assert rule.revised_pence(40_000_000, first_less_latest_kwh, Decimal(50)) == 50_000 * 50 * 100


def test_cover_follows_each_peak_and_under_statement_each_day():
    cover = rule.party_cover([100, 400, 200], [300, 250, 210], Decimal(50))
    assert cover == rule.PartyCover(800, 600, 20, 200)
    assert cover.excess_pence == 200


def test_a_party_that_is_always_owed_needs_no_cover():
    assert rule.party_cover([-5, -1], [-9, -2], Decimal(50)) == rule.PartyCover(0, 0, -3, 0)


def test_the_markets_under_statements_are_those_of_the_papers_last_tables():
    """Table 11 and the table after it in Elexon's P253 assessment analysis (2010), in pounds."""
    short = {
        211_566: 50_495,
        4_197_251: 85_096,
        7_859_136: 891_539,
        592_615: 85_107,
        297_990: 60_169,
    }
    others = [4_003, 52_511, 302_180, 414_429, 1_616_806, 3_256_976, 4_074_737, 4_359_997]
    others += [4_600_946, 7_593_769, 8_406_541]
    parties = [rule.PartyCover(0, 1, 100 * mean, 100 * worst) for worst, mean in short.items()]
    parties += [rule.PartyCover(1, 0, 10**9, 100 * worst) for worst in others]
    market = rule.market_cover(parties, Decimal(1))
    assert round(market.mean_understated_pence / 100) == 234_481
    assert round(market.worst_understated_pence / 100) == 2_990_091


@pytest.mark.parametrize(
    ("generates", "demand_mw", "group"),
    [(False, 100, 1), (False, 99, 2), (True, 100, 3), (True, 99, 4)],
)
def test_suppliers_fall_into_the_papers_four_groups(generates, demand_mw, group):
    assert rule.supplier_group(generates, Fraction(demand_mw), Parameters()) == group
