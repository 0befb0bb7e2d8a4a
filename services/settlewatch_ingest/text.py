"""Bytes to lines of text, whatever the encoding and line ends."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

from settlewatch_ingest import limits
from settlewatch_ingest.outcomes import UnreadableError
from settlewatch_ingest.sources import Source

_BLOCK_CHARACTERS = 2**18


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Windows-1252 text is hardly ever valid UTF-8, so trying UTF-8 first needs no guessing.
codecs.register_error("settlewatch-1252", _as_windows_1252)


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for name, high_bytes in ("utf-16-le", head[1::2]), ("utf-16-be", head[::2]):
        if len(head) * 0.4 < high_bytes.count(0) == head.count(0):
            return name
    if b"\0" in head:
        raise UnreadableError("not recognised: it is neither text, an archive nor a workbook")
    return "utf-8-sig"


@contextmanager
def open_text(source: Source) -> Iterator[io.TextIOBase]:
    encoding = _encoding(source.head(256))
    errors = "settlewatch-1252" if encoding == "utf-8-sig" else "strict"
    with source.open() as stream:
        try:
            yield io.TextIOWrapper(stream, encoding, errors)
        except UnicodeError as error:
            raise UnreadableError(f"its text is damaged: {error}") from None


def blocks(source: Source) -> Iterator[list[str]]:
    """The lines without their ends, a few thousand at a time."""
    count, unfinished = 0, ""
    with open_text(source) as text:
        while block := text.read(_BLOCK_CHARACTERS):
            found = (unfinished + block).split("\n")
            if max(map(len, found)) > limits.LINE_CHARACTERS:
                index = next(n for n, s in enumerate(found) if len(s) > limits.LINE_CHARACTERS)
                cause = f"the line is longer than {limits.LINE_CHARACTERS:,} characters"
                raise UnreadableError(cause, count + index + 1)
            unfinished = found.pop()
            count += len(found)
            yield found
    # Old Windows tools end a file with Ctrl-Z.
    if unfinished := unfinished.removesuffix("\x1a"):
        yield [unfinished]


def lines(source: Source) -> Iterator[str]:
    return chain.from_iterable(blocks(source))
