"""Where rows add up, a column that sorts them into kinds is refused until a layout explains it."""

import tomllib

import pytest

from tests.ingest.files import found_in, stated

DEALS = "Party,Account,TradeId,Side,DeliveryStart,DeliveryEnd,Quantity (MW)"
INSTRUMENTS = "party,instrument_id,kind,amount_gbp,effective_from"
METERS = (
    'files = "*.csv"\ntable = "volumes"\nunit = "MWh"\nsign = "import positive"\nadd_up = true\n'
)


def deals(heading, *values):
    span = "2025-06-10T02:00:00Z,2025-06-10T02:30:00Z"
    rows = (f"A,C,{n},BUY,{span},6,{value}\n" for n, value in enumerate(values, 901))
    return f"{DEALS},{heading}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Market", ("GB", "FR")),
        ("Market", ("Britain", "France")),
        ("Grid", ("10Y1001A1001A57G", "10Y1001A1001A82H")),
        ("Contract", ("GB-20250610-05", "NL-20250610-05")),
        ("Environment", ("Prod", "Test", "Prod")),
        ("IsLive", ("true", "false")),
        ("Recalled", ("", "Y")),
        ("Reversed At", ("", "2025-06-09 21:00")),
        ("StateCode", ("1", "3")),
        ("Valid", ("1.0", "0.0")),
        ("Asset", ("Power", "Guarantees")),
    ],
)
def test_a_column_that_sorts_deals_into_kinds_refuses_the_file(reading, heading, values):
    assert reading(deals(heading, *values)).whole_refusal.count(f": column {heading!r} ") == 1


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Counterparty", ("Total", "EDF")),
        ("Trader Name", ("Ann", "Bob")),
        ("Book", ("Retail", "Test Valley")),
        ("Comments", ("", "by phone")),
        ("Market", ("GB", "GB")),
        ("DeliveryArea", ("10YGB----------A", "10YGB----------A")),
        ("ExecutionTime", ("2025-06-09T20:01:02.123Z", "2025-06-09T20:07:00Z")),
        ("Trade Date", ("30-May-25", "02-Jun-25")),
        ("Booked", ("Mon 2 June 2025 9:30 AM", "Tue 3 June 2025 4:00 PM")),
        ("OrderId", ("A1001", "A1002")),
        ("Uuid", ("9b1deb4d-3b7d-4bad-9bdd-2b0d7b3dcb6d", "1b9d6bcd-bbfd-4b2d-9b5d-ab8dfbbd4bed")),
        ("Avoided Cost", ("120.5", "80.25")),
        ("Notional", ("243", "-1250.75", "£12")),
        ("Product", ("GB_Half_Hour_Power", "GB_Hour_Power", "HH-250610-05")),
        ("Product", ("Jun-25 Base", "Q3-25 Baseload", "UK Power Base")),
    ],
)
def test_an_ordinary_export_still_loads(reading, heading, values):
    found = reading(deals(heading, *values))
    assert (found.refusals, [deal.mwh for deal in found.facts]) == ([], [3] * len(values))


@pytest.mark.parametrize(
    ("heading", "value", "words"),
    [
        ("DeliveryArea", "FR", "says 'FR'"),
        ("BuyArea", "NL", "an area other than Britain"),
        ("Grid", "10YFR-RTE------C", "an area other than Britain"),
        ("OrderStatus", "Rejected", "no longer stand"),
        ("IsActive", "False", "no longer stand"),
        ("Cancelled Date", "2025-06-09", "no longer stand"),
        ("Commodity", "Gas", "says 'Gas'"),
        ("Book", "Simulation", "not real"),
        ("Portfolio Name", "What-if", "not real"),
        ("Product", "FR Base", "says 'FR Base'"),
        ("Product", "NBP Hour", "says 'NBP Hour'"),
        ("Product", "Gas Base", "Gas Base"),
        ("Product", "German Base", "for delivery in Britain"),
    ],
)
def test_deals_that_are_all_void_or_for_elsewhere_do_not_count(reading, heading, value, words):
    found = reading(deals(heading, value))
    assert (found.facts, words in found.refusal) == ([], True)


@pytest.mark.parametrize("heading", ["IsCancelled", "Voided", "deleted_flag"])
def test_a_flag_for_a_cancelled_deal_withdraws_it(reading, heading):
    assert [d.withdrawn for d in reading(deals(heading, "False", "True")).facts] == [False, True]


def test_a_cancelled_contract_is_neither_counted_nor_left_to_beat_a_live_one(reading):
    text = "party,account,date,period,mwh,Cancelled\nA,C,1/6/25,1,5,Y"
    assert "no longer stand" in reading(text).whole_refusal


def test_one_odd_row_far_down_a_file_is_seen(reading, monkeypatch):
    monkeypatch.setattr("settlewatch_ingest.text.FRAME_CELLS", 8000)
    assert "'FR'" in reading(deals("Market", *["GB"] * 2500, "FR")).whole_refusal


def test_instruments_for_different_beneficiaries_are_not_all_cover(reading):
    rows = "A,1,cash,5,1/7/25,X,Elexon\nA,2,LC,9,1/7/25,Y,NESO"
    assert "'Beneficiary'" in reading(f"{INSTRUMENTS},Bank,Beneficiary\n{rows}").whole_refusal


def test_the_layout_that_is_offered_keeps_some_rows_or_ignores_the_column(tmp_path, caplog):
    (tmp_path / "trades_2025-06-09.csv").write_text(deals("Market", "GB", "FR", "gb"))
    (refusal,) = found_in(tmp_path).refusals
    (layout := tmp_path / "trades.toml").write_text(refusal.layout)
    assert "Market is empty: fill it in" in found_in(tmp_path).whole_refusal
    layout.write_text(refusal.layout.replace('"Market" = []', '"Market" = ["GB"]'))
    assert [deal.deal_id for deal in found_in(tmp_path).facts] == ["901", "903"]
    assert "left out 1 row in which Market is 'FR'" in caplog.text
    ignoring = refusal.layout.replace("ignore = []", 'ignore = ["Market"]')
    layout.write_text(ignoring.partition("[keep]")[0])
    assert len(found_in(tmp_path).facts) == 3


def test_rows_are_added_up_only_if_they_are_of_one_kind(tmp_path):
    rows = (
        "U,1/6/25,II,1,1200001,Main,5\nU,1/6/25,II,1,1200002,Main,2\nU,1/6/25,II,1,1200001,Check,5"
    )
    (tmp_path / "m.csv").write_text(f"bm_unit,date,run,period,MPAN,Role,Reading\n{rows}")
    (layout := tmp_path / "m.toml").write_text(f'{METERS}[columns]\nmwh = "Reading"')
    (refusal,) = found_in(tmp_path).refusals
    assert tomllib.loads(refusal.layout).items() >= tomllib.loads(layout.read_text()).items()
    layout.write_text(refusal.layout.replace('"Role" = []', '"Role" = ["Main"]'))
    assert stated(found_in(tmp_path).fact.mwh) == {1: -7}
    layout.write_text(refusal.layout.replace('"Role" = []', '"Role" = ["Mian"]'))
    assert "no row of those that are read" in found_in(tmp_path).whole_refusal


def test_kept_imports_and_exports_are_netted_and_reactive_power_is_left_out(tmp_path):
    rows = "".join(f"U,1/6/25,II,1,{kind},{n}\n" for n, kind in enumerate(["RI", "RE", "AE", "AI"]))
    (tmp_path / "m.csv").write_text(f"bm_unit,date,run,period,Channel,mwh\n{rows}")
    (tmp_path / "m.toml").write_text(f'{METERS}keep = {{ Channel = ["AI", "AE"] }}')
    assert stated(found_in(tmp_path).fact.mwh) == {1: -1}


def test_a_bad_deal_with_a_counterparty_called_total_is_not_taken_for_a_total(reading):
    text = "Counterparty,party,account,deal_id,side,mw,start,end\nTotal,A,C,1,sell,x,1/6/25,1/6/25"
    assert "mw is 'x'" in reading(text).refusal


@pytest.mark.parametrize("registers", [("1.8.0", "3.8.0"), ("101", "103")])
def test_numbered_registers_are_not_added_up_unasked(tmp_path, registers):
    rows = "".join(f"U,1/6/25,II,1,{register},5\n" for register in registers)
    (tmp_path / "m.csv").write_text(f"bm_unit,date,run,period,Register,mwh\n{rows}")
    (tmp_path / "m.toml").write_text(METERS)
    assert "'Register' is not understood" in found_in(tmp_path).whole_refusal


def test_a_status_that_a_layout_keeps_stands_unless_it_is_a_cancellation(tmp_path):
    (tmp_path / "d.csv").write_text(deals("State", "ACTI", "RREQ", "Cancelled"))
    layout = 'files = "d.csv"\ntable = "deals"\nkeep = { State = ["ACTI", "Cancelled"] }'
    (tmp_path / "d.toml").write_text(layout)
    found = [(deal.deal_id, deal.withdrawn) for deal in found_in(tmp_path).facts]
    assert found == [("901", False), ("903", True)]


def test_a_check_meter_is_not_added_to_the_main_one(tmp_path):
    (tmp_path / "hh.toml").write_text(METERS)
    rows = "2__AUNIT000,2025-06-10,II,1,5,Main\n2__AUNIT000,2025-06-10,II,1,5,Check"
    (tmp_path / "hh.csv").write_text(f"bm_unit,date,run,period,mwh,Meter\n{rows}")
    assert "the same energy again" in found_in(tmp_path).whole_refusal
