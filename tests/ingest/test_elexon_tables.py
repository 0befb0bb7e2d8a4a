"""Elexon's layouts, filled with synthetic figures."""

import json
from datetime import UTC, date, datetime

import pytest

from settlewatch.events import facts
from tests.ingest.files import stated

REGISTER = (
    "BM Units Registered\n \nBM Unit ID,Party ID,BMU Type,GSP Group Id,GSP Group Name,"
    "Prod/Cons Status,GC,DC,WDBMCAIC,NWDBMCAIC,WDBMCAEC,NWDBMCAEC,Effective From,"
    " Manual Credit Qualifying Flag, Credit Qualifying Status\n"
)
B1610 = {
    "bmUnit": "T_X-1",
    "settlementDate": "2025-07-01",
    "settlementPeriod": 3,
    "halfHourEndTime": "2025-07-01T00:30:00",
    "settlementRunType": "II",
    "quantity": 12.5,
}
UNIT = {
    "elexonBmUnit": "T_X-1",
    "leadPartyId": "GEN",
    "bmUnitType": "T",
    "productionOrConsumptionFlag": "P",
    "gspGroupId": None,
    "creditQualifyingStatus": True,
    "generationCapacity": "99.000",
    "demandCapacity": "-2.000",
    "workingDayCreditAssessmentImportCapability": "-0.800",
    "nonWorkingDayCreditAssessmentImportCapability": "-0.700",
    "workingDayCreditAssessmentExportCapability": "39.600",
    "nonWorkingDayCreditAssessmentExportCapability": "30.000",
}


@pytest.mark.parametrize(
    ("kind", "account", "capacities", "expected_mw"),
    [
        ("G", "C", "5,-9", (-0.4, -0.3)),
        ("S", "C", "5,0", (2, 1)),
        ("E", "C", "5,0", (-0.4, -0.3)),
        ("T", "P", "5,-9", (2, 1)),
        ("I", "C", "0,-9", (-0.4, -0.3)),
    ],
)
def test_the_register_gives_export_capability_to_units_that_generate(
    reading, kind, account, capacities, expected_mw
):
    unit = reading(f"{REGISTER}U,A,{kind},,,{account},{capacities},-.4,-.3,2,1,01/03/24,T,").fact
    assert (unit.working_day_mw, unit.non_working_day_mw) == expected_mw
    assert (unit.effective_from, unit.credit_qualifying) == (date(2024, 3, 1), False)
    assert unit.interconnector == (kind == "I")


def test_the_unit_list_takes_effect_when_issued_and_passes_over_empty_rows(reading):
    unit = reading(json.dumps([dict.fromkeys(UNIT), UNIT])).fact
    assert (unit.effective_from, unit.working_day_mw) == (date(2025, 12, 1), 39.6)
    assert unit.credit_qualifying


def test_b1610_may_mix_runs_in_a_day_and_come_bare_or_wrapped(reading):
    rows = [B1610, B1610 | {"settlementPeriod": 4, "settlementRunType": "SF"}]
    found = reading(json.dumps(rows))
    assert [(f.run, stated(f.mwh)) for f in found.facts] == [("II", {3: 12.5}), ("SF", {4: 12.5})]
    assert reading(json.dumps({"metadata": {"data": []}, "data": rows}, indent=1)) == found


def test_b1610_without_a_run_is_refused_rather_than_given_one(reading):
    row = {key: value for key, value in B1610.items() if key != "settlementRunType"}
    assert "Insights B1610, but has no column run" in reading(json.dumps([row])).whole_refusal


def test_a_bad_json_row_is_refused_by_its_line_and_number(reading):
    rows = [B1610, B1610 | {"quantity": None}, 7, B1610 | {"bmUnit": ["U"]}]
    found = reading("[" + ",\n".join(map(json.dumps, rows)) + "]")
    assert [(r.line, r.cause[:24]) for r in found.refusals] == [
        (2, "row 2: quantity is empty"),
        (3, "row 3: '7' is not an obj"),
        (4, "row 4: bmUnit is \"['U']\\"),
    ]
    assert len(found.facts) == 1


@pytest.mark.parametrize("cut", [1, 2, 30])
def test_json_that_is_cut_short_is_refused_whole(reading, cut):
    assert "cut short" in reading(json.dumps({"data": [B1610, B1610]})[:-cut]).whole_refusal


def test_insights_prices_are_issued_when_they_were_created(reading):
    row = {"settlementDate": "2025-07-01", "settlementPeriod": 1, "systemSellPrice": 1}
    row |= {"systemBuyPrice": 2, "createdDateTime": "2025-07-02T01:44:33Z"}
    prices = reading(json.dumps([row]), issued_at=None).fact
    assert (prices.ssp[0], prices.sbp[0]) == (1, 2)
    assert prices.issued_at == datetime(2025, 7, 2, 1, 44, 33, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "model", "expected"),
    [
        (
            "Settlement Date,Settlement Period,System Sell Price(£/MWh),System Buy Price(£/MWh)\n"
            "02/01/2025,1,10,20",
            facts.Prices,
            ("2025-01-02", 10, 20),
        ),
        (
            "Settlement Date,Settlement Period,Market Index Data Provider Id,"
            "Market Index Volume (MWh),Market Index Price (£/MWh)\n02 January 2025,1,APXMIDP ,5,9",
            facts.MarketIndex,
            ("2025-01-02", "APXMIDP", 5, 9),
        ),
        (
            "Settlement Date,Settlement Run Type,Settlement Period,RC\n02/01/2025,SF,1,-.25000",
            facts.ResidualRate,
            ("2025-01-02", "SF", -0.25),
        ),
        (
            "Settlement Date,Settlement Run Type,Settlement Period,Zone,Off Taking,Delivering\n"
            "02/01/2025,SF,1,9,1.01,.99",
            facts.LossMultipliers,
            ("_J", "2025-01-02", "SF", 1.01, 0.99),
        ),
        (
            "settlement_date,settlement_run_type,settlement_period,gsp_group_id,gcf_type,gcf\n"
            "2025-01-02,SF,1,_A,mhhs_export_gcf,0.97",
            facts.PublishedFactor,
            ("_A", "2025-01-02", "SF", "mhhs_export_gcf", 0.97),
        ),
    ],
)
def test_published_tables_are_recognised_by_their_headings(reading, text, model, expected):
    fact = reading(text.encode("cp1252")).fact
    firsts = (values[0] for name in fact.scales if (values := getattr(fact, name)))
    assert (type(fact), (*fact.identifier, *firsts)) == (model, expected)
