import os
import random
from datetime import UTC, date, datetime

import pytest

from settlewatch.events import facts
from settlewatch.runtime.factset import FactSet
from settlewatch.tables import RESULT_LAYOUTS
from settlewatch_ingest import text as lines
from settlewatch_ingest.reading import read
from settlewatch_ingest.tables.layouts import PLAIN
from settlewatch_ingest.templates import templates
from settlewatch_ingest.writing import write_tables
from settlewatch_synthetic.market import Market
from tests.builders import cover
from tests.ingest.files import ISSUED, VOLUMES, found_in, stated

DAY = date(2025, 3, 17)


@pytest.mark.parametrize("model", PLAIN, ids=lambda model: model.table)
def test_each_template_is_taken_for_its_own_table_whatever_its_name(reading, model):
    (text,) = (t for name, t in templates().items() if name.split("/")[-1] == f"{model.table}.csv")
    found = reading(text.replace("# ", ""), name="prices.csv")
    assert (set(map(type, found.facts)), found.refusals) == ({model}, [])


@pytest.mark.slow
def test_a_synthetic_market_survives_being_written_and_read(tmp_path):
    market = [f for f in Market(parties=6, units=16, groups=2, days=9).facts() if type(f) in PLAIN]
    write_tables(market, tmp_path)
    found = found_in(tmp_path)
    assert found.refusals == []
    assert sorted(map(repr, found.facts)) == sorted(map(repr, market))


@pytest.mark.parametrize("party", ["=1+1", "'Q", "# 1", "-X", 'A,"B"'])
def test_awkward_text_is_written_safely_and_read_back_unchanged(tmp_path, party):
    (path,) = write_tables([cover(party, 1.0, DAY)], tmp_path)
    assert path.read_text().splitlines()[1][0] not in "=+-@"
    assert found_in(path).fact.party == party


def test_rows_become_one_fact_a_day_and_the_run_follows_every_file(tmp_path):
    (tmp_path / "a").write_text(f"{VOLUMES}U,2025-03-17,II,2,-1.5\nU,2025-03-17,II,1,3\n")
    (tmp_path / "b").write_text(f"{VOLUMES}V,2025-03-17,II,1,4\n")
    first, second, run = read([tmp_path, tmp_path / "a"])
    assert (first.bm_unit, stated(first.mwh), second.bm_unit) == ("U", {1: 3, 2: -1.5}, "V")
    assert (type(run), run.date, run.run) == (facts.SettlementRun, DAY, "II")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("U,2025-03-17,II,2,lots", "mwh is 'lots': not a number"),
        ("U,2025-03-17,II,2,n/a", "mwh is 'n/a': a value is needed"),
        ("U,2025-03-17,II,2,1e9", "mwh is '1e9': it cannot be more than 10,000,000"),
        ("U,2025-03-17,XX,2,1", "run is 'XX': it must be one of II, SF"),
        ("U,2025-02-30,II,2,1", "date is '2025-02-30': there is no such date"),
        ("U,1025-03-17,II,2,1", "date is '1025-03-17': a date must lie between"),
        ("U,2025-03-17,II,0,1", "period is '0'"),
        ("U,2025-03-17,II,49,1", "period is 49: 2025-03-17 has 48 periods"),
        (",2025-03-17,II,2,1", "bm_unit is empty"),
        ("#REF!,2025-03-17,II,2,1", "bm_unit is '#REF!': that is a spreadsheet's error"),
        ("U\x1b,2025-03-17,II,2,1", r"bm_unit is 'U\x1b': it holds a control character"),
        ("U,2025-03-17,II,2,1,234.5", "the row has 6 cells and the header 5, ending '1,234.5'"),
        ('"U,2025-03-17,II,2,1', "a quotation mark is not closed"),
    ],
)
def test_a_bad_row_is_refused_by_line_value_and_cause_and_the_rest_is_used(reading, row, message):
    found = reading(f"{VOLUMES}U,2025-03-17,II,1,5\n{row}\nU,2025-03-17,II,3,7\n", name="v.csv")
    assert f"v.csv, line 3: {message}" in found.refusal
    assert [stated(fact.mwh) for fact in found.facts] == [{1: 5, 3: 7}]


@pytest.mark.parametrize("seed", range(6))
def test_a_row_is_read_alike_wherever_the_blocks_of_a_file_end(reading, monkeypatch, seed):
    pick, odd = (
        random.Random(seed),
        ["", "x", "nan", "1_0", "1e9", '"a\nb"', '"', "# 1", "1,2", "£5"],
    )
    rows = [[f"U{n // 48}", "1/3/25", "II", str(n % 48 + 1), f"{n}.5"] for n in range(400)]
    for row in pick.sample(rows[60:], 12):
        row[pick.randrange(5)] = pick.choice(odd)
    text = VOLUMES + "\n".join(map(",".join, rows))
    near_the_top = reading(text)
    monkeypatch.setattr(lines, "FRAME_CELLS", 500)
    monkeypatch.setattr(lines, "BLOCK_CHARACTERS", 700)
    assert reading(text) == near_the_top
    assert near_the_top.refusals


def test_lines_are_counted_through_a_cell_that_spans_several(reading):
    found = reading('party,effective_from,cover_gbp,note\nA,2025-03-17,1,"x\ny"\nB,?,1,\n')
    assert "line 4: effective_from" in found.refusal


def test_consumption_is_never_taken_for_volumes_whose_sign_is_opposite(reading):
    header = "gsp_group,bm_unit,date,run,period,class,distributor,mwh\n"
    assert "has no column llfc" in reading(f"{header}_A,U,2025-03-17,II,1,HH,D,1").whole_refusal


def test_volumes_may_carry_their_party_account_and_group(reading):
    found = reading(f"party,account,gsp_group,{VOLUMES}A,C,_A,U,2025-03-17,II,1,1")
    assert type(found.fact) is facts.MeteredVolume


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bm_unit,date,period,mwh\n", "most like volumes, but has no column run"),
        ("bm_unit,date,run,period,mwh (kWh)\n", "is said to be in both mwh and kWh"),
        ("bm_unit,date,run,period,mwh,MWh\n", "column 'MWh' repeats another"),
        ("date,run,period,ssp,sbp,residual_rate\n", "fits both prices and residual rates"),
        ("Dear colleague, hello\n", "not recognised"),
        ("\n", "it is empty"),
    ],
)
def test_a_header_in_doubt_refuses_the_file(reading, text, message):
    assert message in reading(text).whole_refusal


def test_a_column_that_looks_like_a_misspelt_one_is_pointed_out(reading, caplog):
    assert (
        reading("bm_unit,date,run,period,mwh,tml,note\nU,2025-03-17,II,1,1,0.9,x").fact.tlm is None
    )
    assert [m.split(": ")[1] for m in caplog.messages] == ["column 'tml' is ignored; is it tlm?"]


@pytest.mark.parametrize("values", [(1, 2), (2, 1)])
def test_two_rows_issued_together_that_disagree_are_both_passed_on(reading, values):
    volumes = VOLUMES + "".join(f"U,2025-03-17,II,1,{value}\n" for value in values)
    lodged = "party,effective_from,cover_gbp\n" + "".join(f"A,2025-03-17,{v}\n" for v in values)
    found = reading(f"{volumes}U,2025-03-17,II,2,5")
    assert [stated(fact.mwh) for fact in found.facts] == [{1: 2, 2: 5}, {1: 1}]
    assert {fact.cover_gbp for fact in reading(lodged).facts} == {1, 2}


def test_a_repeated_row_is_no_conflict(reading, caplog):
    assert reading(VOLUMES + "U,2025-03-17,II,1,1\n" * 2).fact.mwh[0] == 1
    assert caplog.records == []


def test_the_issue_time_is_the_columns_else_the_names_else_the_modification_time(tmp_path):
    text = (
        "party,effective_from,cover_gbp,issued_at\nA,2025-03-17,1,2025-07-01 10:00\nB,2025-03-17,1,"
    )
    for name in "cover_a.csv", "cover_20250102030405.csv":
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (0, ISSUED.timestamp()))
    in_column, in_name = datetime(2025, 7, 1, 9, tzinfo=UTC), datetime(2025, 1, 2, 3, 4, 5, 0, UTC)
    times = [fact.issued_at for fact in found_in(tmp_path).facts]
    assert times == [in_column, in_name, in_column, ISSUED]


def test_a_given_issue_time_keeps_the_order_of_a_files_own_restatements(reading):
    rows = "issued_at," + VOLUMES + "2025-04-02,U,2025-03-17,II,1,1\n2025-04-01,U,2025-03-17,II,1,9"
    found = reading(rows)
    assert max(fact.issued_at for fact in found.facts) == ISSUED
    assert FactSet(found.facts).day(facts.MeteredVolume, "U", DAY, "II")["mwh"].values[0] == 1000


def test_only_the_rows_from_the_future_are_refused(reading):
    now = datetime(2025, 3, 17, 1, 10, tzinfo=UTC)
    rows = "U,2025-03-17,II,2,1,\nU,2025-03-17,II,9,1,\nU,2025-03-16,II,1,1,2025-03-18\n"
    found = reading(f"bm_unit,date,run,period,mwh,issued_at\n{rows}", issued_at=now, now=now)
    assert [stated(fact.mwh) for fact in found.facts] == [{2: 1}]
    assert [(r.line, r.cause) for r in found.refusals] == [
        (3, "a metered volume for 2025-03-17 period 9 is in the future"),
        (4, "issued_at 2025-03-18T00:00:00+00:00 is in the future"),
    ]


def test_a_file_from_the_future_is_refused_once(reading):
    found = reading(VOLUMES + "U,2025-03-17,II,1,1\n" * 3, "v_20980101000000", issued_at=None)
    assert "2098-01-01T00:00:00+00:00, cannot be used: it is in the future" in found.refusal


def test_a_withdrawal_needs_no_value_and_announces_no_run(reading):
    found = reading(f"withdrawn,{VOLUMES}yes,U,2025-03-17,II,2,\ntrue,V,2025-03-17,II,,\n")
    assert [(f.withdrawn, len(stated(f.mwh))) for f in found.facts] == [(True, 1), (True, 48)]
    assert found.runs == found.refusals == []
    unit = reading("bm_unit,party,account,effective_from,withdrawn\nU,,,2025-03-17,true").fact
    assert (unit.withdrawn, unit.identifier) == (True, ("U", "2025-03-17"))


def test_a_parameter_can_be_withdrawn_without_its_value(reading):
    assert reading("name,effective_from,value,withdrawn\ncap,2025-03-17,,true").fact.withdrawn


def test_parameters_are_read_as_typed_and_a_wrong_one_is_refused(reading):
    rows = [
        "CAP;£1.050,5",
        "whole_market;TRUE",
        "estimation_method;Issue_38",
        "parties;a1,b",
        "cup;1",
    ]
    found = reading("effective_from;name;value\n" + "".join(f"1/3/25;{row}\n" for row in rows))
    assert [fact.value for fact in found.facts] == ["1050.5", "true", "issue_38", "a1,b"]
    assert "line 6: unknown parameter 'cup'; did you mean cap?" in found.refusal


def test_results_are_passed_over_in_a_folder_of_their_own_and_refused_if_named(tmp_path):
    (out := tmp_path / "out").mkdir()
    for name, layout in RESULT_LAYOUTS.items():
        (out / name).write_text(",".join(layout.columns) + "\n")
    assert list(read([tmp_path])) == []
    assert ["a Settlewatch result" in r.cause for r in found_in(out).refusals] == [True] * len(
        RESULT_LAYOUTS
    )


def test_the_day_on_which_a_party_began_trading_is_read_as_any_date_is(reading):
    found = reading("name,effective_from,value\ntrading_since.A,1/3/25,17/03/2025")
    assert found.fact.value == "2025-03-17"


@pytest.mark.parametrize(
    ("row", "subject"),
    [
        ("A,C,2025-03-17,2,lots", ("A", DAY)),
        ("A,X,2025-03-17,2,1", ("A", DAY)),
        ("A,C,someday,2,1", ("A", None)),
        ("C,2025-03-17,2,1", (None, None)),
        ("A,C,2025-03-17,2,1,234", (None, None)),
    ],
)
def test_a_refusal_says_whose_row_it_was_only_if_that_is_certain(reading, row, subject):
    good = "".join(f"B,C,2025-03-17,{n},1\n" for n in (1, 2))
    (refusal,) = reading(f"party,account,date,period,mwh\n{good}{row}").refusals
    assert (refusal.table, refusal.party, refusal.day) == ("contracts", *subject)


def test_a_row_of_bare_figures_is_a_total_only_at_the_foot(reading):
    text = f"{VOLUMES}U,2025-03-17,II,1,5\n,,,,7\nU,2025-03-17,II,3,1\n,,,,13"
    assert "line 3: bm_unit is empty" in reading(text).refusal
