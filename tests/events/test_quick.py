"""The quick decoder gives what the model gives, or leaves the event to it."""

import json

import pytest

from settlewatch.events.quick import MODELS, quickly
from settlewatch.events.wire import decode

NAMES = {"bm_unit": " t_a", "party": "acme", "account": "C", "run": "II", "gsp_group": "_A"}
NAMES |= {"class": "1", "distributor": "d", "llfc": "x", "date": "2024-03-31"}
NAMES |= {"issued_at": "2024-04-02T10:00:00", "withdrawn": False}
ODD = [None, True, 0, 1, -1, 1.0, 2, 2.5, -0.0, 1e7, 1e8, -1e8, 10**30, float("nan"), "1", "", {}]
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
    assert quickly(model, event(row_of(model)))
    for payload in variants(row_of(model)):
        if (rows := quickly(model, payload)) is not None:
            assert repr(decode(model, payload)) == repr((rows, []))
