"""Files in, facts out. Each file is recognised by what it holds, never by its name."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from pathlib import Path

from settlewatch.events.base import Fact
from settlewatch.events.facts import Consumption, MeteredVolume, SettlementRun, Take
from settlewatch.rules.calendar import Run
from settlewatch_ingest import sources
from settlewatch_ingest.outcomes import Outcome, Recognised, Refusal, UnreadableError
from settlewatch_ingest.sources import Progress, Source
from settlewatch_ingest.stamps import Stamp
from settlewatch_ingest.tables import delimited

__all__ = ["Progress", "Refusal", "outcomes", "read", "read_source", "with_runs"]


def read(
    paths: Iterable[Path],
    *,
    issued_at: datetime | None = None,
    now: datetime | None = None,
    progress: Progress | None = None,
) -> Iterator[Fact | Refusal]:
    """The facts in files and folders, and what was refused. Settlement runs come last.

    `issued_at` replaces the files' own issue times.
    """
    for outcome in with_runs(outcomes(paths, issued_at=issued_at, now=now, progress=progress)):
        if not isinstance(outcome, Recognised):
            yield outcome


def outcomes(
    paths: Iterable[Path],
    *,
    issued_at: datetime | None = None,
    now: datetime | None = None,
    progress: Progress | None = None,
) -> Iterator[Outcome]:
    """What each file was taken for, followed by its refusals and facts."""
    for found in sources.find(paths, progress):
        for source in [found] if isinstance(found, Refusal) else sources.unpack(found):
            if isinstance(source, Refusal):
                yield source
            else:
                stamp = Stamp(now or datetime.now(UTC), source.issued_at, issued_at)
                yield from read_source(source, stamp)


def read_source(source: Source, stamp: Stamp) -> Iterator[Outcome]:
    """Every reader finds what spoils a whole file before it gives the file's first fact."""
    try:
        yield from delimited.read(source, stamp)
    except UnreadableError as error:
        yield error.refusal(source.name)
    except sources.DAMAGE as error:
        yield sources.damaged(source, error)


def with_runs(found: Iterable[Outcome]) -> Iterator[Outcome]:
    """Announces each run once all its volumes have gone by, for they may fill several files."""
    runs: dict[tuple[date, Run], datetime] = {}
    for outcome in found:
        if type(outcome) in (MeteredVolume, Consumption, Take):
            assert isinstance(outcome, MeteredVolume | Consumption | Take)
            if not outcome.withdrawn:
                key = outcome.date, outcome.run
                runs[key] = max(outcome.issued_at, runs.get(key, outcome.issued_at))
        yield outcome
    for (day, run), issued_at in sorted(runs.items()):
        yield SettlementRun(date=day, run=run, issued_at=issued_at)
