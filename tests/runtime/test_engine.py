from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlewatch.events.results.credit import Indebtedness
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.wire import dump
from settlewatch.runtime import engine as engine_module
from settlewatch.runtime.engine import Engine
from settlewatch.runtime.holdings import Holdings
from settlewatch.runtime.service import Service, each_key, each_row
from settlewatch.runtime.state import State, Table
from tests.runtime.support import MemoryStore

CHARGES = Table.of("charges", float)
TOTAL_DAY = date(2025, 3, 31)


def merge(state, row):
    CHARGES.open(state, row.party).put(str(row.date), row.charges_gbp)
    yield "day", row.party, str(row.date)


def compute(state, key):
    """Repeats each day's charges, and then adds up the party's."""
    charges = CHARGES.open(state, key[1])
    if key[0] == "day":
        yield "total", key[1]
        if key[2] in charges:
            yield Indebtedness(party=key[1], date=key[2], charges_gbp=charges.get(key[2]))
    elif len(charges):
        total = sum(gbp for _, gbp in charges.items())
        yield Indebtedness(party=key[1], date=TOTAL_DAY, charges_gbp=total)


def service(compute=compute):
    functions = lambda row: row.party, each_row(merge), each_key(compute)
    return Service("sums", (DailyCharges,), (Indebtedness,), *functions)


def charges(day, gbp, revision=1, party="A", generation=1):
    """None withdraws."""
    identity = {"party": party, "date": date(2025, 3, day), "run": "II"}
    version = {"generation": generation, "revision": revision}
    return DailyCharges(**identity, **version, charges_gbp=gbp, withdrawn=gbp is None)


def published(engine, *rows):
    engine.merge(rows)
    return [(row.date.day, row.charges_gbp) for row, _ in engine.step(7)]


@pytest.fixture
def engine():
    engine = Engine(service(), State())
    assert published(engine, charges(1, 10), charges(2, 20)) == [(1, 10), (2, 20), (31, 30)]
    return engine


def test_only_what_differs_is_published(engine):
    assert published(engine, charges(1, 10, revision=2)) == []
    assert published(engine, charges(1, 20, 3), charges(2, 10, 3)) == [(1, 20), (2, 10)]
    assert engine.dirty == 0


def test_a_change_undone_before_the_step_is_never_seen(engine):
    assert published(engine, charges(1, 99, 2), charges(1, 10, 3)) == []


def test_a_result_that_has_gone_is_withdrawn_once_and_may_return(engine):
    engine.merge([charges(1, None, 2)])
    (gone, _), (total, _) = engine.step(9)
    assert gone == Indebtedness(
        party="A", date="2025-03-01", withdrawn=True, generation=1, revision=9
    )
    assert (total.charges_gbp, total.revision) == (20, 9)
    assert published(engine, charges(1, None, 3)) == []
    assert published(engine, charges(1, 10, 4)) == [(1, 10), (31, 30)]


@pytest.mark.parametrize(
    "row", [charges(1, 99, 0), charges(1, 99, 1), charges(1, 99, 5, generation=2)]
)
def test_a_stale_result_or_one_of_another_generation_makes_no_work(engine, row):
    engine.merge([row])
    assert engine.dirty == 0


@pytest.mark.parametrize("limit", ["STEP_KEYS", "STEP_ROWS"])
def test_a_step_is_bounded_and_takes_the_lowest_keys(limit, monkeypatch):
    monkeypatch.setattr(engine_module, limit, 2)
    engine = Engine(service(), State())
    assert published(engine, *(charges(day, 1) for day in (3, 1, 2))) == [(1, 1), (2, 1)]
    assert engine.dirty == 2
    assert published(engine) == [(3, 1), (31, 3)]


def test_keys_are_taken_in_the_services_order_by_whoever_holds_the_state(monkeypatch):
    monkeypatch.setattr(engine_module, "STEP_KEYS", 1)
    by_day = replace(service(), order=lambda key: (key[0], *reversed(key[1:])))
    store, taken = MemoryStore(), []
    rows = [charges(day, 1, party=party) for party in "AB" for day in (1, 2)]
    for revision in range(6):
        engine = Engine(by_day, State(store))
        engine.merge([] if revision else rows)
        taken += [f"{row.party}{row.date.day}" for row, _ in engine.step(revision)]
        store.write(engine.take_changes())
    assert taken == ["A1", "B1", "A2", "B2", "A31", "B31"]
    assert Engine(by_day, State(store)).dirty == 0


def test_a_key_computed_twice_in_a_step_publishes_only_its_last_answer():
    flag = Table.of("flag", int)

    def going_back(state, key):
        if key[0] == "day":
            yield Indebtedness(party="A", date=key[2], days=flag.open(state).get("n") or 0)
            yield ("later", *key)
        elif flag.open(state).put("n", 5):
            yield key[1:]

    engine = Engine(service(going_back), State())
    engine.merge([charges(1, 1)])
    assert [row.days for row, _ in engine.step(1)] == [5]


def test_in_one_run_a_key_computed_again_replaces_or_withdraws_what_it_gave():
    engine = Engine(service(), State(one_run=True))
    assert published(engine, charges(1, 10), charges(2, 20)) == [(1, 10), (2, 20), (31, 30)]
    assert published(engine, charges(1, 15), charges(2, None)) == [(1, 15), (2, None), (31, 15)]


def test_a_service_that_gives_one_result_twice_is_stopped():
    engine = Engine(service(lambda *_: [Indebtedness(party="A", date=TOTAL_DAY)] * 2), State())
    with pytest.raises(RuntimeError, match="twice"):
        published(engine, charges(1, 1))


CHANGES = st.tuples(st.integers(1, 3), st.none() | st.integers(0, 2), st.sampled_from("AB"))


@given(st.lists(CHANGES, max_size=20), st.randoms(use_true_random=False))
def test_a_subscriber_ends_with_the_newest_however_rows_steps_and_evictions_fall(changes, random):
    rows = [charges(day, gbp, number, party) for number, (day, gbp, party) in enumerate(changes)]
    inbox = [*rows, *rows, *[None] * 4]
    random.shuffle(inbox)
    store = MemoryStore()
    roomy, cramped = Engine(service(), State()), Engine(service(), State(store, cache_bytes=0))
    results = []
    for offset, row in enumerate([*inbox, None]):
        if row is None:
            step = roomy.step(offset)
            assert [text for _, text in step] == [dump(row) for row, _ in step]
            results += [row for row, _ in step]
            assert cramped.step(offset) == step
        else:
            roomy.merge([row])
            cramped.merge([row])
        if random.random() < 0.5:
            store.write(cramped.take_changes())

    holdings = Holdings()
    for row in random.sample(results * 2, 2 * len(results)):
        holdings.add(row)
    expected = {}
    for (party, day), gbp in {(party, day): gbp for day, gbp, party in changes}.items():
        if gbp is not None:
            expected |= {(party, day): gbp, (party, 31): expected.get((party, 31), 0) + gbp}
    assert {(r.party, r.date.day): r.charges_gbp for r in holdings.rows(Indebtedness)} == expected


def test_a_new_generation_voids_what_is_held_on_every_topic():
    holdings = Holdings()
    rebuilt = Indebtedness(party="A", date=TOTAL_DAY, generation=2)
    news = [holdings.add(row) for row in (charges(1, 1), rebuilt, charges(2, 1, revision=99))]
    assert news == [True, True, False]
    assert list(holdings.figures()) == [("indebtedness", "A", "2025-03-31")]


def test_keys_computed_together_give_what_they_give_one_by_one():
    batches = []

    def days_only(state, key):
        return (item for item in compute(state, key) if isinstance(item, Indebtedness))

    def together(state, keys):
        batches.append([f"{party}{day[-1]}" for _, party, day in keys])
        return {key: list(days_only(state, key)) for key in keys}

    plain = service(days_only)
    quick = replace(
        plain,
        compute=together,
        batch_keys=3,
        batch_of=lambda key: key if key[1] == "C" else key[:2],
    )
    rows = [charges(day, day, party=party) for party in "ABC" for day in range(1, 5)]
    engines = [Engine(each, State()) for each in (plain, quick)]
    assert published(engines[0], *rows) == published(engines[1], *rows) != []
    assert batches[:6] == [["A1", "A2", "A3"], ["A4"], ["B1", "B2", "B3"], ["B4"], ["C1"], ["C2"]]
    assert (published(engines[1], charges(2, None, 2)), engines[1].dirty) == ([(2, None)], 0)
