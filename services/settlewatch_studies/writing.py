"""Writes a report: a CSV file for each table that names one, and a page that needs nothing else."""

import csv
from base64 import b64encode
from decimal import ROUND_HALF_UP, Context, Decimal
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from settlewatch_studies.report import Cell, Chart, Column, Provenance, Report, Table

_HALF_AWAY = Context(prec=60, rounding=ROUND_HALF_UP)


def write_report(report: Report, provenance: Provenance, out: Path) -> list[Path]:
    """The files written, the page last."""
    out.mkdir(parents=True, exist_ok=True)
    written = []
    for section in report.sections:
        for table in section.blocks:
            if isinstance(table, Table) and table.file:
                written.append(out / table.file)
                _write_table(table, written[-1])
    page = out / f"{report.name}.html"
    page.write_text(render(report, provenance), encoding="utf-8")
    return [*written, page]


def render(report: Report, provenance: Provenance) -> str:
    from settlewatch_studies.charts import svg  # matplotlib is slow to import

    def draw(chart: Chart, name: str) -> Markup:
        return Markup(svg(chart, name, synthetic=provenance.synthetic))  # matplotlib escapes text

    pages = Environment(
        loader=PackageLoader("settlewatch_studies", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.tests |= {"chart": lambda block: isinstance(block, Chart)}
    pages.filters |= {"shown": _shown, "base64": lambda text: b64encode(text.encode()).decode()}
    return pages.get_template("report.html").render(
        report=report, provenance=provenance, draw=draw, version=version("settlewatch")
    )


def _write_table(table: Table, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(column.name for column in table.columns)
        for row in table.rows:
            cells = (_rounded(*pair) for pair in zip(row, table.columns, strict=True))
            writer.writerow(
                f"'{c}" if isinstance(c, str) and c.startswith(tuple("=+-@")) else c for c in cells
            )


def _rounded(cell: Cell, column: Column) -> Cell:
    if column.decimals is None or not isinstance(cell, int | float | Decimal):
        return cell
    number = _HALF_AWAY.quantize(Decimal(str(cell)), Decimal(1).scaleb(-column.decimals))
    return number if number else abs(number)


def _shown(cell: Cell, column: Column) -> str:
    cell = _rounded(cell, column)
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, int | float | Decimal):
        text = f"{cell:,f}" if isinstance(cell, Decimal) else f"{cell:,}"
        return text.replace("-", "\N{MINUS SIGN}")
    return "\N{EN DASH}" if cell is None else str(cell)
