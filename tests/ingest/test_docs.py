from pathlib import Path

import pytest

from settlewatch_ingest.tables.layouts import PLAIN

PAGE = Path(__file__).parents[2] / "docs" / "inputs.md"


@pytest.mark.parametrize("layout", PLAIN.values(), ids=lambda layout: layout.name)
def test_the_manual_lists_each_tables_columns(layout):
    (row,) = (line for line in PAGE.read_text().splitlines() if f"| {layout.name} | `" in line)
    required, optional = (set(cell.strip(" `").split(", ")) - {""} for cell in row.split("|")[2:4])
    assert required == {column.headings[0] for column in layout.required}
    assert required | optional | {"issued_at", "withdrawn"} == {
        c.headings[0] for c in layout.columns
    }
