"""Finds the files to read."""

import gzip
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import IO, Any

from settlewatch_ingest import own_results
from settlewatch_ingest.outcomes import Refusal

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
Progress = Callable[[str, int, int], None]
"""Called with a file's name, the bytes read so far and its size."""

# Hidden files, Excel's locks, and what browsers and copying programs call a file until it is whole.
CLUTTER = re.compile(
    r"\.|~\$|(__MACOSX|Thumbs\.db|desktop\.ini|.*\.(part|partial|filepart|crdownload|tmp))$"
)


@dataclass(frozen=True)
class Source:
    """A file, or a member of an archive. It can be opened more than once."""

    name: str
    open: Opener
    modified_at: datetime

    def head(self, size: int = 4096) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def find(
    paths: Iterable[Path], progress: Progress | None = None, skip: Iterable[Path] = ()
) -> Iterator[Source | Refusal]:
    """Every file named, and every file under a folder that is named, once each."""
    seen = {os.path.realpath(path) for path in skip}
    for path in paths:
        yield from _walk(Path(path), seen, progress)


def _walk(
    path: Path, seen: set[str], progress: Progress | None, depth: int = 0
) -> Iterator[Source | Refusal]:
    if (real := os.path.realpath(path)) in seen:
        return
    seen.add(real)
    try:
        status = path.stat()
        if path.is_dir():
            for child in sorted(path.iterdir()):
                if not CLUTTER.match(child.name):
                    yield from _walk(child, seen, progress, depth + 1)
        elif not path.is_file():
            yield Refusal(str(path), None, "this is neither a file nor a folder", whole=True)
        else:
            modified = datetime.fromtimestamp(status.st_mtime, UTC)
            opener = partial(_open_file, path, status.st_size, progress)
            source = Source(str(path), opener, modified)
            # An earlier run's results are often kept in a folder beside the inputs.
            if depth < 2 or not own_results.is_a_result(source.name, source.head()):
                yield source
    except OSError as error:
        yield Refusal(str(path), None, error.strerror or str(error), whole=True)


class Watched(io.RawIOBase):
    """Tells `watch` the position after each read."""

    def __init__(self, stream: io.BufferedIOBase, watch: Callable[[int], None]) -> None:
        self._stream, self._watch = stream, watch

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._watch(self._stream.tell())
        return count

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END and isinstance(self._stream, gzip.GzipFile):
            while self.read(2**20):  # gzip would find its end without the watcher seeing
                pass
        return self._stream.seek(offset, whence)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


@contextmanager
def _open_file(path: Path, size: int, progress: Progress | None) -> Iterator[IO[bytes]]:
    with path.open("rb") as stream:
        if progress is None:
            yield stream
        else:
            yield io.BufferedReader(Watched(stream, lambda done: progress(str(path), done, size)))
