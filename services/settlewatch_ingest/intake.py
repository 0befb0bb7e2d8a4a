"""The one way in for every command and for Python: files, frames and options, as facts and a clock.

Whatever the reading finds that could change a CCP is among the facts, as an `InputFault`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from settlewatch.events.base import Fact
from settlewatch.events.batch import Batch, in_columns, rows_in
from settlewatch.events.facts import Clock, InputFault, Parameter
from settlewatch.events.faults import bears_on_a_ccp
from settlewatch.events.fields import in_utc
from settlewatch.events.wire import describe
from settlewatch.presentation.words import some, uk_time
from settlewatch.rules.calendar import DAY, FIRST_DAY, at_local, period_at, period_start, periods_in
from settlewatch_ingest import copies, reading, sources
from settlewatch_ingest.contents import File, noting
from settlewatch_ingest.exports import Exports
from settlewatch_ingest.faults import faults_in, is_mended, open_faults, withdrawn
from settlewatch_ingest.history import History
from settlewatch_ingest.outcomes import EXPORTED, Caution, Facts, Outcome, Recognised, Refusal
from settlewatch_ingest.review import Review

_CURRENT_DAYS = 29

Taken = Fact | Batch[Any] | Refusal | Caution | Recognised


class Intake:
    """Prints nothing. After a reading, `refusals` and `warnings` hold what there is to say."""

    def __init__(
        self,
        paths: Sequence[Path] = (),
        sets: Iterable[str] | None = None,
        as_of: str | None = None,
        *,
        known_at: str | None = None,
        frames: Mapping[str, pl.DataFrame] | None = None,
        skip: Sequence[Path] = (),
        full_exports: Iterable[str] | None = None,
        issued_at: datetime | None = None,
        history: History | None = None,
    ) -> None:
        """Raises ValueError if an option is wrong, before anything is read.

        A frame is read as a CSV file of that name would be, last modified now. With a `history`,
        the facts are for that deployment, which has its own clock.
        """
        self._full_exports = set(map(_exported, full_exports or ()))
        self._issued_at, self._history = issued_at, history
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
        self.now, self.files = datetime.now(UTC), list[File]()
        self._end_of_old_files: datetime | None = None
        self.refusals, self.warnings = list[Refusal](), list[str]()
        self.used, self.refused, self.synthetic = 0, 0, False

    def batches(self) -> Iterator[Fact | Batch[Any]]:
        """The facts, with those that come in great numbers as columns."""
        return (found for found in self.outcomes() if isinstance(found, Fact | Batch))

    def facts(self) -> Iterator[Fact]:
        return rows_in(self.batches())

    def outcomes(self, progress: sources.Progress | None = None) -> Iterator[Taken]:
        """Reads everything afresh: what each file was taken for, then its facts and faults."""
        self._start()
        yield from self._sets.values()
        files = list(sources.find(self.paths, progress, self.skip))
        for name, frame in self._frames.items():
            opener = partial(BytesIO, frame.write_csv().encode())
            files.append(sources.Source(name, opener, self.now))
        for found in self._with_faults(files):
            if isinstance(found, Facts):
                self.used += len(found.frame)
                yield from [found.batch()] if in_columns(found.model) else found.batch().rows()
                continue
            if isinstance(found, Refusal):
                self.refused += 1
                self.refusals.append(found)
            elif isinstance(found, Caution):
                self.warnings.append(str(found))
            elif not isinstance(found, Recognised | InputFault):
                self.used += 1
            yield found

    def clock(self) -> Clock:
        """Call it after reading the facts, on which the default depends."""
        time = self._as_of or self._end_of_old_files
        return Clock(time=time if time and not self._is_now else self.now, issued_at=self.now)

    def _with_faults(self, given: list[sources.Found]) -> Iterator[Outcome]:
        history, files = self._history, self.files
        exports = Exports(self._full_exports, history)
        yield from reading.with_runs(noting(files, self._read(given, exports), self._known_at))
        review = Review(files)
        self.synthetic = review.synthetic
        for day in review.newest_days[:1]:
            if (period_at(self.now)[0] - day).days >= _CURRENT_DAYS:
                self._end_of_old_files = period_start(day, periods_in(day))
        yield from noting(files, [*self._left_out(), *review.warnings(not history)])
        held = {fault.id: fault for fault in open_faults(history)} if history else {}
        for found in chain(
            exports.findings(files, self._known_at),
            copies.findings(files, partial(self._read_again, given), self.now, history),
            faults_in(files, self.now, history),
        ):
            if isinstance(found, InputFault):
                held.pop(found.id, None)
            yield found
        for fault in held.values():
            # A record that was dropped is settled by being listed again, or withdrawn.
            time = exports.stated.get(fault.id.rpartition(":")[2])
            if fault.kind == "dropped" and time and time >= fault.issued_at:
                yield withdrawn(fault, time)
            elif fault.kind != "dropped" and is_mended(fault, files, self.now):
                yield withdrawn(fault, self.now)
        if not (history or self._as_of) and (end := self._end_of_old_files):
            day = period_at(end)[0]
            cause = f"The files end on {day}, so these figures are for that day and not for today."
            remedy = f"Add the newer files, or make {day} the as-of date if you mean that day."
            said: Any = {"kind": "stale", "about": Clock.table, "cause": cause, "remedy": remedy}
            yield InputFault(id="stale:clock", issued_at=self.now, **said)

    def _read(self, given: list[sources.Found], exports: Exports) -> Iterator[Outcome]:
        unwarned = set(self._sets)
        for found in reading.outcomes(given, self._issued_at):
            if type(found) is Recognised:
                exports.expect(found.table)
            elif type(found) is Facts and found.model is Parameter:
                for name in sorted(unwarned & set(found.frame["name"])):
                    unwarned.remove(name)
                    yield Caution(f"--set {name} overrides the dated values in the files.")
                found = found.where(~pl.col("name").is_in(list(self._sets)))
            yield found

    def _read_again(self, given: list[sources.Found], file: File) -> Iterator[Facts]:
        whole = [s for s in given if isinstance(s, sources.Source) and file.name.startswith(s.name)]
        again: list[File] = []
        outcomes = reading.outcomes(whole, self._issued_at, only=file.name)
        for found in noting(again, outcomes, self._known_at):
            if isinstance(found, Facts) and again[-1].name == file.name:
                yield found

    def _left_out(self) -> Iterator[Caution]:
        """Names the files that were issued too late only in that they may have been copied."""
        if (undated := [file for file in self.files if file.undated]) and self._known_at:
            yield Caution(
                f"--known-at left out {some(file.name for file in undated)}: with no issue time of "
                "their own they count as issued when last modified, which was after "
                f"{uk_time(self._known_at)}. If they were known by then, give each row an "
                "issued_at or put the date in each name.",
                doubt=any(bears_on_a_ccp(file.undated) for file in undated),
                file="--known-at",
                public="--known-at left out files that have no issue time but their last "
                "modification, and they may have been known by then.",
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


def _exported(table: str) -> type[Fact]:
    for model, name in EXPORTED.items():
        if "_".join(table.lower().replace("-", " ").split()) in (name, model.table):
            return model
    raise ValueError(f"--full-export takes instruments or deals, not {table!r}")
