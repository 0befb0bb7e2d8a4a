import pytest

from settlewatch.events.batch import Batch
from settlewatch.events.packing import pack, pack_whole
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.wire import dump
from settlewatch.kafka.partition import STEP, Partition, Record
from settlewatch.ops import StopError
from settlewatch.runtime.cells import packed
from settlewatch.runtime.engine import STEP_ROWS
from tests.contract.toys import CHARGER, sale


class EmptyStore:
    def __init__(self, offset):
        self.offset = offset

    def load(self, bucket):
        return {}


def fact(offset):
    return Record(offset, "contracts", next(pack([sale("A", 1, 2.0)])))


def step(offset):
    return Record(offset, STEP, b"")


def test_records_already_applied_are_skipped_and_a_run_ends_at_each_step():
    partition = Partition(CHARGER, EmptyStore(offset=2), generation=3)
    runs = list(partition.runs([fact(1), fact(2), step(3), fact(2), step(3), step(4), fact(5)]))
    assert [[record.offset for record in run] for run in runs] == [[2, 3], [4], [5]]
    ((result, text),) = partition.apply(runs[0])
    assert text == dump(result)
    assert (result.generation, result.revision, result.charges_gbp) == (3, 3, 2)


def test_a_run_of_large_records_is_cut_so_that_no_commit_is_huge():
    records = [Record(offset, "contracts", bytes(750_000)) for offset in range(7)]
    assert list(map(len, Partition(CHARGER, EmptyStore(0), 1).runs(records))) == [3, 3, 1]


def test_runs_that_share_a_commit_count_towards_one_limit(monkeypatch):
    monkeypatch.setattr("settlewatch.kafka.partition._RUN_BYTES", 2 * len(fact(0).payload))
    partition = Partition(CHARGER, EmptyStore(0), 1)
    partition.apply([fact(0), fact(1)])
    assert not partition.must_commit
    first, rest = partition.runs([fact(2), fact(3), fact(4)])
    partition.apply(first)
    assert (len(first), len(rest), partition.must_commit) == (1, 2, True)


def test_a_step_takes_fewer_results_that_are_large(monkeypatch):
    monkeypatch.setattr(DailyCharges, "weight", STEP_ROWS // 2)
    sales = next(pack([sale("A", day, 2.0) for day in range(1, 6)]))
    partition = Partition(CHARGER, EmptyStore(0), 1)
    assert len(partition.apply([Record(0, "contracts", sales), step(1)])) == 2
    assert partition.dirty == 3


def test_a_gap_in_the_inbox_stops_the_worker():
    with pytest.raises(StopError, match="skips from offset 1 to 2"):
        list(Partition(CHARGER, EmptyStore(0), 1).runs([fact(0), fact(2)]))


@pytest.mark.parametrize(
    "record",
    [
        Record(0, "contracts", next(pack([sale("A", 1, 2.0)])).replace(b"withdrawn", b"cancelled")),
        Record(0, "contracts", b"[]"),
        Record(0, "new", b""),
        Record(
            0,
            "contracts",
            pack_whole(packed(Batch.of([sale("A", 1, 2.0)]))).replace(b"mwh", b"kwh"),
        ),
        Record(0, "metered-volumes/sheet", b"\x90"),
    ],
)
def test_an_inbox_record_from_another_release_stops_the_worker_rather_than_be_skipped(record):
    with pytest.raises(StopError, match="offset 0 cannot be used"):
        Partition(CHARGER, EmptyStore(0), 1).apply([record])
