"""Reads a workbook from standard input, and prints each sheet and row as a line of JSON.

It runs as a process of its own because the library holds a sheet as one rectangle: two cells
far apart, or one damaged byte, can ask for more memory than there is and abort the program.
"""

import json
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from io import BytesIO

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from settlewatch_ingest import limits
from settlewatch_ingest.tables.xlsx import made_plain


def _cell(value: object) -> object:
    if isinstance(value, datetime):  # a column filled down by adding half hours drifts a little
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
    return value.isoformat() if isinstance(value, date | time) else str(value)


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (limits.WORKBOOK_SECONDS,) * 2)
        resource.setrlimit(resource.RLIMIT_AS, (limits.WORKBOOK_MEMORY_BYTES,) * 2)
    content, marked = made_plain(sys.stdin.buffer.read())
    book = CalamineWorkbook.from_filelike(BytesIO(content))
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        hidden = about.visible != SheetVisibleEnum.Visible
        print(json.dumps({"name": about.name, "hidden": hidden, "marks_percentages": marked}))
        sheet = book.get_sheet_by_name(about.name)
        for line, row in enumerate(sheet.iter_rows() if sheet.start and not hidden else (), 1):
            if row.count("") < len(row):
                print(json.dumps([line, row], default=_cell))


if __name__ == "__main__":
    try:
        main()
    except BaseException as error:  # a panic in the library is not an Exception
        too_big = isinstance(error, MemoryError)
        sys.exit("\nit needs too much memory" if too_big else f"\n{error}")
