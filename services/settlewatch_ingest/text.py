"""Text as blocks of numbered lines, which is what every format is turned into."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from settlewatch.rules.exact import Ints
from settlewatch_ingest import limits
from settlewatch_ingest.outcomes import BadFileError
from settlewatch_ingest.sources import Source

BLOCK_CHARACTERS = 8_000_000
FRAME_CELLS = 2_000_000

T = TypeVar("T")
Line = tuple[int, Sequence[str]]

FAULT = "\ue021"
"""A private character, which nobody types. It begins a line that only says what is wrong."""


class Block(NamedTuple):
    """Every line ends in a line feed, and no cell holds one, or the delimiter."""

    numbers: Sequence[int]
    text: str
    delimiter: str = "\0"

    def lines(self) -> Iterator[Line]:
        """Those that are not empty."""
        for number, line in zip(self.numbers, re.finditer("(.*)\n", self.text), strict=True):
            if line[1]:
                yield number, line[1].split(self.delimiter)

    def frames(self, width: int, after_line: int = 0) -> Iterator[pl.DataFrame]:
        """Each `line`, its count of `cells`, and the first of them as "0", "1" and so on."""
        header = self.delimiter.join(map(str, range(width)))
        content = b"\n".join([header.encode(), self.text.encode(errors="replace")])
        counts = _cells_in_each_line(content, self.delimiter)[1:]
        most = FRAME_CELLS // max(width, 8)
        for first in range(bisect_right(self.numbers, after_line), len(counts), most):
            cells = pl.read_csv(
                content,
                separator=self.delimiter,
                quote_char=None,
                infer_schema=False,
                empty_string_is_null=False,
                truncate_ragged_lines=True,
                skip_rows_after_header=first,
                n_rows=most if first + most < len(counts) else None,
            ).rechunk()
            numbers = pl.Series(self.numbers[first : first + most], dtype=pl.Int64)
            yield cells.with_columns(line=numbers, cells=counts[first : first + most])


def _cells_in_each_line(content: bytes, delimiter: str) -> Ints:
    """Delimiters are counted as bits, 64 at a time. NumPy lets other threads run meanwhile."""
    characters = np.frombuffer(content, np.uint8)
    ends = np.flatnonzero(characters == 10)
    word, bit = ends >> 6, ends & 63
    marks = np.packbits(characters == ord(delimiter), bitorder="little")
    words = np.pad(marks, (0, -len(marks) % 8)).view("<u8")
    to_end_of_word = np.bitwise_count(words).cumsum(dtype=np.int64)[word]
    to_end_of_line = to_end_of_word - np.bitwise_count(words[word] >> bit.astype(np.uint64))
    cells: Ints = np.diff(to_end_of_line, prepend=0) + 1
    return cells


def blocks(source: Source, characters: int | None = None) -> Iterator[Block]:
    longest, first = limits.LINE_CHARACTERS, 1
    with source.text() as stream:
        while text := stream.read(characters or BLOCK_CHARACTERS):
            # Old Windows tools end a file with Ctrl-Z.
            text = (text + stream.readline(longest + 1)).replace("\0", "\1").removesuffix("\x1a")
            text, start = text if text.endswith("\n") else f"{text}\n", 0
            while start < len(text):
                if (end := text.rfind("\n", start, start + longest + 1)) < 0:
                    line = first + text.count("\n", 0, start)
                    raise BadFileError(f"the line is longer than {longest:,} characters", line)
                start = end + 1
            if source.progress:
                source.progress(source.name, stream.buffer.tell(), source.size)
            is_end = np.frombuffer(text.encode(errors="replace"), np.uint8) == 10
            count = int(np.count_nonzero(is_end))  # five times as fast as the text's own count
            yield Block(range(first, first := first + count), text)


def ahead(items: Iterator[T]) -> Iterator[T]:
    """Makes the next on another thread while this one is used, as Polars lets others run."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item


def blocks_of(lines: Iterable[Line]) -> Iterator[Block]:
    numbers, texts, size = list[int](), list[str](), 0
    for number, cells in lines:
        numbers.append(number)
        texts.append(joined(cells) + "\n")
        if (size := size + len(texts[-1]) + 50) > BLOCK_CHARACTERS:
            yield Block(numbers, "".join(texts))
            numbers, texts, size = [], [], 0
    yield Block(numbers, "".join(texts))


def joined(cells: Sequence[str]) -> str:
    """What would end a cell or a line becomes another control character."""
    return "\0".join([cell.replace("\0", "\1") for cell in cells]).replace("\n", "\v")
