"""Tables that are not text: the sheets of an xlsx or xls workbook, and Parquet."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from settlewatch_ingest import limits, own_results, text
from settlewatch_ingest.outcomes import BadFileError, Caution, Outcome, Refusal
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables import delimited
from settlewatch_ingest.tables.fields import PERCENTAGES
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.recognising import NO_HEADER
from settlewatch_ingest.tables.table import Table

SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?")
# A share stops at 100%, and a CCP is seldom above 1,000%.
_LARGEST_FRACTION = {"percent": 1, "ccp": 10, "yearly_cost_percent": 0.1}


def read(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    """The first row of Parquet is line 2, as if under a header."""
    content = source.head(limits.WORKBOOK_BYTES + 1)
    kind = "Parquet file" if content.startswith(b"PAR1") else "workbook"
    if len(content) > limits.WORKBOOK_BYTES:
        raise BadFileError(f"a {kind} may be {limits.WORKBOOK_BYTES:,} bytes; save it as CSV")
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", f"{__package__}.unpacking", folder]
        done = subprocess.run(command, input=content, capture_output=True, check=False)
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            said = said if done.returncode == 1 else "it is damaged, or needs too much memory"
            raise BadFileError(f"the {kind} cannot be read: {said}")
        as_text = replace(source, open=partial(open, Path(folder, "0"), "rb"), progress=None)
        if kind != "workbook":
            yield from delimited.read(as_text, stamp)
        else:
            yield from _sheets(source, stamp, Path(folder))


def _sheets(source: Source, stamp: Stamp, folder: Path) -> Iterator[Outcome]:
    """Sheets of notes are found first, since they may give the other sheets' unit or sign."""
    tables, refused, prose, notes = list[Table](), False, list[Refusal](), list[str]()
    marks_percentages, sheets = json.loads((folder / "sheets").read_bytes())
    for index, (sheet, is_hidden) in enumerate(sheets):
        name, path = f"{source.name}[{sheet}]", folder / str(index)
        top = [cells for _, cells in islice(_lines(path), limits.TITLE_ROWS)]
        if is_hidden:
            yield Caution(f"{name} is hidden, and was not read", doubt=True, file=name)
        try:
            if top and own_results.is_a_result(f"{sheet}.csv", ",".join(top[0]).encode()):
                raise BadFileError(own_results.CAUSE)
            blocks, declared = text.blocks_of(_lines(path)), source.declared(sheet)
            tables += [Table(name, blocks, stamp, declared, titles=[sheet])] if top else []
        except BadFileError as error:
            # A sheet that is nearly a known table is refused, unless it is a few words.
            is_full = len(top) > 20 or any(_NUMBER.fullmatch(cell) for row in top for cell in row)
            is_beside_prices = re.fullmatch("niv|net imbalance volumes?", sheet.strip().lower())
            is_near = error.cause != NO_HEADER and is_full and not is_beside_prices
            if is_near or not error.cause.startswith("not recognised"):
                refused = True
                yield error.refusal(name)
                continue
            prose.append(error.refusal(name))
            texts = ([cell for cell in row if cell and not _NUMBER.fullmatch(cell)] for row in top)
            notes += (" ".join(row) for row in texts if 0 < len(row) < 3)
    for table in tables:
        try:
            if not marks_percentages:
                _check_it_has_no_fractions(table.header)
            table.fields.heed(" ; ".join(notes), is_label=True)
            yield from table.outcomes()
        except BadFileError as error:
            yield error.refusal(table.header.sheet.file)
    if tables or refused:
        yield from (Caution(f"{r.file} holds no known table, and was not read") for r in prose)
    else:
        yield from prose or [BadFileError("it is empty").refusal(source.name)]


def _lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    with path.open("rb") as file:
        yield from map(json.loads, file)


def _check_it_has_no_fractions(header: Header) -> None:
    """A cell that shows 50% holds 0.5. Only in xlsx is it known how a cell is shown."""
    shares = [(p, p.values, _LARGEST_FRACTION.get(name, 0)) for p, name in header.used.items()]
    for row in header.sheet.below if "value" in header.places else ():
        cells = dict(zip(header.sheet.own, row, strict=True))
        name, value = (cells.get(header.places[each], "") for each in ("name", "value"))
        shares.append((header.places["value"], [value], name.strip().lower().endswith(PERCENTAGES)))
    for place, values, largest in shares:
        share = max((abs(float(cell)) for cell in values if _NUMBER.fullmatch(cell)), default=0)
        if 0 < share <= largest:
            said = f"{place.title} is {share:g}: in this kind of workbook that may mean"
            raise BadFileError(f"{said} {share * 100:g}%; save it as xlsx or CSV")
