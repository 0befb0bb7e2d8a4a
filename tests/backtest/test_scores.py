from datetime import date

import numpy as np
import pytest

from settlewatch.rules.calendar import DAY
from settlewatch.rules.parameters import Parameters
from settlewatch_studies.backtest.findings import findings, likely_range, separate_spells
from settlewatch_studies.backtest.scores import calibration, score
from settlewatch_studies.backtest.trials import Trial


def trial(outcome, central=60, odds=0.0, extra=0.0, day=0):
    """CCP is 60 today, and `outcome` on each of the ten days after."""
    return Trial(
        day=date(2024, 1, 1) + day * DAY,
        cover_gbp=1000,
        owed_little=False,
        ccp_now=60,
        outcome=np.array([60.0] + [outcome] * 10),
        central=np.array([60.0] + [central] * 10),
        quantiles=np.array([[central + more] * 11 for more in (-10, 0, 10, 20)]),
        breach_probability=odds,
        line_ccp=80,
        extra=extra,
        extra_by_confidence={"50": 0, "99": 0.25},
    )


def test_each_measure_is_as_worked_by_hand():
    scores = score(
        [
            trial(100, central=85, odds=0.9, extra=0.25),
            trial(90, central=85, odds=0.5, extra=0.1),
            trial(80, central=70, odds=0.1),
            trial(50, central=60, odds=0.1, extra=0.05),
        ]
    )
    assert scores.error_ratio(5) == pytest.approx((15 + 5 + 10 + 10) / (40 + 30 + 20 + 10))
    assert scores.at_or_below == {10: 0.25, 50: 0.25, 90: 0.75, 99: 1}
    assert scores.brier_skill == pytest.approx(1 - (0.01 + 0.25 + 0.01 + 0.01) / 4 / 0.25)
    assert (scores.advised.enough, scores.advised.mean_extra) == pytest.approx((0.75, 0.1))
    assert [each.enough for each in scores.by_confidence.values()] == [0.5, 1]


def test_there_is_no_skill_to_measure_without_a_breach_nor_a_ratio_without_a_change():
    scores = score([trial(60), trial(60)])
    assert (scores.brier_skill, scores.error_ratio(5)) == (None, None)


def test_calibration_counts_the_trials_in_each_band_that_is_used():
    trials = [trial(50, odds=0), trial(90, odds=0.2), trial(90, odds=1)]
    assert calibration(trials) == [(0.1, 0.5, 2), (1, 1, 1)]


def test_trials_that_look_ahead_to_the_same_days_are_one_spell():
    assert separate_spells([trial(60, day=day) for day in (0, 1, 10, 11, 21, 40)]) == 3


def test_the_likely_range_is_wilsons():
    assert likely_range(0.5, 10) == pytest.approx((0.2693, 0.7307), abs=1e-4)


@pytest.mark.parametrize(
    ("spells", "short", "verdict"),
    [
        (3, 0, "This history is too short"),
        (2, 1, "This history is too short to show how far the advice can be trusted. It did fall"),
        (8, 4, "Hold more than the advice says"),
        (30, 1, "On this history the advice kept"),
        (30, 3, "The advice fell short more often"),
        (30, 6, "Hold more than the advice says"),
    ],
)
def test_the_verdict_claims_no_more_than_the_history_shows(spells, short, verdict):
    trials = [trial(90, extra=0 if n < short else 0.2, day=11 * n) for n in range(spells)]
    assert findings(trials, score(trials), Parameters())[0].startswith(verdict)


def test_advice_that_was_never_needed_is_not_called_proven():
    trials = [trial(60, day=11 * n) for n in range(30)]
    assert "never put the advice to the test" in findings(trials, score(trials), Parameters())[0]
