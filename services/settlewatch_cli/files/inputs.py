"""A command's files, `--set` and `--as-of`, as one stream of facts and a clock."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from pathlib import Path

import typer
from pydantic import ValidationError

from settlewatch.events.base import Fact
from settlewatch.events.facts import (
    Clock,
    Consumption,
    Contract,
    MeteredVolume,
    Parameter,
    ReportedCharges,
    Take,
)
from settlewatch.events.fields import in_utc
from settlewatch.events.wire import describe
from settlewatch.rules.calendar import FIRST_DAY, period_at, period_start, periods_in
from settlewatch_cli.files.progress import progress_bar
from settlewatch_cli.options import wrong_usage
from settlewatch_ingest.reading import Refusal, read
from settlewatch_ingest.templates import EXAMPLE_DAY, harm_if_forgotten

_CURRENT_DAYS = 29
_VOLUMES = (MeteredVolume, Consumption, Take)
_OTHER_ACTIVITY = (Contract, ReportedCharges)


class Inputs:
    def __init__(
        self,
        paths: Sequence[Path],
        sets: Iterable[str] | None = None,
        as_of: str | None = None,
        *,
        skip: Sequence[Path] = (),
    ) -> None:
        """Exits with status 2 if `sets` or `as_of` is wrong, before anything is read."""
        self.paths, self.skip, self.now = paths, skip, datetime.now(UTC)
        self.used = self.refused = 0
        self.synthetic = False
        self._sets = {row.name: row for row in map(self._parameter, sets or ())}
        self._as_of = None if as_of is None else self._time(as_of)
        self._newest_volume: date | None = None
        self._newest_other: date | None = None
        self._overridden: set[str] = set()
        self._examples: list[str] = []

    @property
    def exit_status(self) -> int:
        return int(self.refused > 0)

    def facts(self, paths: Sequence[Path] | None = None) -> Iterator[Fact]:
        """Prints each refusal. Give `paths` to read further files under the same settings."""
        yield from self._sets.values()
        with progress_bar() as progress:
            for found in read(paths or self.paths, progress=progress, skip=self.skip):
                if isinstance(found, Refusal):
                    self.refused += 1
                    typer.echo(f"Refused: {found}", err=True)
                elif isinstance(found, Parameter) and found.name in self._sets:
                    self._warn_overridden(found.name)
                else:
                    self._note(found)
                    yield found
        self._warn_of_examples()

    def clock(self) -> Clock:
        """Call it after reading the facts, on which the default depends."""
        newest, time = self._newest_volume or self._newest_other, self._as_of or self.now
        if not self._as_of and newest and (period_at(self.now)[0] - newest).days >= _CURRENT_DAYS:
            time = period_start(newest, periods_in(newest))
        return Clock(time=time, issued_at=self.now)

    def _note(self, fact: Fact) -> None:
        self.used += 1
        if fact.withdrawn:
            return
        if isinstance(fact, _VOLUMES):
            self._newest_volume = max(fact.date, self._newest_volume or fact.date)
        elif isinstance(fact, _OTHER_ACTIVITY):
            self._newest_other = max(fact.date, self._newest_other or fact.date)
        elif isinstance(fact, Parameter) and fact.name == "synthetic":
            self.synthetic |= fact.value.lower() == "true"
        elif harm := harm_if_forgotten(fact):
            self._examples.append(harm)

    def _warn_of_examples(self) -> None:
        """The templates by themselves are meant to be run. Beside real data they mislead."""
        if any(day and day > EXAMPLE_DAY for day in (self._newest_volume, self._newest_other)):
            while self._examples:
                typer.echo(f"Warning: {self._examples.pop()}", err=True)

    def _warn_overridden(self, name: str) -> None:
        if name not in self._overridden:
            self._overridden.add(name)
            typer.echo(f"Warning: --set {name} overrides the dated values in the files.", err=True)

    def _parameter(self, setting: str) -> Parameter:
        name, equals, value = setting.partition("=")
        if not equals:
            wrong_usage(f"--set takes NAME=VALUE, not {setting!r}")
        try:
            return Parameter(name=name, value=value, effective_from=FIRST_DAY, issued_at=self.now)
        except ValidationError as error:
            wrong_usage(f"--set: {describe(error)}")

    def _time(self, text: str) -> datetime:
        if text.lower() == "now":
            return self.now
        try:
            written = datetime.fromisoformat(text)
        except ValueError:
            wrong_usage(f"--as-of takes 2025-03-17, 2025-03-17T09:30 or now, not {text!r}")
        try:
            time = in_utc(written)
        except ValueError as error:
            wrong_usage(f"--as-of {text}: {error}")
        if time > self.now:
            wrong_usage(f"--as-of {text} is in the future")
        if len(text) <= len("2025-03-17"):
            day = period_at(time)[0]
            return min(period_start(day, periods_in(day)), self.now)
        return time
