"""Why no order of arrival, and no duplicate, can change what is held."""

from datetime import date
from functools import reduce

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlewatch.events.batch import Batch
from settlewatch.events.facts import Cover, MeteredVolume, Parameter, Unit
from settlewatch.runtime.cells import Day, encoded_days
from settlewatch.runtime.facts import DayTable, RecordTable, live
from settlewatch.runtime.factset import FactSet
from settlewatch.runtime.state import State
from tests.builders import cover, parameter, unit, volume

DAY = date(2025, 10, 26)  # 50 periods
COLUMNS = ("mwh", "balancing_mwh")

# Either side of each width that values are packed at.
MWH = st.sampled_from([0, 0.001, -0.001, 32.767, 32.768, -32.768, 2147483.647, 2147483.648, -1e7])
SERIES = MWH | st.dictionaries(st.sampled_from([1, 2, 50]), MWH)
COMMON = {"at": st.integers(0, 2), "withdrawn": st.sampled_from([False, False, True])}
VOLUMES = st.builds(
    lambda mwh, more, **common: volume("A", DAY, mwh, **more, **common),
    SERIES,
    st.fixed_dictionaries({}, optional={"balancing_mwh": SERIES}),
    **COMMON,
)
RECORDS = {
    Unit: st.builds(unit, st.just("A"), st.sampled_from("XY"), st.none() | st.just(-1), **COMMON),
    Cover: st.builds(cover, st.just("A"), st.sampled_from([0, 9, 10]), st.just(DAY), **COMMON),
    Parameter: st.builds(parameter, st.just("cap"), st.sampled_from([9, 10, "10.0"]), **COMMON),
}


def day(row):
    return Day.decode(*encoded_days(Batch.of([row]), COLUMNS))


def merge(*days):
    return reduce(lambda held, other: held.merged(other, MeteredVolume.lower_wins)[0], days)


def kwh(held, name):
    series = held[name]
    return [int(v) if known else None for v, known in zip(series.values, series.known, strict=True)]


def by_hand(rows, name):
    """For each period, the statement that is latest, then withdrawn, then less flattering."""
    statements = [[] for _ in range(50)]
    for row in rows:
        columns = [getattr(row, column) or [None] * 50 for column in COLUMNS]
        stated = [any(v is not None for v in cells) for cells in zip(*columns, strict=True)]
        for index, value in enumerate(columns[COLUMNS.index(name)]):
            if row.withdrawn and (stated[index] or not any(stated)):
                statements[index].append((row.issued_at, 1, 0, None))
            elif not row.withdrawn and value is not None:
                rank = -value if name == "mwh" else value
                statements[index].append((row.issued_at, 0, rank, round(value * 1000)))
    return [max(said)[3] if said else None for said in statements]


@given(VOLUMES, VOLUMES, VOLUMES)
def test_merging_days_is_commutative_associative_and_idempotent(x, y, z):
    a, b, c = map(day, (x, y, z))
    assert merge(a, b) == merge(b, a)
    assert merge(merge(a, b), c) == merge(a, merge(b, c))
    assert merge(a, a) == a
    assert merge(a, b, a) == merge(a, b)


@given(st.lists(VOLUMES, min_size=1, max_size=6))
@pytest.mark.slow
def test_a_stored_day_holds_the_winning_statement_and_reports_every_change(rows):
    state, table = State(), DayTable(MeteredVolume, ("date", "run"), COLUMNS)
    before = None
    for count, row in enumerate(rows, 1):
        changed = table.merge(state, Batch.of([row]))
        held = table.open(state, DAY, "II").get("A")
        now = [kwh(held, name) for name in COLUMNS]
        assert now == [by_hand(rows[:count], name) for name in COLUMNS]
        assert changed or now == before
        assert not table.merge(state, Batch.of([row]))
        before = now


@given(st.sampled_from(list(RECORDS)), st.data())
def test_records_end_the_same_in_any_order_and_report_every_change(model, data):
    rows = data.draw(st.lists(RECORDS[model], min_size=1, max_size=5))
    state, table = State(), RecordTable(model, member=model.identity)

    def values():
        return [row.model_dump(exclude={"issued_at"}) for row in live(table.open(state))]

    for row in rows:
        before = values()
        assert table.merge(state, row) or values() == before
    reordered = FactSet(data.draw(st.permutations(rows * 2)))
    assert list(reordered.records(model)) == list(live(table.open(state)))


def test_the_same_values_issued_again_make_no_work_but_outrank_what_lies_between():
    state, table = State(), DayTable(MeteredVolume, ("date", "run"))
    rows = [volume("A", DAY, mwh, at=at) for mwh, at in [(1, 0), (1, 2), (5, 1)]]
    assert [len(table.merge(state, Batch.of([row]))) for row in rows] == [1, 0, 0]
