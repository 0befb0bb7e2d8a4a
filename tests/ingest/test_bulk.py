"""Reading in bulk gives just what reading row by row does."""

from datetime import UTC, datetime
from random import Random

import pytest

from settlewatch_ingest.tables import delimited, table
from settlewatch_ingest.tables.bulk import Bulk

NOW = datetime(2024, 4, 2, 12, tzinfo=UTC)
HEADER = "bm_unit,date,run,period,mwh,tlm,trading_unit_direction,issued_at,withdrawn,note"
ODD_CELLS = [
    *["", " ", "nan", "inf", "-", "n/a", "1e3", "1e9", "+1", " 1", "1 ", "1_0", "(2)", "0", "1."],
    *["49", "47", "1.5", "0x1", "1d2", "12abc", "true", "Total", "#N/A", '"3"', "1,2", "\ufeff1"],
    *["2024-04-09", "31/03/2024", "03/31/2024", "2030-01-01T00:00Z", "sf", "\uff11", "\x00"],
]


def lines_of(chance):
    days = {"2024-03-30": 48, "2024-03-31": 46, "2024-04-02": 20}
    return [
        [
            *(unit, day, "II", str(period), f"{chance.uniform(-99, 99):.3f}"),
            *(chance.choice(["", "1.01"]), chance.choice(["", "1", "-1"])),
            *(chance.choice(["2024-04-02T10:00:00Z"] * 99 + [""]), "", ""),
        ]
        for unit in ("T_A", "t_b", "T_A")
        for day, periods in days.items()
        for period in range(1, periods + 1)
    ]


@pytest.fixture
def both_ways(reading, monkeypatch, caplog):
    """Gives how many blocks were taken in bulk, having compared the two readings."""
    take, taken = Bulk.take, []
    monkeypatch.setattr(Bulk, "take", lambda *a: taken.append(take(*a)) or taken[-1])
    monkeypatch.setattr(table, "SAMPLE_ROWS", 1)

    def compare(text):
        found = []
        for lines in (10**9, 30):
            monkeypatch.setattr(delimited, "BULK_LINES", lines)
            caplog.clear()
            read = reading(text, "volumes 2024-04-02T0900.csv", issued_at=None, now=NOW)
            found.append((read, [message.partition(": ")[2] for message in caplog.messages]))
        assert found[0] == found[1]
        return sum(taken)

    return compare


@pytest.mark.parametrize("column", range(HEADER.count(",") + 1))
def test_any_odd_cell_is_read_as_it_would_be_alone(both_ways, column):
    for seed, odd in enumerate(ODD_CELLS):
        chance = Random(seed)
        lines = lines_of(chance)[:200]
        chance.choice(lines[60:180])[column] = odd
        taken = both_ways("\n".join([HEADER, *map(",".join, lines)]))
    assert taken > len(ODD_CELLS)


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_shuffled_and_repeated_rows(both_ways, delimiter):
    lines = lines_of(chance := Random(1))
    chance.shuffle(lines)
    assert both_ways("\n".join(map(delimiter.join, [HEADER.split(","), *lines])))


@pytest.mark.parametrize(
    "header",
    [
        HEADER.replace("mwh", "Volume (kWh)"),
        HEADER.replace("period", "period (UTC)"),
        HEADER.replace("note", "meter"),
        f"Import is positive\n{HEADER}",
    ],
)
def test_figures_that_need_converting_are_left_to_the_ordinary_reader(both_ways, header):
    assert not both_ways("\n".join([header, *map(",".join, lines_of(Random(1)))]))
