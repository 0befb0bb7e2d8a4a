"""CSV that a spreadsheet shows as it was written."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(text: str) -> str:
    """Text that would be run as a formula gets a leading apostrophe. Not for numbers."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def write_csv(path: Path, header: Sequence[str], records: Iterable[Sequence[str]]) -> None:
    """The file is replaced whole or not at all."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows(records)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
