"""Instruments and deals that a later export no longer lists, in a folder and in a deployment."""

import pytest

from settlewatch.events.facts import CoverInstrument, Deal
from settlewatch_ingest.intake import Intake
from tests.ingest.folders import DEALS, INSTRUMENTS, Held, run, saved

LC, CASH = "GOLD,LC1,letter_of_credit,2000000,2025-03-01", "GOLD,C1,cash,400000,2025-03-01"


def instruments(*rows, own_times=False):
    if own_times:
        rows = [f"{row},2025-03-0{2 if row == LC else 1}" for row in rows]
    return INSTRUMENTS.replace("\n", ",issued_at\n" if own_times else "\n") + "\n".join(rows)


def deals(*ids, end="2026-03-31"):
    return DEALS + "".join(f"GOLD,C,{name},buy,5,2025-03-01,{end}\n" for name in ids)


def in_a_folder(folder, *texts, names="a b c", **options):
    for hour, (name, text) in enumerate(zip(names.split(), texts, strict=False)):
        saved(folder, f"{name}.csv", text, 24 * hour)
    return run(folder, **options)


def overwritten_between_ingests(folder, *texts, **options):
    held = Held()
    for hour, text in enumerate(texts):
        held.ingest(saved(folder, "export.csv", text, 24 * hour), **options)
    return held


def ids(held):
    return [row.instrument_id for row in held.records(CoverInstrument)]


def cancelled(held):
    return [row.deal_id for row in held(Deal) if row.withdrawn]


either_way = pytest.mark.parametrize("given", [in_a_folder, overwritten_between_ingests])


@either_way
@pytest.mark.parametrize("own_times", [False, True])
def test_an_export_is_doubted_unless_declared_and_then_it_withdraws(tmp_path, given, own_times):
    texts = instruments(LC, CASH, own_times=own_times), instruments(CASH, own_times=own_times)
    (fault,) = (held := given(tmp_path, *texts)).faults
    assert (fault.kind, fault.party, "LC1" in fault.cause) == ("dropped", "GOLD", True)
    assert ids(held) == ["C1", "LC1"]
    held = given(tmp_path, *texts, full_exports=["instruments"])
    assert (held.faults, ids(held)) == ([], ["C1"])


@either_way
def test_deals_too(tmp_path, given):
    texts = deals(1, 2, 3), deals(1, 3, 4)
    assert ["does not list 2." in fault.cause for fault in given(tmp_path, *texts).faults] == [True]
    held = given(tmp_path, *texts, full_exports=["deals"])
    assert (held.faults, cancelled(held)) == ([], ["2"])


@either_way
@pytest.mark.parametrize(("before", "after"), [("901", "901.0"), ("000901", "901")])
def test_an_id_that_a_spreadsheet_has_rewritten_does_not_silently_count_twice(
    tmp_path, given, before, after
):
    texts = deals(before, 7), deals(after, 8)
    [fault] = given(tmp_path, *texts).faults
    assert f"does not list {before}." in fault.cause
    held = given(tmp_path, *texts, full_exports=["deals"])
    assert (held.faults, sorted(cancelled(held))) == ([], sorted([before, "7"]))


@either_way
@pytest.mark.parametrize(
    "texts",
    [
        (deals("901.1"), deals("901.10")),
        (deals(1, 2), deals(3), deals(4, 5)),
        (deals(1, 2, 3), deals(3, 4)),
        (deals(1, 2), deals(1, end="2026-04-30")),
        (deals(1, 2), DEALS),
        (deals(1) + deals(2, end="2025-12-01").removeprefix(DEALS), deals(1)),
        (instruments(LC), instruments(LC, CASH)),
        (instruments(LC, CASH), instruments(CASH), instruments(LC, CASH)),
    ],
)
def test_new_amended_delivered_and_relisted_records_are_quiet(tmp_path, given, texts):
    assert [fault for fault in given(tmp_path, *texts).faults if fault.kind == "dropped"] == []


def test_a_layout_file_declares_a_full_export(tmp_path):
    saved(tmp_path, "x.toml", 'files = "*.csv"\ntable = "cover instruments"\nfull_export = true')
    held = in_a_folder(tmp_path, instruments(LC, CASH), instruments(CASH))
    assert (held.faults, ids(held)) == ([], ["C1"])


def test_a_new_instrument_in_a_file_of_its_own_is_quiet(tmp_path):
    assert in_a_folder(tmp_path, instruments(LC), instruments(CASH)).faults == []
    assert Held().ingest(tmp_path / "a.csv").ingest(tmp_path / "b.csv").faults == []


@pytest.mark.parametrize("own_times", [False, True])
@pytest.mark.parametrize("left", [[CASH], []])
def test_an_overwritten_export_is_doubted_though_it_repeats_nothing(tmp_path, left, own_times):
    texts = instruments(LC, own_times=own_times), instruments(*left, own_times=own_times)
    (fault,) = overwritten_between_ingests(tmp_path, *texts).faults
    assert "does not list LC1" in fault.cause


def test_the_next_file_of_a_dated_name_is_doubted_though_it_repeats_nothing(tmp_path):
    names = "lc_20250301 lc_20250310"
    assert len(in_a_folder(tmp_path, instruments(LC), instruments(CASH), names=names).faults) == 1
    assert run(tmp_path, known_at="2025-03-09").faults == []
    first, second = sorted(tmp_path.iterdir())
    assert len(Held().ingest(first).ingest(second).faults) == 1


def test_two_files_saved_together_are_parts_of_one_export(tmp_path):
    saved(tmp_path, "letters.csv", instruments(LC))
    saved(tmp_path, "cash.csv", instruments(CASH), hour=0.1)
    assert ids(run(tmp_path, full_exports=["instruments"])) == ["C1", "LC1"]


def test_an_export_leaves_other_parties_records_alone(tmp_path):
    texts = instruments(LC.replace("GOLD", "IRON")), instruments(CASH)
    assert ids(in_a_folder(tmp_path, *texts, full_exports=["instruments"])) == ["C1", "LC1"]


def test_an_export_with_a_refused_row_withdraws_nothing(tmp_path):
    texts = instruments(LC, CASH), instruments(LC.replace("2000000", "2OOO"), CASH)
    held = in_a_folder(tmp_path, *texts, full_exports=["instruments"])
    assert ({fault.kind for fault in held.faults}, len(ids(held))) == ({"dropped", "refused"}, 2)


def test_the_doubt_outlasts_other_files_and_goes_when_the_export_is_declared(tmp_path):
    yesterday = saved(tmp_path, "yesterday.csv", instruments(LC, CASH))
    today = saved(tmp_path, "today.csv", instruments(CASH), hour=24)
    for first, second in [(yesterday, today), (today, yesterday)]:
        held = Held().ingest(first).ingest(second).ingest(yesterday)
        assert [fault.kind for fault in held.faults] == ["dropped"]
        held.ingest(today, full_exports=["instruments"])
        assert (held.faults, ids(held)) == ([], ["C1"])
    held.retract(today)
    assert ids(held) == ["C1", "LC1"]


def test_only_instruments_and_deals_can_be_declared():
    with pytest.raises(ValueError, match="--full-export takes instruments or deals, not 'prices'"):
        Intake(full_exports=["prices"])
