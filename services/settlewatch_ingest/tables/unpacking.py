"""Reads a workbook or Parquet from standard input, and writes it to a folder as text.

It runs as a process of its own because these formats unpack in memory: two cells far apart, or one
damaged byte, can ask for more than there is and abort the program.
"""

import json
import re
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from io import BytesIO
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from settlewatch.heap import fit_the_limit
from settlewatch_ingest import limits
from settlewatch_ingest.tables.numbers import SHOWN_AS_PERCENTAGE

_STYLES, _LITERALS = "xl/styles.xml", re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
# The opening tag of a cell that holds a number, or would.
_CELL = rb'<(?P<ns>(?:\w+:)?)c(?=[\s>])(?![^<>]*\st="(?!n"))%s(?P<attributes>[^<>]*)(?<!/)>\s*'
_FORMULA = rb"<(?P=ns)f\b[^<]*(?:</(?P=ns)f>\s*)?"
_UNCALCULATED = _CELL % b"" + _FORMULA + rb"(?:<(?P=ns)v(?:\s*/|></(?P=ns)v)>\s*)?(?=</(?P=ns)c>)"
_NUMBER = rb"(?:%s)?<(?P=ns)v>(?P<number>[-+.\dEe]+)</(?P=ns)v>" % _FORMULA


def _write_parquet(content: bytes, folder: Path) -> None:
    """As CSV. A list or a blob is no figure, but its column is still named."""
    import polars as pl
    import polars.selectors as cs

    table = pl.scan_parquet(BytesIO(content)).unnest(cs.struct())
    others = cs.expand_selector(table, cs.nested() | cs.binary())
    table = table.with_columns(cs.duration().dt.to_string("iso"))
    table.with_columns(pl.lit("[...]").alias(name) for name in others).sink_csv(folder / "0")


def _write_workbook(content: bytes, folder: Path) -> None:
    """A file for each sheet, with each row as a line of JSON, and one that lists the sheets."""
    is_xlsx = content[:2] == b"PK" and "xl/workbook.xml" in ZipFile(BytesIO(content)).namelist()
    book = CalamineWorkbook.from_filelike(_made_plain(content) if is_xlsx else BytesIO(content))
    every = (each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet)
    sheets = [(each.name, each.visible != SheetVisibleEnum.Visible) for each in every]
    (folder / "sheets").write_text(json.dumps([is_xlsx, sheets]), encoding="ascii")
    for index, (name, is_hidden) in enumerate(sheets):
        sheet = book.get_sheet_by_name(name)
        rows = sheet.iter_rows() if sheet.start and not is_hidden else ()
        with (folder / str(index)).open("w", encoding="ascii") as file:
            for line, row in enumerate(rows, 1):
                if row.count("") < len(row):
                    print(json.dumps([line, list(map(_text, row))]), file=file)


def _text(value: object) -> str:
    if isinstance(value, float):
        text = f"{value:.15g}"  # all that a spreadsheet shows: the rest is binary noise
        # A fourth decimal keeps 1.234 from being taken for thousands.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime):  # a column filled down by adding half hours drifts a little
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _made_plain(content: bytes) -> BytesIO:
    """An xlsx file in which the cells whose meaning the library would lose are text.

    It gives an error, or a formula that was never calculated, as an empty cell, for which a
    column's default would be used. It gives a cell that shows 50% as 0.5.
    """
    with ZipFile(BytesIO(content)) as book, ZipFile(copy := BytesIO(), "w") as changed:
        names, mark = book.namelist(), SHOWN_AS_PERCENTAGE.encode()
        root = ElementTree.fromstring(book.read(_STYLES) if _STYLES in names else "<none/>")
        custom = {f.get("numFmtId"): f.get("formatCode", "") for f in root.iterfind(".//{*}numFmt")}
        formats = {"9", "10", *(n for n, code in custom.items() if "%" in _LITERALS.sub("", code))}
        styles = enumerate(root.iterfind("{*}cellXfs/{*}xf"))
        shares = b"|".join(b"%d" % n for n, style in styles if style.get("numFmtId") in formats)
        for name in (name for name in names if name.endswith((".xml", ".rels"))):
            xml = book.read(name)
            if name.startswith("xl/worksheets/"):
                xml = xml.replace(b' t="e"', b' t="str"')
                if re.search(rb"[<:]f[\s>]", xml):
                    xml = re.sub(_UNCALCULATED, lambda cell: _as_text(cell, b"#UNCALCULATED!"), xml)
                if shares:
                    styled = _CELL % (rb'(?=[^<>]*\ss="(?:%s)")' % shares) + _NUMBER
                    xml = re.sub(styled, lambda cell: _as_text(cell, mark + cell["number"]), xml)
            changed.writestr(name, xml)
    return BytesIO(copy.getvalue())


def _as_text(cell: re.Match[bytes], text: bytes) -> bytes:
    ns, attributes = cell["ns"], re.sub(rb'\st="n"', b"", cell["attributes"])
    return b'<%sc%s t="str"><%sv>%s</%sv>' % (ns, attributes, ns, text, ns)


if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (limits.WORKBOOK_SECONDS,) * 2)
        resource.setrlimit(resource.RLIMIT_DATA, (limits.WORKBOOK_MEMORY_BYTES,) * 2)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limits.UNPACKED_BYTES,) * 2)
    fit_the_limit()
    try:
        given = sys.stdin.buffer.read()
        (_write_parquet if given[:4] == b"PAR1" else _write_workbook)(given, Path(sys.argv[1]))
    except BaseException as error:  # a panic in the library is not an Exception
        sys.exit("\nit needs too much memory" if isinstance(error, MemoryError) else f"\n{error}")
