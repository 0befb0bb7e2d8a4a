"""Volumes that cross an inbox as a batch end as they would have a row at a time."""

from datetime import UTC, date, datetime
from functools import cache

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlewatch.events.batch import Batch, gathered
from settlewatch.events.facts import MeteredVolume
from settlewatch.events.future import screen, screen_for_services
from settlewatch.events.packing import pack, unpack
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.events.wire import MAX_EVENT_ROWS, encode
from settlewatch.kafka.partition import STEP, Partition, Record
from settlewatch.kafka.publisher import events_of
from settlewatch.kafka.routing import Arrival, Routing
from settlewatch.kafka.sheets import unpack_sheets
from settlewatch.runtime.cells import encoded_days, packed
from settlewatch.runtime.day_volumes import VOLUMES
from settlewatch.runtime.facts import DayTable
from settlewatch.runtime.service import partitions_for
from settlewatch.runtime.state import State
from settlewatch_pipeline import catalogue
from settlewatch_synthetic.market import Market
from tests.builders import volume
from tests.runtime.support import MemoryStore

DAYS = [date(2025, 3, 30), date(2025, 6, 2), date(2025, 6, 3), date(2025, 10, 26)]
COLUMNS = ("mwh", "balancing_mwh")
NOW = datetime(2099, 1, 1, tzinfo=UTC)

# Either side of each packed width, and halves that a float would round the wrong way.
MWH = st.sampled_from([0, 0.001, 32.767, -32.768, 2147483.647, -2147483.648, 1e7, 1.0005, -0.0025])
SERIES = st.one_of(
    MWH,
    st.dictionaries(st.sampled_from([1, 2, 46]), MWH),
    st.builds(lambda a, b: {n: (a, b)[n % 2] for n in range(1, 51)}, MWH, MWH),
)


@cache
def small_market():
    return list(Market(parties=3, units=8, groups=3, days=3, consumption_groups=2).facts())


@st.composite
def volumes(draw):
    day = draw(st.sampled_from(DAYS))
    periods = {DAYS[0]: 46, DAYS[-1]: 50}.get(day, 48)

    def series():
        drawn = draw(SERIES)
        return {n: v for n, v in drawn.items() if n <= periods} if type(drawn) is dict else drawn

    return volume(
        draw(st.sampled_from("AB")),
        day,
        series(),
        run=draw(st.sampled_from(["II", "SF"])),
        at=draw(st.integers(0, 2)),
        withdrawn=draw(st.sampled_from([False, False, False, True])),
        **({"balancing_mwh": series()} if draw(st.booleans()) else {}),
    )


@given(st.lists(st.lists(volumes(), min_size=1, max_size=12), min_size=1, max_size=3))
@pytest.mark.slow
def test_a_batch_stores_the_same_bytes_and_reports_the_same_changes_as_rows(events):
    by_row, by_batch = State(MemoryStore()), State(MemoryStore())
    table = DayTable(MeteredVolume, ("date", "run"), COLUMNS)
    for rows in events:
        expected = [row.identifier for row in rows if table.merge(by_row, Batch.of([row]))]
        (payload,) = pack(packed(Batch.of(rows)))
        changed = table.merge(by_batch, unpack(MeteredVolume, payload))
        assert [row.identifier for row in changed.heads()] == expected
        assert by_batch.take_changes() == by_row.take_changes()


@given(st.lists(st.lists(volumes(), min_size=1, max_size=4), min_size=2, max_size=4))
def test_events_that_share_a_record_store_what_they_would_apart(events):
    routing = Routing(catalogue.service("imbalance"), partitions=1, generation=1)
    arrivals = (Arrival(MeteredVolume.topic, 0, 0, NOW, *encode(rows)) for rows in events)
    (record,) = routing.records(routing.screen(arrival)[0] for arrival in arrivals)
    apart, together = State(MemoryStore()), State(MemoryStore())
    for rows in events:
        VOLUMES.merge(apart, Batch.of(rows))
    VOLUMES.merge(together, unpack(MeteredVolume, record.payload))
    assert together.take_changes() == apart.take_changes()


@given(volumes())
def test_a_sheet_from_an_earlier_release_gives_the_day_that_it_holds(row):
    days = encoded_days(Batch.of([row]), COLUMNS)
    sheet = {"date": row.date, "run": row.run, "volumes": [(row.bm_unit, row.issued_at, *days)]}
    (read,) = unpack_sheets(MeteredVolume, msgspec.msgpack.encode([sheet | {"withdrawn": False}]))
    assert (read.identifier, encoded_days(Batch.of([read]), COLUMNS)) == (row.identifier, days)


@pytest.mark.parametrize("service", catalogue.services(), ids=lambda service: service.name)
def test_each_fact_of_a_batch_goes_to_the_partitions_that_its_key_names(service):
    facts = sorted(small_market(), key=lambda fact: fact.topic)
    for model, batch in gathered(facts):
        if model in service.reads and isinstance(batch, Batch):
            used, shares = service.batch(batch).heads(), service.shares(batch, 3)
            places = [(row, partitions_for(service.key(row), 3)) for row in used]
            expected = {n: [row for row, own in places if n in own] for n in range(3)}
            assert {n: shares[n].heads() if n in shares else [] for n in range(3)} == expected


def test_a_result_loses_its_unused_fields_but_is_refused_whole():
    row = EstimatedVolume(gsp_group="_A", date=DAYS[1], bm_unit="U", mwh=[1.5] * 48)
    (event,) = encode([row.model_copy(update={"methods": {"issue_38": row.mwh}})])
    assert screen_for_services(EstimatedVolume, event, NOW, {"methods"}) == ([row], [])
    for broken in (event.replace(b"2025-06-02", b"soon"), event[:-1], b"[" * 100_000):
        found = screen_for_services(EstimatedVolume, broken, NOW, {"methods"})
        assert found == screen(EstimatedVolume, broken, NOW)
        assert found[1]


def test_a_half_is_rounded_as_written_whatever_shares_its_batch():
    rows = [volume(name, DAYS[1], mwh) for name, mwh in [("A", 2), ("B", 1.0005), ("C", -1.0005)]]
    state = State()
    VOLUMES.merge(state, Batch.of(rows))
    held = VOLUMES.open(state, DAYS[1], "II")
    assert [held.get(name)["mwh"].values[0] for name in "ABC"] == [2000, 1001, -1001]


def test_the_widest_volumes_fit_in_kafka_records():
    wide = {name: {1: 1e7, 2: 0} for name in ("balancing_mwh", "import_mwh", "export_mwh")}
    rows = [volume(f"{n:\U0001f600>64}", DAYS[-1], -1e7, **wide) for n in range(MAX_EVENT_ROWS)]
    payloads = list(pack(batch := packed(Batch.of(rows))))
    assert len(payloads) > 1
    assert max(map(len, payloads)) < 900_000
    read = Batch.joined([unpack(MeteredVolume, payload) for payload in payloads])
    assert (read.fields, read.packed) == (batch.fields, batch.packed)


@pytest.mark.slow
def test_an_inbox_gives_the_same_results_whether_it_holds_rows_or_batches():
    facts = list(Market(parties=3, units=8, groups=2, days=32).facts())

    def results(service, records):
        records = [*records, (STEP, b"")]
        run = [Record(offset, *record) for offset, record in enumerate(records)]
        rows = Partition(service, MemoryStore(), generation=1).apply(run)
        return [row.model_dump(exclude={"revision"}) for row, _ in rows]

    for service in map(catalogue.service, ["imbalance", "estimation"]):
        read = [fact for fact in facts if type(fact) in service.reads]
        as_rows = [(fact.topic, next(pack([fact]))) for fact in read]
        routing = Routing(service, partitions=1, generation=1)
        arrivals = (Arrival(topic, 0, 0, NOW, payload) for topic, payload in events_of(read))
        routed = [
            (r.kind, r.payload) for r in routing.records(routing.screen(a)[0] for a in arrivals)
        ]
        assert isinstance(unpack(MeteredVolume, dict(routed)[MeteredVolume.topic]), Batch)
        assert results(service, routed) == results(service, as_rows) != []
