"""Finds files, and opens zip and gzip archives without writing them out."""

import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import IO, Any

from settlewatch.events.fields import in_utc
from settlewatch_ingest import limits
from settlewatch_ingest.outcomes import Refusal, UnreadableError

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
Progress = Callable[[str, int, int], None]
"""Called with a file's name, the bytes read so far and its size."""

# What the standard library raises for a damaged, encrypted or unreadable file.
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)

_CLUTTER = re.compile(r"\.|~\$|(__MACOSX|Thumbs\.db|desktop\.ini)$")
_TIME_IN_NAME = re.compile(r"(?<!\d)20\d{12}(?!\d)")


@dataclass(frozen=True)
class Source:
    """A file, or a member of an archive. It can be opened more than once."""

    name: str
    open: Opener
    issued_at: datetime
    """The time in its name, else when it was last modified."""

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


def _walk(path: Path, seen: set[str], progress: Progress | None) -> Iterator[Source | Refusal]:
    if (real := os.path.realpath(path)) in seen:
        return
    seen.add(real)
    try:
        status = path.stat()
        if path.is_dir():
            for child in sorted(path.iterdir()):
                if not _CLUTTER.match(child.name):
                    yield from _walk(child, seen, progress)
        elif not path.is_file():
            yield Refusal(str(path), None, "this is neither a file nor a folder", whole=True)
        else:
            modified = datetime.fromtimestamp(status.st_mtime, UTC)
            opener = partial(_open_file, path, status.st_size, progress)
            yield Source(str(path), opener, _time_in(path.name) or modified)
    except OSError as error:
        yield Refusal(str(path), None, error.strerror or str(error), whole=True)


def unpack(source: Source, depth: int = 0) -> Iterator[Source | Refusal]:
    """The files inside an archive, or else the file itself."""
    try:
        head = source.head(4)
        if head[:2] == b"\x1f\x8b":
            _check_depth(depth)
            yield from unpack(replace(source, open=partial(_open_gzip, source.open)), depth + 1)
        elif head in (b"PK\x03\x04", b"PK\x05\x06"):
            yield from _members(source, depth)
        else:
            yield source
    except UnreadableError as error:
        yield error.refusal(source.name)
    except (*DAMAGE, UnicodeDecodeError) as error:
        yield damaged(source, error)


def damaged(source: Source, error: Exception) -> Refusal:
    return Refusal(source.name, None, f"it cannot be read, or is damaged: {error}", whole=True)


def _members(source: Source, depth: int) -> Iterator[Source | Refusal]:
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        if any(m.filename.startswith("xl/workbook.") for m in members):
            yield source
            return
        _check_depth(depth)
        if len(members) > limits.ARCHIVE_MEMBERS:
            raise UnreadableError(f"it holds over {limits.ARCHIVE_MEMBERS:,} files")
        _check_size(sum(member.file_size for member in members))
        files = [m for m in members if not m.filename.endswith("/") and not _is_clutter(m.filename)]
        if not files:
            raise UnreadableError("the archive is empty")
        for member in files:
            name = f"{source.name}/{member.filename}"
            if member.flag_bits & 1:
                yield Refusal(name, None, "it is protected by a password", whole=True)
            elif member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # The standard library unpacks the other methods without a bound on memory.
                yield Refusal(name, None, "zip it again with ordinary deflate", whole=True)
            else:
                issued_at = _time_in(Path(member.filename).name) or _modified(source, member)
                yield from unpack(Source(name, partial(archive.open, member), issued_at), depth + 1)


def _is_clutter(name: str) -> bool:
    return any(_CLUTTER.match(part) for part in name.split("/") if part not in (".", ".."))


def _modified(archive: Source, member: zipfile.ZipInfo) -> datetime:
    """A zip keeps local times with no zone, so none is trusted to be later than the zip."""
    with suppress(ValueError):
        return min(in_utc(datetime(*member.date_time)), archive.issued_at)  # noqa: DTZ001
    return archive.issued_at


def _time_in(name: str) -> datetime | None:
    for digits in reversed(_TIME_IN_NAME.findall(name)):
        with suppress(ValueError):
            return in_utc(datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}"))
    return None


def _check_depth(depth: int) -> None:
    if depth >= limits.ARCHIVE_DEPTH:
        raise UnreadableError(f"archives are nested more than {limits.ARCHIVE_DEPTH} deep")


def _check_size(size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        raise UnreadableError(f"it unpacks to more than {limits.UNPACKED_BYTES:,} bytes")


class _Watched(io.RawIOBase):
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
            yield io.BufferedReader(_Watched(stream, lambda done: progress(str(path), done, size)))


@contextmanager
def _open_gzip(opener: Opener) -> Iterator[IO[bytes]]:
    with opener() as packed, gzip.GzipFile(fileobj=packed) as stream:
        yield io.BufferedReader(_Watched(stream, _check_size))
