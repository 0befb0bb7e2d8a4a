from pathlib import Path

import pytest

from settlewatch_ingest.tables.layouts import PLAIN
from tests.ingest.test_layout_files import LAYOUT

PAGE = Path(__file__).parents[2] / "docs" / "inputs.md"


@pytest.mark.parametrize("layout", PLAIN.values(), ids=lambda layout: layout.name)
def test_the_manual_lists_each_tables_columns(layout):
    (row,) = (line for line in PAGE.read_text().splitlines() if f"| {layout.name} | `" in line)
    required, optional = (set(cell.strip(" `").split(", ")) - {""} for cell in row.split("|")[2:4])
    assert required == {column.headings[0] for column in layout.required}
    assert required | optional | {"issued_at", "withdrawn"} == {
        c.headings[0] for c in layout.columns
    }


def test_the_manuals_layout_file_is_the_one_that_is_tested():
    assert f"```toml\n{LAYOUT}```" in PAGE.with_name("formats.md").read_text(encoding="utf-8")
