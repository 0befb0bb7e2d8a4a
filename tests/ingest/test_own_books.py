"""Deals, cover instruments, declarations and invoices, as a supplier's own systems export them."""

from datetime import date

import pytest

from settlewatch.events import facts
from tests.ingest.test_as_people_save_them import shown

JULY = date(2025, 7, 1), date(2025, 7, 31)
BLOCKS = "party,account,deal_id,side,mw,start,end"


def delivered(found):
    assert found.refusals == []
    return [(d.side, d.start or d.date, d.end or d.period, d.mw or d.mwh) for d in found.facts]


@pytest.mark.parametrize(
    "text",
    [
        f"{BLOCKS},shape,price\nA,C,D1,buy,5,2025-07-01,2025-07-31,offpeak,80",
        "Party,Account,Trade ID,Trade Date,B/S,Volume (MW),Start Date,End Date,Product,"
        "Price (p/kWh),Counterparty\nA,C,D1,2/6/25,B,5,01/07/2025,31/07/2025,Jul-25 Off-Peak,8,X",
        "Party,Account,Ref,Quantity,Unit,Delivery Start,Delivery End,Load Shape,Price,Total (MWh)\n"
        "A,Consumption,D1,-5000,kW,1 Jul 25,31 Jul 25 23:59,Off Peak,£80,2340",
    ],
)
def test_a_block_is_the_same_under_a_trading_systems_headings(reading, text):
    found = reading(text)
    assert delivered(found) == [("buy", *JULY, 5)]
    assert (found.fact.shape, found.fact.price) == ("offpeak", 80)


@pytest.mark.parametrize(
    ("written", "shape"), [("Base Load", "baseload"), ("EFA 3", "efa3"), ("Block 5", "efa5")]
)
def test_a_shape_may_be_written_as_traders_write_it(reading, written, shape):
    assert reading(f"{BLOCKS},shape\nA,C,1,buy,5,1/7/25,1/7/25,{written}").fact.shape == shape


@pytest.mark.parametrize(
    "product", ["Extended Peak", "Weekend Base", "Block 3+4", "Overnight", "Wind", "P", "3", "Day"]
)
def test_a_product_with_no_known_shape_is_not_taken_for_baseload(reading, product):
    assert (
        "it must be baseload"
        in reading(f"{BLOCKS},Product\nA,C,1,buy,5,1/7/25,1/7/25,{product}").refusal
    )


def test_a_product_with_an_unknown_word_is_read_once_a_column_gives_its_shape(reading):
    text = f"{BLOCKS},Product\nA,C,1,buy,5,1/7/25,1/7/25,Bespoke Peak"
    assert "add a column headed shape" in reading(text).refusal
    assert reading(text.replace("Product", "Product,shape") + ",peak").fact.shape == "peak"


@pytest.mark.parametrize(
    "rows",
    [
        "trade_id,date,period,mwh\n{0},1,1/7/25,5,-5\n{0},2,1/7/25,5,-5",
        "Deal No,Delivery Date,SP,MW,Side\n{0},1,1/7/25,5,10,Bought\n{0},2,1/7/25,5,10,Bought",
        "Trade Ref,Start,kWh,x\n{0},1,2025-07-01T01:00Z,5000,buy\n{0},2,2025-07-01T01:00Z,5000,buy",
        "deal_id,date,side,4,5\n{0},1,1/7/25,buy,,5\n{0},2,1/7/25,buy,,5",
    ],
)
def test_equal_trades_with_their_own_ids_are_both_kept(reading, rows):
    found = reading("party,account," + rows.format("A,C"))
    assert delivered(found) == [("buy", JULY[0], 5, 5)] * 2


def test_one_file_may_hold_blocks_and_half_hours(reading):
    rows = "A,C,1,buy,5,1/7/25,31/7/25,,,\nA,C,2,sell,,,,1/7/25,7,2"
    assert delivered(reading(f"{BLOCKS},date,period,mwh\n{rows}")) == [
        ("buy", *JULY, 5),
        ("sell", JULY[0], 7, 2),
    ]


def test_the_days_of_delivery_are_not_confused_with_other_dates(reading):
    header = "Party,Account,Deal,Side,MW,Amended Date,Valid From,Start Date,End Date,Vendor"
    found = reading(f"{header}\nA,C,1,buy,5,2/6/25,3/6/25,1/7/25,31/7/25,")
    assert delivered(found) == [("buy", *JULY, 5)]


def test_a_block_between_two_times_delivers_in_just_those_half_hours(reading):
    found = reading(f"{BLOCKS}\nA,C,1,buy,10,30/6/25 23:00,2/7/25 00:30")
    assert delivered(found) == [
        ("buy", JULY[0], JULY[0], 10),
        ("buy", date(2025, 6, 30), 47, 5),
        ("buy", date(2025, 6, 30), 48, 5),
        ("buy", date(2025, 7, 2), 1, 5),
    ]


def test_an_end_at_midnight_on_the_first_of_a_month_is_in_doubt(reading):
    assert (
        "the last day alone" in reading(f"{BLOCKS}\nA,C,1,buy,1,1/7/25 00:00,1/8/25 00:00").refusal
    )


def test_only_a_deals_last_version_counts_and_a_cancelled_one_is_withdrawn(reading):
    rows = [
        "A,C,1,buy,5,1/7/25,31/7/25,2,Amended",
        "A,C,1,buy,9,2/7/25,31/7/25,1,Live",
        "A,C,2,buy,9,1/7/25,31/7/25,1,Live",
        "A,C,2,buy,9,2/7/25,31/7/25,1,Cancelled",
        "A,C,3,buy,9,1/7/25,31/7/25,1,Pending",
    ]
    found = reading("\n".join([f"{BLOCKS},Version,Status", *rows]))
    assert [(d.deal_id, d.mw, d.withdrawn) for d in found.facts] == [
        ("1", 5, False),
        ("2", 9, True),
    ]
    assert "Status is 'Pending'" in found.refusal


def test_a_deal_is_cancelled_by_its_id_alone(reading):
    assert reading(f"{BLOCKS},withdrawn\nA,,1,,,,,true").fact.withdrawn
    assert reading("party,account,deal_id,withdrawn\nA,C,1,true").fact.withdrawn


def test_unsigned_deals_with_no_side_are_warned_of(reading, caplog):
    assert reading("party,account,deal_id,mw,start,end\nA,C,1,5,1/7/25,1/7/25").fact.side == "sell"
    assert "every deal was read as a sale" in caplog.text


def test_instruments_are_read_from_a_treasurys_sheet(reading):
    found = reading(
        "Party,Reference,Type,Bank,Amount (£k),Start Date,Expiry Date,Annual Fee (%)\n"
        "A,LC-1,Letter of Credit,X,500,1/7/25,31/7/25,1.5%\nA,C-1,Cash,,20,1/7/25,Evergreen,\n"
        "A,LC-2,LC,Y,5,1/7/25,,\nTotal,,,,525,,,"
    )
    assert found.refusals == []
    assert [(i.kind, i.amount_gbp, i.expires, i.yearly_cost_percent) for i in found.facts] == [
        ("letter_of_credit", 500_000, JULY[1], 1.5),
        ("cash", 20_000, None, None),
        ("letter_of_credit", 5000, None, None),
    ]


def test_an_instruments_end_under_an_unknown_heading_is_not_ignored(reading):
    text = "party,instrument_id,kind,amount_gbp,effective_from,Maturity\nA,1,cash,5,1/7/25,2/7/25"
    assert "head it expires" in reading(text).whole_refusal


def test_a_cost_shown_as_a_percentage_is_not_a_hundredth_of_itself(reading):
    header = [
        "party",
        "instrument_id",
        "kind",
        "amount_gbp",
        "effective_from",
        "yearly_cost_percent",
    ]
    book = shown([header, ["A", "1", "cash", 5, "1/7/25", 0.015]], F2="0.0%")
    assert reading(book).fact.yearly_cost_percent == 1.5


@pytest.mark.parametrize(
    "text",
    [
        "BM Unit ID,Effective From,DC,GC,WDCALF,NWDCALF\nU,1/7/25,-50,0,.4,.4",
        "BMU,Start Date,End Date,Demand Capacity (kW),CALF\nU,1/7/25,31/8/25,-50000,0.4",
    ],
)
def test_declarations_are_read_under_elexons_names(reading, text):
    fact = reading(text).fact
    assert (type(fact), fact.dc_mw, fact.non_working_day_calf) == (facts.Declaration, -50, 0.4)


@pytest.mark.parametrize(
    "columns",
    ["Amount (£)\n{},(1250.5)", "Net Amount,Dr/Cr\n{},1250.5,CR", "Amount,x\n{},1250.5,Receivable"],
)
def test_an_invoice_in_the_partys_favour_is_negative(reading, columns):
    header = "Party ID,Due Date,Settlement Date,Run Type,"
    assert reading(header + columns.format("A,30/7/25,1/7/25,SF")).fact.amount_gbp == -1250.5


def test_among_many_half_hours_one_that_its_day_lacks_is_refused(reading):
    rows = "".join(f"A,C,{n},buy,30/3/25,{n % 46 + 1 if n != 200 else 47},1\n" for n in range(300))
    found = reading(f"party,account,deal_id,side,date,period,mwh\n{rows}")
    assert (len(found.facts), "line 202: 2025-03-30 has 46" in found.refusal) == (299, True)
