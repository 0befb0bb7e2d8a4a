import json

import pytest

from settlewatch.events.results.imbalance import DailyCharges, ImbalanceCashflow
from settlewatch.events.results.outlook import ChargesAhead, Forecast
from settlewatch.events.skimming import skimmed, texts_in
from settlewatch.events.topics import RESULTS
from settlewatch.events.wire import decode, dump, encode

DAY = {"party": "ANN", "date": "2025-01-06"}
CHARGES = DailyCharges(**DAY, run="II", imbalance_periods_mwh=[1.5, None])
CASHFLOW = ImbalanceCashflow(**DAY, run="SF", account="C", missing_periods={"volumes": [3]})
FORECAST = Forecast(**DAY, charges=[ChargesAhead(date="2025-01-07", charges_gbp=2)])

ODD = [None, True, 0, -1, 2.5, 2**63, 10**400, "", "1", "II", "2025-01-07", "2025-1-7", "ß"]
ODD += [[], [1], [None], [True], ["a"], [[1]], {}, {"a": 1}, {"volumes": [0]}, {"volumes": [51]}]


def test_a_skimmed_result_lacks_its_unused_fields_and_keeps_its_whole_text():
    later = CHARGES.model_copy(update={"run": "SF", "revision": 4})
    payload = next(encode([CHARGES, later]))
    blank = {"imbalance_periods_mwh": []}
    assert list(texts_in(payload)) == [dump(CHARGES), dump(later)]
    assert skimmed(DailyCharges, payload, blank) == [
        row.model_copy(update=blank) for row in (CHARGES, later)
    ]


def test_an_event_with_a_withdrawal_is_left_to_the_model():
    gone = DailyCharges(**DAY, run="SF", withdrawn=True)
    payload = next(encode([CHARGES, gone]))
    assert skimmed(DailyCharges, payload, ["imbalance_periods_mwh"]) == []
    assert decode(DailyCharges, payload) == ([CHARGES, gone], [])


def test_the_text_of_a_row_is_one_line_however_it_was_sent():
    spread = json.dumps(json.loads(next(encode([CHARGES]))), indent=0, separators=(",", ":"))
    assert list(texts_in(spread.replace("\n", "\r\n").encode())) == [dump(CHARGES)]


@pytest.mark.parametrize("model", RESULTS.values(), ids=RESULTS)
def test_no_result_has_a_check_or_an_alias_that_skimming_would_miss(model):
    checks = model.__pydantic_decorators__
    assert not (checks.field_validators or checks.model_validators)
    assert not any(field.alias for field in model.model_fields.values())


@pytest.mark.parametrize("row", [CHARGES, CASHFLOW, FORECAST], ids=lambda row: row.topic)
def test_whatever_is_skimmed_is_what_the_model_would_give(row):
    model, fields, taken = type(row), json.loads(dump(row)), 0
    for name in fields:
        for value in ODD:
            payload = json.dumps({"schema_version": 1, "rows": [fields | {name: value}]}).encode()
            if rows := skimmed(model, payload, ()):
                checked, rejections = decode(model, payload)
                assert ([*map(dump, rows)], rejections) == ([*map(dump, checked)], [])
                taken += 1
    assert taken >= len(fields)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        pytest.param(b'"II"', b'"XX"', id="a fault"),
        pytest.param(b'"revision":0', b'"revision":-1', id="beyond a limit"),
        pytest.param(b'"has_units":true,', b"", id="an earlier release"),
        pytest.param(b'"run"', b'"later":1,"run"', id="a later release"),
        pytest.param(b'"schema_version":1', b'"schema_version":2', id="another version"),
        pytest.param(b"]}", b"", id="cut short"),
    ],
)
def test_an_event_that_the_model_must_judge_is_not_skimmed(old, new):
    payload = next(encode([CHARGES])).replace(old, new)
    assert skimmed(DailyCharges, payload, ["imbalance_periods_mwh"]) == []
