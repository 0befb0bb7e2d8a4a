"""Refusals and warnings, as faults that last until the file is mended."""

from datetime import date

import polars as pl
import pytest

from settlewatch.events.facts import Cover, InputFault, MeteredVolume
from settlewatch_ingest.contents import noting
from settlewatch_ingest.faults import faults_in, is_mended
from settlewatch_ingest.intake import Intake
from settlewatch_ingest.outcomes import Caution, Facts, Recognised, Refusal
from tests.ingest.files import ISSUED, VOLUMES
from tests.ingest.folders import COVER, DEALS, Held, run, saved

DAY = date(2025, 3, 17)
GOOD = f"{COVER}GOLD,2025-03-01,9000000\n"
MISTYPED, MENDED = f"{GOOD}GOLD,2025-03-10,1OOOOOO\n", f"{GOOD}GOLD,2025-03-10,1000000\n"


def files_in(day, *outcomes):
    """A file with a volume of U on that day and cover for GOLD, and then these outcomes."""
    known = {MeteredVolume: {"bm_unit": "U", "date": day}, Cover: {"party": "GOLD"}}
    facts = (Facts(model, pl.DataFrame([fields])) for model, fields in known.items())
    list(noting(files := [], [Recognised("f.csv", "", table="volumes"), *facts, *outcomes]))
    return files


def faults_of(*refusals):
    return list(faults_in(files_in(DAY, *refusals), ISSUED))


@pytest.mark.parametrize(
    ("known", "owners"),
    [
        ({"table": "cover", "party": "GOLD"}, [("GOLD", None)]),
        ({"table": "volumes", "bm_unit": "U"}, [(None, "U")]),
        ({"table": "units", "bm_unit": "U", "party": "GOLD"}, [("GOLD", None), (None, "U")]),
        ({"table": "cover", "party": "GLOD"}, [(None, None)]),
        ({"table": "cover", "party": "GOLD", "whole": True}, [(None, None)]),
        ({}, [(None, None)]),
        ({"table": "invoices", "party": "GOLD"}, []),
    ],
)
def test_a_refusal_concerns_its_party_or_unit_or_else_everyone(known, owners):
    found = faults_of(Refusal("f.csv", 2, "wrong", **known))
    assert [(fault.party, fault.bm_unit) for fault in found] == owners


def test_a_listed_unit_that_is_left_out_concerns_only_its_party_and_those_who_use_it():
    def owners(**whose):
        found = faults_of(Caution("left out", doubt=True, **whose))
        return [(fault.party, fault.bm_unit) for fault in found]

    assert owners(bm_unit="UNHEARD_OF") == []
    assert owners(bm_unit="UNHEARD_OF", party="IRON") == [("IRON", None)]
    assert owners(bm_unit="U") == [(None, "U")]


def test_a_thousand_refused_rows_are_one_fault_over_their_days():
    days = [date(2025, 3, 1 + n % 9) for n in range(1000)]
    whose = {"table": "volumes", "bm_unit": "U"}
    (fault,) = faults_of(
        *(Refusal("f.csv", n, "no", **whose, day=d) for n, d in enumerate(days, 2))
    )
    assert (fault.first_day, fault.last_day) == (date(2025, 3, 1), date(2025, 3, 9))
    assert "1,000 rows" in fault.cause


@pytest.mark.parametrize("text", [f"{COVER}IRON,2025-03-01,7654321,x\n", "IRON owes 7654321"])
def test_a_fault_for_everyone_quotes_nothing_from_the_file_or_its_name(tmp_path, text):
    saved(tmp_path, "IRON/cover_iron.csv", text)
    (fault,) = run(tmp_path).faults
    assert (fault.party, "cover_*.csv" in fault.cause) == (None, True)
    assert not any(word in fault.model_dump_json().upper() for word in ("IRON", "7654321"))


def test_known_at_keeps_a_refusal_and_doubts_the_files_that_it_leaves_out(tmp_path):
    saved(tmp_path, "cover_20250301.csv", MISTYPED)
    assert len(run(tmp_path, known_at="2025-03-17").faults) == 1
    saved(tmp_path, "cover_20250301.csv", GOOD)
    assert run(tmp_path, known_at="2025-03-17").faults == []
    saved(tmp_path, "cut.csv", MENDED)
    (fault,) = run(tmp_path, known_at="2025-03-17").faults
    assert fault.cause.startswith("--known-at left out")


@pytest.mark.parametrize(
    ("text", "doubts"),
    [
        ("bm_unit,date,run,period,mwh,tml\nU,2025-03-17,II,1,1,0.9", 1),
        ("party,account,deal_id,mw,start,end\nA,C,1,5,2025-03-01,2025-03-31", 1),
        ("name,effective_from,value\ncap,2001-01-17,100", 1),
        (DEALS, 0),
    ],
)
def test_a_warning_is_a_fault_if_it_could_change_a_ccp(tmp_path, text, doubts):
    saved(tmp_path, "a.csv", text)
    saved(tmp_path, "b.csv", f"{VOLUMES}V,2025-03-17,II,1,-1")
    intake = Intake([tmp_path], as_of="2025-03-17")
    assert (len(Held(intake.facts()).faults), len(intake.warnings)) == (doubts, 1)


@pytest.mark.parametrize("place", ["in/cover.csv", "mended/cover.csv"])
def test_ingesting_the_mended_file_withdraws_its_fault(tmp_path, place):
    held = Held().ingest(saved(tmp_path, "in/cover.csv", MISTYPED))
    assert len(held.ingest(tmp_path).ingest(saved(tmp_path, "other.csv", GOOD)).faults) == 1
    assert held.ingest(saved(tmp_path, place, MENDED, hour=1)).faults == []
    assert held.records(Cover)[-1].cover_gbp == 1e6


def test_retracting_a_file_withdraws_its_fault_and_ingesting_it_again_brings_that_back(tmp_path):
    held = Held().ingest(path := saved(tmp_path, "cover.csv", "not a table"))
    held.retract(path)
    assert held.faults == []
    assert len(held.ingest(path).faults) == 1


def test_the_next_days_file_of_the_same_name_does_not_mend_a_refused_day(tmp_path):
    def fault_is_mended(day):
        return is_mended(fault, files_in(day), ISSUED)

    (fault,) = faults_of(Refusal("f.csv", 2, "no", table="volumes", bm_unit="U", day=DAY))
    assert (fault_is_mended(date(2025, 3, 18)), fault_is_mended(DAY)) == (False, True)


@pytest.mark.parametrize(
    ("options", "kinds"),
    [
        ({}, ["stale"]),
        ({"as_of": "2025-03-17"}, []),
        ({"as_of": "now"}, []),
        ({"history": Held()}, []),
    ],
)
def test_old_files_are_stale_unless_the_user_chose_the_clock(options, kinds):
    frame = pl.DataFrame([{"bm_unit": "U", "date": DAY, "run": "II", "period": 1, "mwh": -1.0}])
    found = Held(Intake(frames={"mine": frame}, **options).facts())(InputFault)
    assert [fault.kind for fault in found] == kinds
    assert all("2025-03-17 the as-of date" in fault.remedy for fault in found)
