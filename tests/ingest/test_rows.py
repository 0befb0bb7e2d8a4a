import random

import polars as pl
import pytest

from settlewatch_ingest.tables.rows import distinct
from settlewatch_ingest.text import Block


@pytest.mark.parametrize("longest_stretch", [1, 5])
@pytest.mark.parametrize("count", [1, 2, 500])
def test_different_rows_are_numbered_in_the_order_in_which_they_first_come(count, longest_stretch):
    pick, rows = random.Random(count), []
    for _ in range(count):
        row = pick.choice(["A", "B", "", None]), pick.randrange(9)
        rows += [row] * pick.randint(1, longest_stretch)
    firsts, which = distinct(pl.DataFrame(rows, {"unit": pl.String, "n": pl.Int64}, orient="row"))
    assert firsts.tolist() == list(map(rows.index, dict.fromkeys(rows)))
    assert [rows[firsts[number]] for number in which] == rows


@pytest.mark.parametrize("delimiter", [",", "\t", "\0"])
def test_the_cells_of_a_line_are_counted_whatever_its_length_and_place(delimiter):
    pick = random.Random(0)
    counts = [pick.choice([1, 1, 2, 3, 63, 64, 65, 300]) for _ in range(400)]
    lines = [delimiter.join(pick.choices(["", "x", "£", "12.5"], k=count)) for count in counts]
    [frame] = Block(range(1, 401), "\n".join([*lines, ""]), delimiter).frames(3)
    assert frame["cells"].to_list() == counts
