"""The one way in for `run`, `check` and Python: files, frames and options, as facts and a clock."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import ValidationError

from settlewatch.events.base import Fact
from settlewatch.events.facts import Clock, Parameter
from settlewatch.events.fields import in_utc
from settlewatch.events.wire import describe
from settlewatch.phrases import some, uk_time
from settlewatch.rules.calendar import DAY, FIRST_DAY, at_local, period_at, period_start, periods_in
from settlewatch_ingest import reading, sources
from settlewatch_ingest.outcomes import Caution, Outcome, Recognised, Refusal
from settlewatch_ingest.review import Review

if TYPE_CHECKING:
    import polars as pl

_CURRENT_DAYS = 29


class Intake:
    """Prints nothing. After a reading, `refusals` and `warnings` hold what there is to say."""

    def __init__(
        self,
        paths: Sequence[Path] = (),
        sets: Iterable[str] | None = None,
        as_of: str | None = None,
        *,
        known_at: str | None = None,
        frames: Mapping[str, "pl.DataFrame"] | None = None,
        skip: Sequence[Path] = (),
    ) -> None:
        """Raises ValueError if `sets`, `as_of` or `known_at` is wrong, before anything is read.

        A frame is read as a CSV file of that name would be, last modified now.
        """
        self.paths, self.skip, self._frames = paths, skip, frames or {}
        self._start()
        self._sets = {row.name: row for row in map(self._parameter, sets or ())}
        self._known_at = self._as_of = None
        if known_at is not None:
            self._as_of, self._known_at = self._times("--known-at", known_at)
        if as_of is not None:
            self._as_of, _ = self._times("--as-of", as_of)
        self._is_now = self._as_of == self.now

    def _start(self) -> None:
        self.now, self._review = datetime.now(UTC), Review()
        self.used = self.refused = 0
        self.refusals: list[Refusal] = []
        self.warnings: list[str] = []

    @property
    def synthetic(self) -> bool:
        return self._review.synthetic

    def facts(self) -> Iterator[Fact]:
        return (found for found in self.outcomes() if isinstance(found, Fact))

    def outcomes(self, progress: sources.Progress | None = None) -> Iterator[Outcome]:
        """Reads everything afresh: what each file was taken for, then its facts and faults."""
        self._start()
        yield from self._sets.values()
        files = chain(sources.find(self.paths, progress, self.skip), self._frame_sources())
        wanted = self._known(self._not_overridden(reading.outcomes(files)))
        for found in self._review.of(reading.with_runs(wanted)):
            if type(found) is Refusal:
                self.refused += 1
                self.refusals.append(found)
            elif type(found) is Caution:
                self.warnings.append(str(found))
            elif type(found) is not Recognised:
                self.used += 1
            yield found

    def clock(self) -> Clock:
        """Call it after reading the facts, on which the default depends."""
        newest, time = self._review.newest_day, self._as_of
        if not time and newest and (period_at(self.now)[0] - newest).days >= _CURRENT_DAYS:
            time = period_start(newest, periods_in(newest))
        return Clock(time=time if time and not self._is_now else self.now, issued_at=self.now)

    def _frame_sources(self) -> Iterator[sources.Source]:
        for name, frame in self._frames.items():
            yield sources.Source(name, partial(BytesIO, frame.write_csv().encode()), self.now)

    def _not_overridden(self, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
        unwarned = set(self._sets)
        for found in outcomes:
            if type(found) is not Parameter or found.name not in self._sets:
                yield found
            elif found.name in unwarned:
                unwarned.remove(found.name)
                yield Caution(f"--set {found.name} overrides the dated values in the files.")

    def _known(self, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
        """Drops what was issued later, naming files that may only have been copied since."""
        file, undated = Recognised("", ""), dict[str, None]()
        for found in outcomes:
            if type(found) is Recognised:
                file = found
            if (
                not (self._known_at and isinstance(found, Fact))
                or found.issued_at <= self._known_at
            ):
                yield found
            elif found.issued_at == file.modified_at:
                undated[file.file] = None
        if undated and self._known_at:
            yield Caution(
                f"--known-at left out {some(undated)}: with no issue time of their own they count "
                f"as issued when last modified, which was after {uk_time(self._known_at)}. If they "
                "were known by then, add an issued_at column or put the date in each file's name."
            )

    def _parameter(self, setting: str) -> Parameter:
        name, equals, value = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, not {setting!r}")
        try:
            return Parameter(name=name, value=value, effective_from=FIRST_DAY, issued_at=self.now)
        except ValidationError as error:
            raise ValueError(f"--set: {describe(error)}") from None

    def _times(self, option: str, text: str) -> tuple[datetime, datetime | None]:
        """The clock's time, and the last instant that `text` covers (None for `now`)."""
        if text.lower() == "now":
            return self.now, None
        try:
            written = datetime.fromisoformat(text)
        except ValueError:
            wanted = "2025-03-17, 2025-03-17T09:30 or now"
            raise ValueError(f"{option} takes {wanted}, not {text!r}") from None
        try:
            time = in_utc(written)
        except ValueError as error:
            raise ValueError(f"{option} {text}: {error}") from None
        if time > self.now:
            raise ValueError(f"{option} {text} is in the future")
        if len(text) > len("2025-03-17"):
            return time, time
        day = period_at(time)[0]
        last_period = min(period_start(day, periods_in(day)), self.now)
        return last_period, at_local(day + DAY) - timedelta.resolution
