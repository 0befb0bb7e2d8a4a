"""Opens zip and gzip archives without writing them out."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import IO

from settlewatch.events.fields import in_utc
from settlewatch_ingest import limits
from settlewatch_ingest.outcomes import Refusal, UnreadableError
from settlewatch_ingest.sources import CLUTTER, Opener, Source, Watched

# What the standard library raises for a damaged, encrypted or unreadable file.
DAMAGE = (OSError, EOFError, UnicodeError, zlib.error, zipfile.BadZipFile, NotImplementedError)


class _Allowance:
    """How much one file on disk has unpacked to, over every archive inside it."""

    def __init__(self) -> None:
        self._bytes = self._files = 0

    def spend(self, size: int, files: int = 0) -> None:
        self._bytes, self._files = self._bytes + size, self._files + files
        if self._bytes > limits.UNPACKED_BYTES:
            raise UnreadableError(f"it unpacks to more than {limits.UNPACKED_BYTES:,} bytes")
        if self._files > limits.ARCHIVE_MEMBERS:
            raise UnreadableError(f"it holds more than {limits.ARCHIVE_MEMBERS:,} files")

    def meter(self) -> Callable[[int], None]:
        """For a stream of unknown size, which may be read more than once."""
        furthest = 0

        def reached(position: int) -> None:
            nonlocal furthest
            further, furthest = max(position - furthest, 0), max(position, furthest)
            self.spend(further)

        return reached


def unpack(source: Source) -> Iterator[Source | Refusal]:
    """The files inside an archive, or else the file itself."""
    return _unpack(source, 0, _Allowance())


def _unpack(source: Source, depth: int, allowance: _Allowance) -> Iterator[Source | Refusal]:
    try:
        head = source.head(4)
        if head[:2] == b"\x1f\x8b":
            _check_depth(depth)
            opener = partial(_open_gzip, source.open, allowance.meter())
            yield from _unpack(replace(source, open=opener), depth + 1, allowance)
        elif head in (b"PK\x03\x04", b"PK\x05\x06"):
            yield from _members(source, depth, allowance)
        else:
            yield source
    except UnreadableError as error:
        yield error.refusal(source.name)
    except DAMAGE as error:
        yield damaged(source, error)


def damaged(source: Source, error: Exception) -> Refusal:
    return Refusal(source.name, None, f"it cannot be read, or is damaged: {error}", whole=True)


def _members(source: Source, depth: int, allowance: _Allowance) -> Iterator[Source | Refusal]:
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        if any(m.filename.startswith("xl/workbook.") for m in members):
            yield source
            return
        _check_depth(depth)
        allowance.spend(sum(member.file_size for member in members), len(members))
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
                opener, modified = partial(archive.open, member), _modified(source, member)
                inner = replace(source, name=name, open=opener, modified_at=modified)
                yield from _unpack(inner, depth + 1, allowance)


def _is_clutter(name: str) -> bool:
    return any(CLUTTER.match(part) for part in name.split("/") if part not in (".", ".."))


def _modified(archive: Source, member: zipfile.ZipInfo) -> datetime:
    """A zip keeps local times with no zone, so none is trusted to be later than the zip."""
    with suppress(ValueError):
        return min(in_utc(datetime(*member.date_time)), archive.modified_at)  # noqa: DTZ001
    return archive.modified_at


def _check_depth(depth: int) -> None:
    if depth >= limits.ARCHIVE_DEPTH:
        raise UnreadableError(f"archives are nested more than {limits.ARCHIVE_DEPTH} deep")


@contextmanager
def _open_gzip(opener: Opener, meter: Callable[[int], None]) -> Iterator[IO[bytes]]:
    with opener() as packed, gzip.GzipFile(fileobj=packed) as stream:
        yield io.BufferedReader(Watched(stream, meter))
