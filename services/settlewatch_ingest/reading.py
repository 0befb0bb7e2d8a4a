"""Files in, facts out. Each file is recognised by what it holds, never by its name."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
from polars import col

from settlewatch.events.base import Fact
from settlewatch.events.facts import Consumption, MeteredVolume, SettlementRun, Take
from settlewatch.heap import fit_the_limit
from settlewatch_ingest import limits, own_results, sources
from settlewatch_ingest.flows import reader as flows
from settlewatch_ingest.outcomes import (
    BadFileError,
    Caution,
    Facts,
    Outcome,
    Recognised,
    Refusal,
    one_by_one,
)
from settlewatch_ingest.sources import Source
from settlewatch_ingest.stamps import Stamp, time_in_name
from settlewatch_ingest.tables import delimited, json_rows, workbooks

log = logging.getLogger("settlewatch.ingest")

# A title such as "[Draft] volumes" also starts with a bracket.
_JSON = re.compile(r'\[\s*([\[\]{"]|$)|\{\s*(["}]|$)')
_NOT_READ = {
    rb"\s*<(!doctype )?html": "a web page, which may be a download that failed; fetch it as CSV",
    rb"\s*<(\?xml|[a-z][\w:.-]*[ >][^\0]*</)": "XML; ask its source for CSV or JSON instead",
    rb"%PDF": "a PDF; ask its source for the figures as CSV",
    rb"ARROW1|FEA1": "Arrow or Feather; save it as Parquet or CSV",
    rb"SQLite format": "an SQLite database; export each table as CSV",
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "an archive, but no zip; unpack it",
    rb"[^\n]{257}ustar": "a tar archive; unpack it",
}


def read(
    paths: Iterable[Path], *, issued_at: datetime | None = None, now: datetime | None = None
) -> Iterator[Fact | Refusal]:
    """The facts in files and folders, and what was refused. Settlement runs come last.

    `issued_at` replaces the files' own issue times. Warnings are logged.
    """
    for found in one_by_one(with_runs(outcomes(sources.find(paths), issued_at, now))):
        if type(found) is Caution:
            log.warning("%s", found)
        elif type(found) is not Recognised:
            yield found


def outcomes(
    files: Iterable[sources.Found],
    issued_at: datetime | None = None,
    now: datetime | None = None,
    only: str = "",
) -> Iterator[Outcome]:
    """What each file was taken for, followed by its refusals, warnings and facts.

    With `only`, the other members of an archive are passed over.
    """

    def read_all(source: Source, depth: int, spent: Counter[str]) -> Iterator[Outcome]:
        try:
            with sources.members_of(source, depth, spent) as members:
                for member in (m for m in members if (only or m.name).startswith(m.name)):
                    yield from read_all(member, depth + 1, spent)
            if not members:
                yield from _read_one(source, issued_at, now or datetime.now(UTC))
        except BadFileError as error:
            yield error.refusal(source.name)
        except sources.DAMAGE as error:
            yield Refusal(source.name, None, f"it cannot be read, or is damaged: {error}", True)

    fit_the_limit()
    for found in files:
        yield from read_all(found, 0, Counter()) if isinstance(found, Source) else [found]


def _read_one(source: Source, issued_at: datetime | None, now: datetime) -> Iterator[Outcome]:
    """Every reader finds what spoils a whole file before it gives the file's first fact."""
    stated = issued_at or time_in_name(source.name, source.modified_at, now)
    stamp, refused, has_facts = Stamp(now, stated or source.modified_at, issued_at), 0, False
    for found in _reader(source)(source, stamp):
        refused, has_facts = refused + (type(found) is Refusal), has_facts or type(found) is Facts
        if type(found) is Recognised:
            modified_at = None if stated else source.modified_at
            found = replace(found, issued_at=stamp.of_file, modified_at=modified_at)
        elif type(found) is Refusal and refused > limits.BAD_ROWS:
            cause = f"over {limits.BAD_ROWS:,} rows were refused, so reading stopped here"
            yield Refusal(source.name, found.line, cause, whole=not has_facts)
            return
        yield found


def _reader(source: Source) -> Callable[[Source, Stamp], Iterator[Outcome]]:
    if source.is_a_result():
        raise BadFileError(own_results.CAUSE)
    if (head := source.head().removeprefix(b"\xef\xbb\xbf")).startswith(workbooks.SIGNATURES):
        return workbooks.read
    for signature, name in _NOT_READ.items():
        if re.match(signature, head, re.IGNORECASE):
            raise BadFileError(f"this format is not read: it is {name}")
    if source.top.startswith(("AAA|", "ZHV|", "ZHD|")):
        return flows.read
    return json_rows.read if _JSON.match(source.top) else delimited.read


def with_runs(outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """Announces each run once all its volumes have gone by, for they may fill several files."""
    stated = []
    for found in outcomes:
        if type(found) is Facts and found.model in (MeteredVolume, Consumption, Take):
            stated.append(found.frame.remove("withdrawn").select(*SettlementRun.model_fields))
        yield found
    if stated:
        runs = pl.concat(stated).group_by("date", "run").agg(col("withdrawn", "issued_at").max())
        yield from Facts(SettlementRun, runs.sort("date", "run")).batch().rows()
