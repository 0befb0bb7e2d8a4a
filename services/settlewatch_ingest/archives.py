"""Opens zip and gzip archives without writing them out."""

import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from gzip import GzipFile
from typing import IO, Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from settlewatch.events.fields import in_utc
from settlewatch_ingest import limits
from settlewatch_ingest.outcomes import BadFileError
from settlewatch_ingest.sources import CLUTTER, Source

# What the standard library raises for a damaged, encrypted or unreadable file.
DAMAGE = (OSError, EOFError, UnicodeError, zlib.error, BadZipFile, NotImplementedError)


@contextmanager
def opened(source: Source, depth: int, spent: Counter[str]) -> Iterator[list[Source]]:
    """The files inside it, or none if it is no archive. `spent` is shared with those round it."""
    members, head = [], source.head(4)
    with source.open() as stream:
        if head[:2] == b"\x1f\x8b":
            size = GzipFile(fileobj=stream).seek(limits.UNPACKED_BYTES + 1)
            members = [replace(source, open=partial(_open_gzip, source), size=size)]
        elif head in (b"PK\x03\x04", b"PK\x05\x06"):
            members = _members(source, ZipFile(stream))
        spent.update(bytes=sum(member.size for member in members), files=len(members))
        if members and depth >= limits.ARCHIVE_DEPTH:
            raise BadFileError(f"archives are nested more than {limits.ARCHIVE_DEPTH} deep")
        if members and spent["bytes"] > limits.UNPACKED_BYTES:
            raise BadFileError(f"it unpacks to more than {limits.UNPACKED_BYTES:,} bytes")
        if members and spent["files"] > limits.ARCHIVE_MEMBERS:
            raise BadFileError(f"it holds more than {limits.ARCHIVE_MEMBERS:,} files")
        yield members


def _members(source: Source, archive: ZipFile) -> list[Source]:
    if any(name.startswith("xl/workbook.") for name in archive.namelist()):
        return []
    members = []
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        parts, time, size = member.filename.split("/"), source.modified_at, member.file_size
        with suppress(ValueError):  # A zip's times have no zone, so none is later than the zip.
            time = min(time, in_utc(datetime(*member.date_time)))  # noqa: DTZ001
        if parts[-1] and not any(map(CLUTTER.match, set(parts) - {".", ".."})):
            name, opener = f"{source.name}/{member.filename}", partial(_open, archive, member)
            members.append(replace(source, name=name, open=opener, modified_at=time, size=size))
    if not members:
        raise BadFileError("the archive is empty")
    return members


def _open(archive: ZipFile, member: ZipInfo) -> IO[bytes]:
    if member.flag_bits & 1:
        raise BadFileError("it is protected by a password")
    # The standard library unpacks the other methods without a bound on memory.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise BadFileError("zip it again with ordinary deflate")
    return archive.open(member)


@contextmanager
def _open_gzip(source: Source) -> Iterator[Any]:
    with source.open() as packed, GzipFile(fileobj=packed) as stream:
        yield stream
