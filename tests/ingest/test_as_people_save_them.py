import gzip
import io
import zipfile
from datetime import UTC, date, datetime

import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from settlewatch_ingest.tables.dates import Dates
from settlewatch_ingest.tables.numbers import Marks
from tests.ingest.files import VOLUMES, stated

CLEAN = f"{VOLUMES}T_AB-1,2025-03-17,II,1,-1250.5\nT_AB-1,2025-03-17,II,2,6.878\n"
CELLS = [
    ["Volumes for March"],
    [],
    ["BM Unit", "Date", "Run", "Period", "MWh"],
    ["T_AB-1", date(2025, 3, 17), "II", 1, -1250.5],
    ["T_AB-1", "17/03/2025", "II", 2.0, 6.878],
]


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def xlsx(hidden=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def xls(rows):
    sheet = (book := xlwt.Workbook()).add_sheet("one")
    for line, row in enumerate(rows):
        for place, cell in enumerate(row):
            shown = "DD-MMM-YY" if isinstance(cell, date) else "General"
            sheet.write(line, place, cell, xlwt.easyxf(num_format_str=shown))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": f"Café £\n{CLEAN}".replace("-1250", "\u20131250").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "titles and empty rows": f"[Draft], March\n\n,,,,\n{CLEAN},,,,\n\n# checked, by me\n",
    "case and spacing": CLEAN.lower().replace("bm_unit", " BM Unit").replace(",", " , "),
    "units in the heading": CLEAN.replace("mwh", "mwh (MWh)"),
    "extra columns": "".join(f"x,{line},\n" for line in CLEAN.splitlines()),
    "quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "thousands and a true minus": CLEAN.replace("-1250.5", '"\u22121,250.5"'),
    "two files joined": CLEAN + "\ufeff" + CLEAN,
    "a column per period": "bm_unit,date,run,1,2,3\nT_AB-1,2025-03-17,II,-1250.5,6.878,\n",
    "periods with points": "bm_unit,date,run,1.0,2.0\nT_AB-1,2025-03-17,II,-1250.5,6.878\n",
    "SP columns": "bm_unit,date,run,SP02,SP01\nT_AB-1,2025-03-17,II,6.878,-1250.5\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in zip": zipped(**{"a/b": gzip.compress(CLEAN.encode()), "__MACOSX/._b": b"\0"}),
    "xlsx": xlsx(notes=[["Made by", "me"]], volumes=CELLS),
    "xlsx in zip": zipped(book=xlsx(volumes=CELLS)),
    "xls": xls(CELLS),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_table_gives_the_same_facts_however_it_was_saved(reading, name):
    assert reading(VARIANTS[name]).fact == reading(CLEAN).fact


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("title", ["€", "Prices in €"])
def test_a_lone_euro_sign_is_seen_in_any_encoding(reading, title, encoding):
    text = f"{title}\ndate,period,ssp,sbp\n2025-06-10,1,8,8\n"
    assert "€ cannot be converted" in reading(text.encode(encoding)).whole_refusal


def test_a_column_per_period_may_hold_several_values_if_it_names_them(reading):
    prices = reading("date,ssp 1,sbp 1,ssp 2,sbp 2\n2025-03-17,1,2,3,4\n").fact
    assert (stated(prices.ssp), stated(prices.sbp)) == ({1: 1, 2: 3}, {1: 2, 2: 4})


def test_a_column_per_period_is_refused_where_the_value_could_be_either_of_two(reading):
    header = "gsp_group,date,run," + ",".join(map(str, range(1, 49)))
    assert "name the value too" in reading(f"{header}\n_A,2025-03-17,II,1\n").whole_refusal


@pytest.mark.parametrize("periods", ["0,1,2", "SP0,SP1,SP2", "1,2,96", "0:00,0:30,1:00"])
def test_columns_that_are_not_numbered_as_periods_refuse_the_file(reading, periods):
    assert "period" in reading(f"bm_unit,date,run,{periods}\nU,2025-03-17,II,5,6,7\n").whole_refusal


def test_one_bad_period_in_a_wide_row_leaves_the_others(reading):
    found = reading("bm_unit,date,run,1,3,47\nU,2025-03-30,II,x,2,3\n")
    assert [stated(fact.mwh) for fact in found.facts] == [{3: 2}]
    assert [r.cause for r in found.refusals] == [
        "mwh is 'x': not a number",
        "period is 47: 2025-03-30 has 46 periods",
    ]


@pytest.mark.parametrize(
    "text",
    [
        *("17/03/2025", "17/3/25", "17.03.2025", "17-Mar-25", "17 March 2025", "17MAR2025"),
        *("Mon 17th Mar 2025", "March 17, 2025", "2025/03/17", "20250317", "45733"),
        *("2025-03-17 00:00:00", "2025-03-17T00:00:00.000Z", "17/03/2025 12:00:00 AM"),
    ],
)
def test_dates_are_read_as_they_are_written_in_britain(text):
    assert Dates().day(text) == date(2025, 3, 17)


def test_a_time_is_londons_unless_it_says_otherwise():
    instants = map(Dates().instant, ["1/7/25 10:00", "2025-07-01T09:00Z", "1 Jul 25 10:00 BST"])
    assert set(instants) == {datetime(2025, 7, 1, 9, tzinfo=UTC)}


def test_a_time_where_a_day_is_wanted_or_in_the_repeated_hour_is_refused():
    with pytest.raises(ValueError, match="without a time"):
        Dates().day("2025-06-30T23:00:00Z")
    with pytest.raises(ValueError, match="clocks changed"):
        Dates().instant("2025-10-26 01:30")


def test_one_month_first_date_refuses_the_file_since_the_others_would_be_misread(reading):
    rows = "U,03/04/2025,II,1,1\nU,03/17/2025,II,1,1\n"
    assert "month first, as in '03/17/2025'" in reading(VOLUMES + rows).whole_refusal
    typo = reading(f"{VOLUMES}{rows}U,17/03/2025,II,1,1\n")
    assert [fact.date for fact in typo.facts] == [date(2025, 4, 3), date(2025, 3, 17)]


@pytest.mark.parametrize(
    ("delimiter", "amounts", "expected"),
    [
        (",", ['"£1,250,000.50"', '"500,000"', "GBP 7", "1.5E+3"], [1250000.5, 500000, 7, 1500]),
        (";", ["1.250.000,50 £", "500.000", "1 000,5"], [1250000.5, 500000, 1000.5]),
        (";", ["500,000", "1,000.50"], [500000, 1000.5]),
        (";", ["500,000"], "the comma may mark decimals or thousands; write 500000 or 500,0000"),
        (";", ["500.000"], "the point may mark decimals or thousands"),
        ("\t", ["500,000"], "the comma may mark decimals or thousands"),
        (",", ["1.5", "2.5", '"1,50"'], "other numbers in the file have a decimal point"),
        (",", ['"12,34,567.5"'], "not grouped in thousands"),
        (",", ["$5"], "not a number"),
        (",", ["1_000"], "not a number"),
    ],
)
def test_a_mark_is_read_by_what_the_file_shows_and_refused_if_in_doubt(
    reading, delimiter, amounts, expected
):
    rows = [["party", "effective_from", "cover_gbp"]]
    rows += ([f"P{n}", "2025-03-17", amount] for n, amount in enumerate(amounts))
    found = reading("\n".join(map(delimiter.join, rows)))
    if isinstance(expected, str):
        assert expected in found.refusal
    else:
        assert [fact.cover_gbp for fact in found.facts] == expected


def test_a_factor_cannot_be_in_the_thousands_so_its_mark_is_not_in_doubt(reading):
    assert reading("distributor;llfc;date;period;llf\nD;1;1/3/25;1;1.077").fact.llf[0] == 1.077


@pytest.mark.parametrize("text", ["(1,250.50)", "-£1,250.50", "£-1250.5", "£(1250.5)", "1250.5-"])
def test_a_negative_amount_is_read_in_each_of_its_forms(text):
    assert Marks().number(text) == -1250.5


@given(st.integers(-(10**12), 10**12), st.integers(0, 4), st.sampled_from([",", " ", "'", ""]))
def test_a_formatted_number_is_read_back_exactly_under_either_mark(whole, decimals, grouping):
    text = f"{whole / 10**decimals:,.{decimals}f}"
    assert Marks(".").number(text.replace(",", grouping)) == whole / 10**decimals
    continental = text.replace(",", grouping).translate(str.maketrans(".,", ",."))
    assert Marks(",").number(continental) == whole / 10**decimals


def test_a_workbook_names_the_sheet_and_row_of_a_refusal_and_leaves_hidden_sheets(reading, caplog):
    bad = [[], [], [None, "party", "effective_from", "cover_gbp"], [None, "A", "1/3/25", "lots"]]
    found = reading(xlsx(hidden=["old"], old=CELLS, cover=bad), name="book")
    assert "book[cover], line 4: cover_gbp is 'lots'" in found.refusal
    assert found.facts == []
    assert "book[old] is hidden" in caplog.text


SHARES = ["bm_unit", "party", "effective_from", "effective_to", "percent", "fixed_mwh"]
CREDIT = ["party", "date", "period", "indebtedness_mwh", "ccp"]
PARAMETERS = ["name", "effective_from", "value"]


def shown(rows, **formats):
    """An xlsx file in which the cells named have these number formats."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in formats.items():
        book.active[cell].number_format = number_format
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    ("number_format", "expected"),
    [("0%", 50), ("0.00%", 50), ("0.0%;[Red]-0.0%", 50), ('0.0"%"', 0.5), ("General", 0.5)],
)
def test_a_workbooks_percentage_is_read_as_it_is_shown(reading, number_format, expected):
    rows = [SHARES, ["U", "A", "1/3/25", None, 0.5, 0], ["U", "B", "1/3/25", None, 25, 0]]
    assert [f.percent for f in reading(shown(rows, E2=number_format)).facts] == [expected, 25]


def test_a_ccp_or_a_threshold_shown_as_a_percentage_is_not_a_hundredth_of_itself(reading):
    rows = [CREDIT, ["A", "1/3/25", 1, 5, 0.81125], ["A", "1/3/25", 2, 5, 1.05]]
    assert stated(reading(shown(rows, E2="0%", E3="0%")).fact.ccp) == {1: 81.125, 2: 105}
    rows = [PARAMETERS, ["warning_ccp", "1/3/25", 0.7], ["cure_ccp", "1/3/25", "75%"]]
    assert [fact.value for fact in reading(shown(rows, C2="0%")).facts] == ["70", "75"]


@pytest.mark.slow
def test_a_factor_shown_as_a_percentage_is_still_a_factor(reading):
    assert reading(shown([[*CELLS[2], "tlm"], [*CELLS[3], 1.012]], F2="0%")).fact.tlm[0] == 1.012
    rows = [PARAMETERS, ["loss_scale_up", "1/3/25", 1.2]]
    assert reading(shown(rows, C2="0%")).fact.value == "1.2"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (SHARES, lambda cell: ["U", "A", "1/3/25", "", cell, 0]),
        (CREDIT, lambda cell: ["A", "1/3/25", 1, 5, cell]),
        (PARAMETERS, lambda cell: ["warning_ccp", "1/3/25", cell]),
    ],
)
@pytest.mark.slow
def test_an_old_workbook_does_not_say_how_a_cell_is_shown_so_a_fraction_is_refused(
    reading, header, row
):
    assert "may mean 50%; save it as xlsx" in reading(xls([header, row(0.5)])).refusal
    assert reading(xls([header, row(50)])).refusals == []


def test_a_formula_that_was_never_calculated_is_not_taken_for_an_empty_cell(reading):
    rows = [[*CELLS[2], "tlm", "note"], [*CELLS[3], "=1+0.01"], [*CELLS[4], 1.01, "=1+1"]]
    found = reading(xlsx(one=rows))
    assert "line 2: tlm is '#UNCALCULATED!'" in found.refusal
    assert stated(found.facts[0].tlm) == {2: 1.01}


def test_a_workbooks_error_cell_is_not_taken_for_an_empty_one(reading):
    rows = [[*CELLS[2], "tlm"], [*CELLS[3], "#DIV/0!"]]
    assert "line 2" in reading(xlsx(one=rows)).refusal


@pytest.mark.parametrize(
    ("table", "joined"),
    [
        ("party,effective_from,cover_gbp,note\nA,1/3/25,£500,000", "£500,000"),
        ("party,effective_from,cover_gbp,note\nA,1/3/25,512,500,", "512,500"),
        ("party,effective_from,cover_gbp,\nA,1/3/25,512,500", "512,500"),
        ("bm_unit,date,run,period,mwh,note\nU,1/3/25,II,1,-1,250.5,", "-1,250.5"),
    ],
)
def test_a_thousands_comma_without_quotes_is_not_lost_in_an_ignored_column(reading, table, joined):
    found = reading(table)
    assert found.facts == []
    assert f"may be {joined!r}; put quotes" in found.refusal


def test_three_digits_in_a_column_of_their_own_are_not_the_rest_of_a_number(reading):
    assert reading("date,period,ssp,sbp,niv\n1/3/25,1,90,90,250.5").fact.sbp[0] == 90


@pytest.mark.parametrize("second", ["date,period,sbp,ssp", "Date,Period,NIV,Price"])
def test_rows_under_a_second_header_are_not_read_by_the_first(reading, second):
    text = f"date,period,ssp,sbp\n1/3/25,1,10,20\n{second}\n2/3/25,1,20,10\n"
    assert "line 3: this is a second header" in reading(text).whole_refusal


def test_the_same_header_may_come_again_in_another_spelling(reading):
    text = f"{CLEAN}BM Unit,Settlement Date,Run,SP,MWh\nT_AB-1,2025-03-17,II,3,1\n"
    assert stated(reading(text).fact.mwh) == {1: -1250.5, 2: 6.878, 3: 1}


@pytest.mark.parametrize("text", ["NULL", "n/a", "-"])
def test_a_databases_null_is_not_a_code(reading, text):
    header = "bm_unit,party,account,effective_from,gsp_group"
    assert reading(f"{header}\nU,A,C,1/3/25,{text}").fact.gsp_group is None
    assert "a value is needed" in reading(f"{header}\nU,{text},C,1/3/25,_A").refusal


def test_a_semicolon_alone_does_not_make_a_parameter_a_thousandth_of_itself(reading):
    assert "decimals or thousands" in reading("name;effective_from;value\ncap;1/3/25;1,250").refusal


def test_a_loss_multiplier_may_have_its_full_name(reading):
    text = "bm_unit,date,run,period,mwh,Transmission Loss Multiplier\nU,1/3/25,II,1,5,1.02"
    assert reading(text).fact.tlm[0] == 1.02
