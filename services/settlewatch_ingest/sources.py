"""Finds the files to read, in folders and in zip and gzip archives, which are not written out."""

import io
import os
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from functools import cached_property, partial
from gzip import GzipFile
from pathlib import Path, PurePath
from typing import IO, Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from charset_normalizer import CharsetMatch, from_bytes

from settlewatch.events.fields import in_utc
from settlewatch_ingest import limits, own_results
from settlewatch_ingest.outcomes import BadFileError, Caution, Refusal
from settlewatch_ingest.tables.declared import Declared, LayoutFile

Progress = Callable[[str, int, int], None]
"""Called with a file's name, the bytes read so far and its size."""

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]

# Hidden files, Excel's locks, and what browsers and copying programs call a file until it is whole.
CLUTTER = re.compile(
    r"\.|~\$|(__MACOSX|Thumbs\.db|desktop\.ini|.*\.(part|partial|filepart|crdownload|tmp))$"
)
# What the standard library raises for a damaged, encrypted or unreadable file.
DAMAGE = (OSError, EOFError, UnicodeError, zlib.error, BadZipFile, NotImplementedError)


@dataclass(frozen=True)
class Source:
    """A file, or a member of an archive, and the layout files beside it. It can be opened again."""

    name: str
    open: Callable[[], Any]
    """Gives its bytes as a file, to be used in `with`."""
    modified_at: datetime
    layouts: tuple[LayoutFile, ...] = ()
    size: int = 0
    progress: Progress | None = None

    def declared(self, sheet: str = "") -> Declared:
        """What the user has said of it. Raises BadFileError if that cannot be followed."""
        every = (layout.declared() for layout in self.layouts if layout.describes(self.name))
        found = [each for each in every if fnmatchcase(sheet.lower(), each.sheet.lower())]
        if len(found) > 1:
            raise BadFileError(f"both {found[0].file} and {found[1].file} describe it")
        return found[0] if found else Declared()

    def head(self, size: int = 4096) -> bytes:
        with self.open() as stream:
            return bytes(stream.read(size))

    @cached_property
    def encoding(self) -> str:
        with self.open() as stream:
            lines = stream.read(2**22) + stream.readline(2**16)
            found = _decoded(lines + stream.read(len(lines) % 2))
        if not found:
            raise BadFileError("not recognised: it is neither text, an archive nor a workbook")
        return found.encoding.replace("utf_8", "utf_8_sig")

    @contextmanager
    def text(self) -> "Iterator[io.TextIOWrapper[Any]]":
        """A byte that the encoding lacks becomes a character that no column accepts."""
        with self.open() as stream:
            yield io.TextIOWrapper(stream, self.encoding, "replace")

    @cached_property
    def top(self) -> str:
        """The lines that may hold its header, from the first that is not blank."""
        with self.text() as stream:
            lines = (stream.readline(limits.LINE_CHARACTERS) for _ in range(limits.TITLE_ROWS + 1))
            return "".join(lines).lstrip()

    def is_a_result(self) -> bool:
        """Whether it is one of Settlewatch's own result files."""
        if PurePath(self.name).name in own_results.PARQUET_NAMES:
            with self.open() as stream:
                return own_results.has_the_parquet_mark(stream)
        return own_results.is_a_result(self.name, self.head())


Found = Source | Refusal | Caution


def find(
    paths: Iterable[Path], progress: Progress | None = None, skip: Iterable[Path] = ()
) -> Iterator[Found]:
    """Every file named, and every file under a folder that is named, once each."""
    seen = {os.path.realpath(path) for path in skip}

    def walk(path: Path, layouts: tuple[LayoutFile, ...], depth: int) -> Iterator[Found]:
        if (real := os.path.realpath(path)) in seen:
            return
        seen.add(real)
        try:
            status = path.stat()
            if path.is_dir():
                layouts += _layouts_in(path)
                for child in sorted(c for c in path.iterdir() if not CLUTTER.match(c.name)):
                    yield from walk(child, layouts, depth + 1)
            elif not path.is_file():
                raise OSError("this is neither a file nor a folder")
            elif layout := next((each for each in layouts if each.path == str(path)), None):
                beside = path.parent.rglob("*")
                if not any(layout.describes(each.name) or each.suffix == ".zip" for each in beside):
                    yield Caution(f"{path} describes no file: none is named like {layout.files!r}")
            else:
                time = datetime.fromtimestamp(status.st_mtime, UTC)
                opener = partial(path.open, "rb")
                source = Source(str(path), opener, time, layouts, status.st_size, progress)
                # An earlier run's results are often kept in a folder beside the inputs.
                if depth < 2 or not source.is_a_result():
                    yield source
        except OSError as error:
            yield Refusal(str(path), None, error.strerror or str(error), whole=True)

    for path in map(Path, paths):
        yield from walk(path, () if path.is_dir() else _layouts_in(path.parent), 0)


@contextmanager
def members_of(source: Source, depth: int, spent: Counter[str]) -> Iterator[list[Source]]:
    """The files inside it, or none if it is no archive. `spent` is shared with those round it."""
    members, head = [], source.head(4)
    with source.open() as stream:
        if head[:2] == b"\x1f\x8b":
            size = GzipFile(fileobj=stream).seek(limits.UNPACKED_BYTES + 1)
            members = [replace(source, open=partial(_open_gzip, source), size=size)]
        elif head in (b"PK\x03\x04", b"PK\x05\x06"):
            members = _zipped(source, ZipFile(stream))
        spent.update(bytes=sum(member.size for member in members), files=len(members))
        if members and depth >= limits.ARCHIVE_DEPTH:
            raise BadFileError(f"archives are nested more than {limits.ARCHIVE_DEPTH} deep")
        if members and spent["bytes"] > limits.UNPACKED_BYTES:
            raise BadFileError(f"it unpacks to more than {limits.UNPACKED_BYTES:,} bytes")
        if members and spent["files"] > limits.ARCHIVE_MEMBERS:
            raise BadFileError(f"it holds more than {limits.ARCHIVE_MEMBERS:,} files")
        yield members


def _zipped(source: Source, archive: ZipFile) -> list[Source]:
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


def _decoded(content: bytes) -> CharsetMatch | None:
    """Valid UTF-8 is preferred: the library's first choice would garble a lone € in a title."""
    found = from_bytes(content, cp_isolation=_ENCODINGS, threshold=10, preemptive_behaviour=False)
    return max(found, key=lambda m: m.encoding == "utf_8" and m.multi_byte_usage > 0, default=None)


def _layouts_in(folder: Path) -> tuple[LayoutFile, ...]:
    found = []
    for path in sorted(folder.glob("*.[tT][oO][mM][lL]")):
        with suppress(OSError):  # reading it as a table will say what is wrong
            if path.is_file() and not CLUTTER.match(path.name):
                found.append(LayoutFile(str(path), str(_decoded(path.read_bytes()))))
    return tuple(layout for layout in found if layout.files)
