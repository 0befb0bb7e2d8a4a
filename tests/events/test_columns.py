"""Decoding into columns gives what the model gives, or leaves the event to it."""

import json

import pytest

from settlewatch.events.base import DayFact
from settlewatch.events.batch import Batch
from settlewatch.events.columns import decode_columns
from settlewatch.events.facts import MeteredVolume
from settlewatch.events.topics import FACTS
from settlewatch.events.wire import decode

MODELS = [model for model in FACTS.values() if issubclass(model, DayFact)]
NAMES = {"bm_unit": " t_a", "party": "acme", "account": "C", "run": "II", "gsp_group": "_A"}
NAMES |= {"class": "1", "distributor": "d", "llfc": "x", "date": "2024-03-31"}
NAMES |= {"issued_at": "2024-04-02T10:00:00", "withdrawn": False}
NAMES |= {"side": "bid", "provider": "n2ex", "type": "mhhs_import_gcf"}
ODD = [None, True, 0, 1, -1, 1.0, 2, 2.5, -0.0, 1e7, 1e8, -1e8, 10**30, float("nan"), "1", "", {}]
ODD += [9999999.9, -9999999.9, 10000000.1, -10000000.1, 10**7 + 1, [[1]], "1,1", 1e-7, 1e22]
ODD += [101, 1e5, 2e6, 1e11, -1e11, 1e13]  # just beyond each kind of limit
ODD += ["SF", "2024-04-01", "1900-01-01", "a\x1fb", "ß" * 40, [], [1] * 46, [1] * 48, [None] * 46]


def row_of(model):
    keys = [field.alias or name for name, field in model.model_fields.items()]
    return {key: [1] * 46 if key in model.scales else NAMES[key] for key in keys}


def event(*rows, **changes):
    return json.dumps({"schema_version": 1, "rows": rows} | changes).encode()


def variants(row):
    yield event(row, schema_version=2)
    yield event(row | {"misspelt": 1})
    yield event(row)[:-1]
    yield event(row).replace(b'"date"', b'"\xff"')
    for key, value in row.items():
        yield event({name: row[name] for name in row if name != key})
        for odd in ODD:
            yield event(row, row | {key: odd})
            if isinstance(value, list):
                yield event(row | {key: [*value[1:], odd]})


@pytest.mark.parametrize("model", MODELS)
def test_it_accepts_nothing_that_the_model_would_refuse_or_read_otherwise(model):
    assert not model.__pydantic_decorators__.field_validators
    assert len(model.__pydantic_decorators__.model_validators) == 1
    assert decode_columns(model, event(row_of(model)))
    for payload in variants(row_of(model)):
        batch = decode_columns(model, payload)
        assert bool(batch) == bool(decode_columns(model, payload, unused=model.scales))
        if batch:
            rows, rejections = decode(model, payload)
            assert rejections == []
            assert list(batch.rows()) == list(Batch.of(rows).rows())


def test_figures_are_not_read_if_no_row_is_used():
    row, uses = row_of(MeteredVolume), {"run": lambda run: run != "II"}
    assert decode_columns(MeteredVolume, event(row), uses=uses).figures == {}
    assert decode_columns(MeteredVolume, event(row, row | {"run": "SF"}), uses=uses).figures
    too_large = row | {"mwh": [1e8] * 46}
    assert decode_columns(MeteredVolume, event(too_large, row | {"run": "SF"}), uses=uses) is None


@pytest.mark.parametrize("number", [b"1-1", b"1.", b".5", b"-", b"", b"01", b"1.2.3", b"1 1"])
def test_what_is_not_a_number_is_noticed_in_an_unused_column(number):
    payload = event(row_of(MeteredVolume) | {"import_mwh": [7] * 46})
    broken = payload.replace(b"[7,", b"[%s," % number)
    assert decode_columns(MeteredVolume, payload, {"import_mwh"})
    assert decode_columns(MeteredVolume, broken, {"import_mwh"}) is None


def test_an_unused_column_is_checked_but_kept_only_for_a_withdrawal():
    row, unused = row_of(MeteredVolume), {"tlm"}
    assert "tlm" not in decode_columns(MeteredVolume, event(row), unused).figures
    assert "tlm" in decode_columns(MeteredVolume, event(row | {"withdrawn": True}), unused).figures
    assert decode_columns(MeteredVolume, event(row | {"tlm": [3] * 46}), unused) is None
