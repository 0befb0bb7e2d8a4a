"""A day's periods are passed over where nothing can change. Judging every one is the check."""

from dataclasses import replace
from datetime import date

from hypothesis import given
from hypothesis import strategies as st

from settlewatch.rules.calendar import period_start
from settlewatch.rules.credit.assess import assess
from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.episodes import Standing
from settlewatch.rules.exact import PENCE, rounded
from settlewatch.rules.parameters import Parameters
from tests.rules.books import supplier

DAY = date(2025, 1, 15)
NOW = replace(assess(supplier(DAY), DAY), actual_pence=0, metered_grains=0)
# With cover of £1,000,000 and a CAP of £100, a point of CCP is 100 MWh.
THOUSANDTHS = st.builds(
    lambda line, off: 1000 * line + off,
    st.sampled_from([-5, 0, 68, 70, 75, 78, 80, 88, 90, 100]),
    st.sampled_from([-500, -10, -5, -4, -1, 0, 1, 4, 5, 10, 500]),
)
COVER = st.sampled_from([1_000_000 * PENCE] * 6 + [2_000_000 * PENCE, 0])
RULES = st.sampled_from([{}, {"level_1_ccp": "80.001", "cure_ccp": "79.999", "query_hours": 1}])


@given(st.lists(st.tuples(THOUSANDTHS, COVER), min_size=1, max_size=48), RULES)
def test_a_day_is_judged_as_its_periods_would_be_one_by_one(periods, rules):
    now = replace(
        NOW,
        rules=Parameters(cap=100, **rules),
        assessed_grains=[ccp * GRAINS_IN_MWH // 10 for ccp, _ in periods],
        cover_pence=[pence for _, pence in periods],
    )
    exact = [now.ccp_in(period + 1) for period in range(len(periods))]
    assert now.ccps == [rounded(100 * ccp) / 100 for ccp in exact]

    together, singly, states, ended = Standing(), Standing(), [], []
    for period, ccp in enumerate(exact, 1):
        ended += singly.judge(period_start(DAY, period), ccp, now.rules)
        states.append(singly.state)
    assert (together.judge_all(now), together) == ((states, ended), singly)
