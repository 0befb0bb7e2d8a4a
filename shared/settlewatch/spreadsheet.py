"""CSV that a spreadsheet shows as it was written."""

import csv
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

_LINES_AT_ONCE = 1000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
ESCAPED = r"^'( *[=+\-@\t\r])"
"""Matches the start of text that `as_text` changed; its group is what was there before."""


def as_text(text: str) -> str:
    """Text that would be run as a formula gets a leading apostrophe. Not for numbers."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def write_csv(path: Path, header: Sequence[str], records: Iterable[Sequence[str]]) -> None:
    """The file is replaced whole or not at all."""
    write_together({path: chain([header], records)})


def write_together(tables: Mapping[Path, Iterable[Sequence[str]]], encoding: str = "utf-8") -> None:
    """Replace every file with its lines. After an error or Ctrl-C, all are as they were."""
    try:
        for path, lines in tables.items():
            with _draft(path).open("w", encoding=encoding, newline="") as file:
                _write(file, iter(lines))
        _put_in_place(list(tables))
    finally:
        for path in tables:
            _draft(path).unlink(missing_ok=True)
            _spare(path).unlink(missing_ok=True)


def _write(file: TextIO, lines: Iterator[Sequence[str]]) -> None:
    """`csv` looks at every character, so it is given only the lines near one that needs quotes."""
    while some := list(islice(lines, _LINES_AT_ONCE)):
        text = "\n".join(map(",".join, some)) + "\n"
        are_bare = text.count(",") + text.count("\n") == sum(map(len, some))
        if are_bare and len(some[0]) > 1 and '"' not in text and "\r" not in text:
            file.write(text)
        else:
            csv.writer(file, lineterminator="\n").writerows(some)


def _put_in_place(paths: list[Path]) -> None:
    """This can fail half way: Windows will not replace a file that is open in a spreadsheet."""
    existing = {path for path in paths if path.is_file()}
    for path in existing:
        _spare(path).unlink(missing_ok=True)
        try:
            _spare(path).hardlink_to(path)
        except OSError:  # Some network drives have no links.
            shutil.copy2(path, _spare(path))
    try:
        for path in paths:
            _draft(path).replace(path)
    except BaseException:
        for path in (path for path in paths if not _draft(path).exists()):
            if path in existing:
                _spare(path).replace(path)
            else:
                path.unlink()
        raise


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def _spare(path: Path) -> Path:
    return path.with_name(f".{path.name}.old")
