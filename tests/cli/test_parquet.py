from datetime import UTC, datetime

import polars as pl
import pytest

from settlewatch import frames
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.tables import RESULT_LAYOUTS, write_files
from settlewatch_ingest import own_results
from settlewatch_ingest.outcomes import Refusal
from settlewatch_ingest.reading import read
from tests.cli.test_result_files import ADVISED, holding


@pytest.mark.parametrize("party", ["GOLD", "=1+1", "007", "CAFÉ"])
def test_each_result_file_has_a_typed_twin_with_text_as_it_was(tmp_path, party):
    write_files(holding(ADVISED.model_copy(update={"party": party})), tmp_path, parquet=True)
    for name, layout in RESULT_LAYOUTS.items():
        assert pl.read_parquet((tmp_path / name).with_suffix(".parquet")).columns == layout.columns
    (row,) = pl.read_parquet(tmp_path / "advice.parquet").to_dicts()
    assert (row["party"], row["lodge_gbp"], row["text"]) == (party, 25_000, "Lodge £25,000.")
    assert row["lodge_by"] == datetime(2025, 7, 3, 14, tzinfo=UTC)
    assert pl.read_parquet_schema(tmp_path / "credit.parquet")["date"] == pl.Date


def test_a_long_table_is_written_whole_and_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "PIECE_BYTES", 1)
    rows = (ADVISED.model_copy(update={"party": party}) for party in "CAB")
    write_files(holding(*rows), tmp_path, parquet=True)
    assert pl.read_parquet(tmp_path / "advice.parquet")["party"].to_list() == ["A", "B", "C"]


def test_earlier_files_are_renewed_without_being_asked_for(tmp_path):
    write_files(holding(ADVISED), folder := tmp_path / "out [1]*", parquet=True)
    write_files(holding(), folder)
    assert pl.read_parquet((folder / "advice.parquet").read_bytes()).is_empty()


@pytest.mark.parametrize("kind", ["another table", "a column added", "not Parquet"])
def test_a_file_that_is_the_users_is_never_replaced(tmp_path, kind):
    write_files(holding(ADVISED), tmp_path, parquet=True)
    path = tmp_path / "advice.parquet"
    if kind == "not Parquet":
        path.write_text("mine")
    else:
        mark = pl.read_parquet_metadata(path) if kind == "a column added" else {}
        mark.pop("ARROW:schema", None)
        pl.read_parquet(path.read_bytes()).with_columns(mine=1).write_parquet(path, metadata=mark)
    before = path.read_bytes()
    write_files(holding(), tmp_path)
    with pytest.raises(FileExistsError, match=r"advice\.parquet"):
        write_files(holding(), tmp_path, parquet=True)
    assert path.read_bytes() == before


def test_results_are_never_read_back_as_inputs_but_a_users_file_of_that_name_is(tmp_path):
    day = {"gsp_group": "_A", "bm_unit": "2__AGOLD000", "date": "2025-03-10", "run": "SF"}
    results = tmp_path / "in" / "earlier"
    write_files(holding(CorrectedVolume(**day, mwh=[-1.0] * 48)), results, parquet=True)
    path = results / "corrected_volumes.parquet"
    assert list(read([tmp_path / "in"])) == []
    assert [refusal.cause for refusal in read([path])] == [own_results.CAUSE]

    pl.read_parquet(path.read_bytes()).write_parquet(path)
    found = list(read([path]))
    assert found and not any(isinstance(each, Refusal) for each in found)
