"""What was recorded on the dashboard or sent to the API, as an input of every other command.

`run --serve` keeps it in its results folder, and leaves a note beside its inputs that says where.
"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from threading import Lock

from settlewatch.errors import SettingsError
from settlewatch.events.base import Fact
from settlewatch.events.facts import Cover, CoverInstrument, InputFault
from settlewatch.events.faults import digest
from settlewatch.events.senders import NOBODY, Sender
from settlewatch.events.topics import FACTS
from settlewatch.own_files import text_file, write_together
from settlewatch_api.journal import FILE_NAME, Journal, NoPlaceError, read
from settlewatch_ingest.intake import Intake, Taken
from settlewatch_ingest.outcomes import Refusal
from settlewatch_ingest.sources import Progress
from settlewatch_pipeline.outdated import CoverRow, outdated, outdated_in

NOTE = ".submitted"
_HEADING = "# Settlewatch: each line is an input here, the log that goes with it, and its mark."
_NOTING = Lock()


class WithSubmitted(Intake):
    """The inputs, and each log that is among them, is noted beside them, or is in the results."""

    def _logs(self) -> dict[Path, set[str]]:
        """Each with the marks that it had when it was noted."""
        if self._history:  # A deployment keeps its own.
            return {}
        found = [path for path in self.paths if path.name == FILE_NAME]
        found += (log for path in self.paths for log in path.rglob(FILE_NAME))
        found += (log for out in self.skip if (log := out / FILE_NAME).exists())
        logs = {log.resolve(): set[str]() for log in found}
        for log, mark in (each for path in self.paths for each in _noted(path)):
            logs.setdefault(log.resolve(), set()).add(mark)
        return dict(sorted(logs.items()))

    def outcomes(self, progress: Progress | None = None) -> Iterator[Taken]:
        logs, filed, recorded = self._logs(), list[CoverRow](), list[CoverRow]()
        self.skip = list(dict.fromkeys([*self.skip, *logs]))
        for found in super().outcomes(progress):
            if isinstance(found, CoverRow):
                filed.append(found)
            yield found
        self.submitted: dict[Path, int] = {}
        for log, marks in logs.items():
            try:
                facts = [fact for fact in read(log) if self._counts(fact)]
                if marks - {_mark(log)}:
                    yield from self._unread(log, OSError(0, "another log has taken its place"))
            except (OSError, SettingsError) as error:
                yield from self._unread(log, error)
                continue
            self.submitted[log], self.used = len(facts), self.used + len(facts)
            recorded += (fact for fact in facts if isinstance(fact, CoverRow))
            yield from facts
        if self._history and filed:
            yield from outdated_in(self._history, filed, self.clock().time, self.now)
        elif recorded:
            yield from outdated(recorded, filed, self.clock().time, self.now)

    def paths_with_cover(self) -> list[Path]:
        """After a reading. A command that is given none of these has no CCP to call safe."""
        names = [
            Path(file.name).absolute() for file in self.files if file.rows(Cover, CoverInstrument)
        ]
        return [path for path in self.paths if any(_holds(path.absolute(), n) for n in names)]

    def _counts(self, fact: Fact) -> bool:
        return fact.topic in FACTS and not (self._known_at and fact.issued_at > self._known_at)

    def _unread(self, log: Path, error: Exception) -> Iterator[Taken]:
        """It may have said that cover was returned, so every party is in doubt."""
        cause = str(error).removeprefix(f"{log}, ")
        if isinstance(error, OSError):
            cause = (
                f"what was recorded on the dashboard is kept here: {error.strerror}. Put it back, "
                f"or delete {NOTE} from beside the inputs to do without it"
            )
        self.refusals.append(refusal := Refusal(str(log), None, cause, whole=True))
        self.refused += 1
        yield refusal
        yield InputFault(
            id=f"refused:{FILE_NAME}",
            kind="refused",
            cause="What was recorded on the dashboard, or sent to the API, cannot be read.",
            remedy=f"Put {FILE_NAME} back, or mend it.",
            issued_at=self.now,
        )


class NotedJournal(Journal):
    """It takes no fact that other commands would miss, and so call a party safe without."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.paths_with_cover: Sequence[Path] = ()

    def submit(self, facts: Sequence[Fact], sender: Sender = NOBODY) -> None:
        for path in self.paths_with_cover if facts[0].topic in FACTS else ():
            try:
                _add_lines(_place(path)[0], [])
            except OSError as error:
                raise NoPlaceError(
                    f"Nothing was stored, since other commands would not count it: {NOTE} cannot "
                    "be written beside the file of cover. Put this in the input files, or serve "
                    "the cover from a folder that can be written to"
                ) from error
        super().submit(facts, sender)


def leave_notes(inputs: Sequence[Path], log: Path) -> None:
    """So that a command which is given any of these inputs finds the log.

    Raises OSError for a folder that cannot be written to, once the rest have their notes.
    """
    wanted: dict[Path, list[str]] = {}
    for path in (path for path in inputs if path.name != FILE_NAME):
        folder, name = _place(path)
        line = f"{name}\t{os.path.relpath(log.resolve(), folder)}\t{_mark(log)}"
        wanted.setdefault(folder, []).append(line)
    errors = []
    for folder, lines in wanted.items():
        try:
            if set(lines) - set(_lines(folder)):
                _add_lines(folder, lines)
        except OSError as error:
            errors.append(error)
    if errors:
        raise errors[0]


def _add_lines(folder: Path, lines: Sequence[str]) -> None:
    with _NOTING:
        kept = dict.fromkeys([_HEADING, *_lines(folder), *lines])
        text = "".join(f"{line}\n" for line in kept)
        write_together(text_file(folder / NOTE, text, "^# Settlewatch"))


def _holds(path: Path, file: Path) -> bool:
    """A sheet is named as `book.xlsx[Cover]`."""
    return file.is_relative_to(path) or str(file).startswith(f"{path}[")


def _mark(log: Path) -> str:
    """A log that was deleted with the results, and then begun again, has another first line."""
    return digest(*log.read_bytes().splitlines()[:1])


def _noted(path: Path) -> Iterator[tuple[Path, str]]:
    """Each log, and its mark, that is noted for this input, a folder above it or a part of it."""
    own = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    for folder in {*own.parents, *(note.parent for note in own.rglob(NOTE))}:
        for name, log, mark in (p for line in _lines(folder) if len(p := line.split("\t")) == 3):
            if own.is_relative_to(folder / name) or (folder / name).is_relative_to(own):
                yield folder / log, mark


def _place(path: Path) -> tuple[Path, str]:
    return (path.resolve(), ".") if path.is_dir() else (path.parent.resolve(), path.name)


def _lines(folder: Path) -> list[str]:
    note = folder / NOTE
    return note.read_text("utf-8", "replace").splitlines() if note.is_file() else []
