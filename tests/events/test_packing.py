import json
from datetime import date
from functools import cache

import pytest

from settlewatch.events.base import Result
from settlewatch.events.facts import Clock, MeteredVolume
from settlewatch.events.packing import pack, unpack
from settlewatch.events.wire import decode, dump, encode
from settlewatch_pipeline import catalogue
from settlewatch_synthetic.market import Market
from tests.builders import cover, drained, volume

DAY = date(2025, 3, 17)
UPSTREAM = sorted(
    {m for service in catalogue.services() for m in service.reads if issubclass(m, Result)},
    key=lambda model: model.topic,
)


@cache
def results():
    market = Market(parties=3, units=30, groups=2, days=30)
    facts = [*market.facts(), Clock(time=market.end, issued_at=market.end)]
    # A clean market has no absences or faults.
    stray = volume("UNREGISTERED", market.start, 1), cover("STRANGER", 1, market.start)
    return drained(catalogue.services(), [*facts, *stray]).results


@pytest.mark.parametrize("model", UPSTREAM, ids=lambda model: model.topic)
@pytest.mark.slow
def test_a_result_that_a_service_reads_comes_back_as_it_was(model):
    rows = list(results().rows(model))
    assert rows
    assert [row for payload in pack(rows) for row in unpack(model, payload)] == rows


@pytest.mark.parametrize("model", UPSTREAM, ids=lambda model: model.topic)
@pytest.mark.parametrize("huge", [2**64, [2**64], {"prices": [2**64], "a": [2**64]}])
@pytest.mark.slow
def test_a_number_too_large_to_pack_is_refused_first(model, huge):
    sample = json.loads(dump(next(iter(results().rows(model)))))
    for name in sample:
        event = json.dumps({"schema_version": 1, "rows": [sample | {name: huge}]})
        for row in decode(model, event.encode())[0]:
            assert unpack(model, next(pack([row]))) == [row]


def test_an_unused_field_is_left_out_unless_the_row_is_a_withdrawal():
    stated = volume("A", DAY, None, import_mwh=[1.0] + [None] * 47)
    withdrawal = stated.model_copy(update={"withdrawn": True})
    first, second = unpack(MeteredVolume, next(pack([stated, withdrawal], {"import_mwh"})))
    assert first == stated.model_copy(update={"import_mwh": None})
    assert second == withdrawal


def test_an_event_of_short_numbers_is_split_to_fit_a_kafka_record():
    columns = dict.fromkeys(("mwh", "tlm", "balancing_mwh", "import_mwh", "export_mwh"), 1.0)
    rows = [volume(f"U{n}", DAY, **columns) for n in range(400)]
    event = b"".join(encode(rows)).replace(b"1.0", b"1")
    assert len(event) < 256 * 1024
    payloads = list(pack(rows))
    assert len(payloads) > 1
    assert max(map(len, payloads)) <= 768 * 1024
    assert [row for payload in payloads for row in unpack(MeteredVolume, payload)] == rows
