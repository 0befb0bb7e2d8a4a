"""Bytes to lines of text, whatever the encoding and line ends."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

from settlewatch_ingest import limits
from settlewatch_ingest.outcomes import UnreadableError
from settlewatch_ingest.sources import Source

_BLOCK_CHARACTERS = 2**18


@contextmanager
def open_text(source: Source) -> Iterator[io.TextIOBase]:
    """A byte that the encoding lacks becomes a character that no column accepts."""
    if source.encoding is None:
        raise UnreadableError("not recognised: it is neither text, an archive nor a workbook")
    with source.open() as stream:
        yield io.TextIOWrapper(stream, source.encoding, "surrogateescape")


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
