"""Every flow here is synthetic, written from the published layouts."""

import gzip
from datetime import UTC, date, datetime

import pytest

from settlewatch.events import facts
from settlewatch_ingest.intake import Intake
from tests.ingest.files import d0265, flow, stated

TAKE = flow("C0291002", "AGV|_A|20250317|II|1|", "AGP|1|F|I|1250.5|", "AGP|2|F|E|3.125|")
CHARGES = "APC|9.99|100.00|1000.10|2.00|3.00|40.05|0|"
ACCOUNT = "APD|C|0|500.25|0|4.50|-9.000|0|-1.100|-10.100|0|"
UNIT = "|U|0|0|-9.5|0.25|0|0|-10.0|0|0|0.01|1.0100000|DEFAULT__A|-1000.0|0|"
S0142 = flow(
    "S0142013",
    "SRH|20250317|SF|1|",
    "SPI|7|120.5|80.25|",
    "MD1|APXMIDP|25|95.5|1470.9|",
    "MD1|N2EXMIDP|25|||",
    "BPI|U|DEFAULT__A|-9.5|-10.0|1.0100000|",
    "XYZ|a record from a later version|",
    "BPH|20250317|SF|1|1|20250317|1|1|GOLD|a later field|",
    CHARGES,
    "SP7|7|",
    ACCOUNT,
    f"BP7{UNIT}",
)
S0141 = flow(
    "S0141008",
    "SRH|20250317|SF|1|1|20250317|1|1|GOLD|",
    CHARGES,
    "SPH|7|",
    "PPC|0|0|500.25|0|0|4.50|",
    "SSD|1|2|3|4|120.5|80.25|P|",
    "MD2|APXMIDP|25|95.5|1470.9|",
    ACCOUNT,
    f"BPD{UNIT}",
)
E0141 = flow(
    "E0141004",
    "NOH|20250317|1|",
    "DSI|1|2|3|",
    "SP8|7|",
    "IDD|-10|-9|30|4000.5|81.25|5000|",
    "ACE|P|0|2.5|0|99|",
    "ACE|C|-10|-11.5|-70|-99|",
    to="BLUE",
)
LOSSES = d0265("DIS|LOND", "LLF|1", "SDT|20250401", "SPL|1|1.077", "SPL|2|0.98", "LLF|X3",
               "SDT|20251026", "SPL|50|1.1")  # fmt: skip


def test_a_take_is_import_positive_and_issued_when_its_header_says(reading):
    found = reading(gzip.compress(TAKE.encode("utf-8-sig")), issued_at=None)
    assert stated(found.fact.take_mwh) == {1: 1250.5, 2: -3.125}
    assert found.fact.issued_at == datetime(2025, 4, 1, 10, 15, tzinfo=UTC)
    assert [(run.date, run.run) for run in found.runs] == [(date(2025, 3, 17), "II")]


def test_unit_volumes_are_export_positive_with_the_flag_after_the_volume(reading):
    text = flow("C0421002", "ABV|U|20250317|SF|1|", "ABP|1|F|5.5|I|", "ABP|2|F|7|E|")
    assert stated(reading(text.replace("\n", " \r\n")).fact.mwh) == {1: -5.5, 2: 7}


@pytest.mark.parametrize("text", [S0142, S0141], ids=["S0142", "S0141"])
def test_a_settlement_report_gives_volumes_prices_contracts_and_elexons_figures(reading, text):
    found = reading(text)
    figures = {
        fact.table: (
            *fact.identifier,
            *(getattr(fact, n)[6] for n in fact.scales if getattr(fact, n)),
        )
        for fact in found.facts
        if type(fact) is not facts.ReportedCharges
    }
    assert (found.refusals, len(found.facts)) == ([], 7)
    assert figures == {
        "prices": ("2025-03-17", 80.25, 120.5),
        "market_index": ("2025-03-17", "APXMIDP", 1470.9, 95.5),
        "volumes": ("U", "2025-03-17", "SF", -10, 1.01, 0.25, -1),
        "physical_notifications": ("U", "2025-03-17", -9.5),
        "contracts": ("GOLD", "C", "2025-03-17", -9),
        "reported_imbalance": ("GOLD", "C", "2025-03-17", "SF", -1.1, 500.25, 4.5),
    }
    (charges,) = found.of(facts.ReportedCharges)
    assert (charges.party, charges.charges_gbp) == ("GOLD", 865.05)


def test_a_notification_report_gives_its_recipients_credit_and_contracts(reading):
    found = reading(E0141)
    (credit,) = found.of(facts.ReportedCredit)
    assert (credit.party, credit.indebtedness_mwh[6], credit.ccp[6]) == ("BLUE", 4000.5, 81.25)
    contracts = {c.account: stated(c.mwh) for c in found.of(facts.Contract)}
    assert contracts == {"P": {7: 2.5}, "C": {7: -11.5}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TAKE.replace("1250.5", "1250.6"), "line 5: the trailer's checksum is"),
        (TAKE.replace("AGP|2|F|E|3.125|\n", ""), "line count is '5', but the file has 4 lines"),
        (TAKE[:-30], "it is cut short"),
        (TAKE + TAKE, "line count is '5', but the file has 10 lines"),
        (LOSSES.replace("SPL|2|0.98\n", ""), "line count is '10', but the file has 9 lines"),
        (LOSSES.rpartition("ZPT")[0], "no ZPT trailer to confirm its line count"),
        (gzip.compress(LOSSES.encode())[:-9], "damaged"),
        (flow("E0221002"), "flow 'E0221' is not an input"),
        (TAKE.replace("20250401101500", "today"), "the creation time is 'today'"),
    ],
)
def test_a_flow_that_is_not_whole_is_refused_before_any_of_it_is_used(reading, text, message):
    assert message in reading(text).whole_refusal


def test_records_under_a_bad_parent_are_not_given_to_the_parent_before(reading):
    records = "ABV|U|20250317|SF|", "ABP|1|F|1|E|", "ABV|V|2025031|SF|", "ABP|2|F|2|E|"
    found = reading(flow("C0421002", *records))
    assert [(f.bm_unit, stated(f.mwh)) for f in found.facts] == [("U", {1: 1})]
    assert "line 4: ABV field 2 (date) is '2025031'" in found.refusal


def test_a_record_with_no_parent_or_a_signed_volume_is_refused(reading):
    found = reading(flow("C0421002", "ABP|1|F|1|E|", "ABV|U|20250317|SF|", "ABP|2|F|-2|I|"))
    assert [r.cause for r in found.refusals] == [
        "ABP follows no record that gives its bm_unit",
        "ABP field 3 (volume) is '-2': it cannot be less than 0",
    ]


def test_loss_factors_come_by_class_and_day(reading):
    found = reading(LOSSES, issued_at=None)
    assert [(*fact.identifier, stated(fact.llf)) for fact in found.facts] == [
        ("LOND", "1", "2025-04-01", {1: 1.077, 2: 0.98}),
        ("LOND", "X3", "2025-10-26", {50: 1.1}),
    ]
    assert found.facts[0].issued_at == datetime(2024, 10, 1, 14, 4, 6, tzinfo=UTC)


def test_a_bad_loss_factor_record_spoils_only_itself_and_what_it_holds(reading):
    found = reading(
        d0265(
            *("DIS|D", "LLF|1", "SDT|20250401", "SPL|1|1.1", "SPL|2|x", "SPL|49|1", "SPL|1|1.2"),
            *("SDT|20250431", "SPL|3|1.3", "LLF|2", "SPL|4|1.4"),
        )
    )
    assert [stated(fact.llf) for fact in found.facts] == [{1: 1.2}, {1: 1.1}]
    assert [refusal.line for refusal in found.refusals] == [6, 7, 9, 12]


def shares(found):
    assert found.refusals == []
    assert all(
        r.reported and r.effective_to == r.effective_from for r in found.of(facts.Reallocation)
    )
    return [
        (r.bm_unit, r.party, r.period, r.percent, r.fixed_mwh) for r in found.of(facts.Reallocation)
    ]


def test_a_reallocation_that_is_the_same_all_day_is_one_row_however_often_it_is_reported(reading):
    header = "BPH|20250317|SF|1|1|20250317|1|1|{}|"
    lead = (f"SP7|{n}|\nAPB|U|0|0|0|\nBP7{UNIT}\nMVR|SUB|C|-6|-1|50|" for n in range(1, 49))
    subsidiary = (f"SP7|{n}|\n{ACCOUNT}\nAPB|U|-6|-1|50|" for n in range(1, 49))
    records = "\n".join([header.format("GOLD"), *lead, header.format("SUB"), *subsidiary])
    assert shares(reading(flow("S0142013", *records.split("\n")))) == [("U", "SUB", None, 50, -1)]


def test_a_partys_own_report_gives_what_it_takes_and_what_it_gives_away(reading):
    records = "SPH|7|", ACCOUNT, "APB|V|-6|0|25|", f"BPD{UNIT}", "MVR|SUB|C|-6|2|0|"
    found = reading(flow("S0141008", "SRH|20250317|SF|1|1|20250317|1|1|GOLD|", *records))
    assert shares(found) == [("V", "GOLD", 7, 25, 0), ("U", "SUB", 7, 0, 2)]


def test_the_notifications_of_one_period_add_up(reading):
    notified = [f"MV9|1|REF{n}|-1.5|20|AGENT|1|U|LEAD|Lead|C|BLUE|Blue|C|" for n in (1, 2)]
    found = reading(flow("E0141004", "NOH|20250317|1|", "SP8|7|", *notified, to="BLUE"))
    assert shares(found) == [("U", "BLUE", 7, 40, -3)]


@pytest.mark.parametrize(
    ("later_fields", "expected"), [("1|20|9999|300|4000|50000|", 47144.05), ("|||||5|", 870.05)]
)
def test_reported_charges_are_all_ten_trading_charges(reading, later_fields, expected):
    found = reading(
        flow("S0142014", "BPH|20250317|SF|1|1|20250317|1|1|GOLD|", CHARGES + later_fields)
    )
    assert found.fact.charges_gbp == expected


def test_a_record_that_is_not_known_to_be_harmless_is_named(reading, caplog):
    reading(S0141), reading(E0141), reading(S0142)
    (message,) = caplog.messages
    assert "'XYZ' (line 7)" in message


@pytest.mark.parametrize("kind", ["AGP ", " AGP", "agp"])
def test_a_record_whose_type_is_misspelt_is_a_doubt(tmp_path, kind):
    path = tmp_path / "take"
    path.write_text(flow("C0291002", "AGV|_A|20250317|II|1|", f"{kind}|1|F|I|1250.5|"))
    faults = [each for each in Intake([path]).facts() if isinstance(each, facts.InputFault)]
    assert any("misread or left out" in fault.cause for fault in faults)


@pytest.mark.parametrize("characters", [20, 45, 130])
def test_a_flow_is_the_same_wherever_its_blocks_end(reading, monkeypatch, characters):
    days = [f"SDT|2025040{day}\nSPL|1|1.1\nSPL|2|x\nSPL|3|1.{day}" for day in range(1, 6)]
    records = "\n".join(["DIS|D", "LLF|1", *days, "SDT|20250431", "SPL|1|1.1", "LLF|2", *days])
    losses = d0265(*records.split("\n")).replace("LLF|2\n", "\n \nLLF|2\n")
    whole = [reading(text) for text in (losses, S0142)]
    assert (len(whole[0].facts), len(whole[0].refusals)) == (10, 11)
    monkeypatch.setattr("settlewatch_ingest.flows.reader.BLOCK_CHARACTERS", characters)
    for text, expected in zip((losses, S0142), whole, strict=True):
        found = reading(text)
        assert (found.facts, found.refusals) == (expected.facts, expected.refusals)


def test_a_flow_with_too_long_a_line_is_refused_whole_at_that_line(reading):
    records = "DIS|D", "LLF|1", "SDT|20250401", *["SPL|1|1.1"] * 9000
    assert reading(d0265(*records, "SPL|2|1|".ljust(65_536))).refusals == []
    found = reading(d0265(*records, "SPL|2|1|".ljust(65_537)))
    assert "line 9005: the line is longer than 65,536 characters" in found.whole_refusal
