import re
from pathlib import Path

import pytest

from settlewatch.rules.parameters import Parameters
from settlewatch.tables import SHEETS
from settlewatch_cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_parameter_is_described():
    page = (ROOT / "docs/parameters.md").read_text()
    assert [name for name in Parameters.model_fields if not re.search(f"`{name}[`.]", page)] == []


def test_every_command_and_result_column_is_listed():
    page = (ROOT / "docs/results.md").read_text()
    assert [name for name in COMMANDS if f"`{name}" not in page] == []
    assert [name for name, sheet in SHEETS.items() if ", ".join(sheet.columns) not in page] == []
