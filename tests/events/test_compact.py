import pickle

import pytest

from settlewatch.events.compact import compact, expanded
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.events.results.imbalance import QualifyingVolume
from settlewatch.events.wire import dump

DAY = {"date": "2025-10-26"}
FIGURES = [0.1 + 0.2, None, -0.0, 1e15 + 0.125, 5e-324, *range(45)]


@pytest.mark.parametrize(
    "row",
    [
        CreditPosition(party="A", **DAY, ccp=FIGURES, cover_gbp=[None] * 50, state=["cure", None]),
        CreditPosition(party="A", **DAY, withdrawn=True, revision=3),
        EstimatedVolume(gsp_group="_A", **DAY, bm_unit="U", methods={"issue_38": FIGURES}),
        QualifyingVolume(party="A", **DAY, bm_unit="U", fpn_mwh=FIGURES),
        Alert(subject="A", kind="ccp_80", id="1", message="£", deadline="2025-10-26T01:30:00Z"),
    ],
    ids=lambda row: row.topic,
)
def test_a_result_comes_back_to_the_last_digit_and_is_itself_unchanged(row):
    before = dump(row)
    held = pickle.loads(pickle.dumps(compact(row)))
    assert dump(expanded(type(row), held)) == before == dump(row)


def test_series_are_not_written_as_text():
    row = EstimatedVolume(
        gsp_group="_A", **DAY, bm_unit="U", methods={"issue_38": [7.5]}, mwh=[7.5]
    )
    assert b"7.5" not in compact(row).json
