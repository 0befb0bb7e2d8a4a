"""Many dated records of one party merge in linear time, into the bytes that were always stored."""

from datetime import UTC, datetime, timedelta
from random import Random

import pytest
from pydantic import TypeAdapter

from settlewatch.events.facts import Cover, Unit
from settlewatch.runtime import state as state_module
from settlewatch.runtime.facts import RecordTable, live, parties_named
from settlewatch.runtime.state import State, Table
from tests import builders as b
from tests.runtime.support import MemoryStore

START = datetime(2024, 1, 1, tzinfo=UTC)


def cover(hours, pounds=1.0, party="A", issued=0):
    return Cover(
        party=party,
        effective_from=START + timedelta(hours=hours),
        cover_gbp=pounds,
        issued_at=START + timedelta(days=issued),
    )


def test_a_thousand_records_of_one_party_are_decoded_and_encoded_once_even_if_sent_twice():
    table, state, handled = RecordTable(Cover, member=("party",)), State(MemoryStore()), []
    plain = table.open.__self__
    table.open = Table(
        plain.name,
        lambda rows: handled.extend(rows) or plain.encode(rows),
        lambda raw: handled.extend(rows := plain.decode(raw)) or rows,
    ).open
    for is_news in (True, False):
        for hours in range(1000):
            assert table.merge(state, cover(hours)) is is_news
            assert next(live(table.open(state), "A")) == cover(0)
        assert bool(state.take_changes()) is is_news
    assert len(handled) < 2010


@pytest.mark.parametrize("most_drafts", [1, 4096])
def test_records_are_stored_in_order_however_they_were_read_meanwhile(most_drafts, monkeypatch):
    monkeypatch.setattr(state_module, "_MOST_DRAFTS", most_drafts)
    table, store = RecordTable(Cover, member=("party",), by=("party",)), MemoryStore()
    state, chance, latest = State(store, cache_bytes=0), Random(1), {}
    for issued in range(400):
        row = cover(chance.randrange(30), float(issued), chance.choice("ABC"), issued)
        latest[row.identifier] = row
        state.trim()
        table.merge(state, row)
        wanted = [latest[name] for name in sorted(latest) if name[0] == row.party]
        bucket = table.open(state, row.party)
        match chance.randrange(12):
            case 0:
                assert bucket.get(row.party) == wanted
            case 1:
                assert bucket.shared(row.party) == wanted
            case 2:
                assert dict(bucket.items()) == {row.party: wanted}
            case 3:
                store.write(state.take_changes())
            case _:
                assert bucket.view(every_record) == wanted
    store.write(state.take_changes())
    for party in "ABC":
        wanted = [latest[name] for name in sorted(latest) if name[0] == party]
        stored = TypeAdapter(list[Cover]).dump_json(wanted, exclude_defaults=True)
        assert store.buckets[f"cover\x1f{party}"] == {party: stored}


def test_the_parties_that_a_unit_names_follow_every_change_and_withdrawal():
    table, state, chance = RecordTable(Unit, member=("bm_unit",)), State(), Random(2)
    for issued in range(300):
        start, gone = START.date() + timedelta(chance.randrange(4)), chance.random() < 0.4
        table.merge(
            state, b.unit("U", chance.choice("ABC"), start=start, at=issued, withdrawn=gone)
        )
        bucket = table.open(state)
        assert parties_named(bucket, "U") == {unit.party for unit in live(bucket, "U")}
        if chance.random() < 0.1:
            state.close_drafts()


def every_record(bucket):
    return list(live(bucket))
