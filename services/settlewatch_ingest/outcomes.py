"""What reading a file gives, besides facts."""

from dataclasses import dataclass

from settlewatch.events.base import Fact


@dataclass(frozen=True)
class Refusal:
    """Input that was not used: one row, or the whole file if `whole`."""

    file: str
    line: int | None
    cause: str
    whole: bool = False

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        outcome = " (the file was not used)" if self.whole else ""
        return printable(f"{place}: {self.cause}{outcome}")


@dataclass(frozen=True)
class Recognised:
    """Says what a file was taken for. It comes before the file's facts."""

    file: str
    format: str
    ignored_columns: tuple[str, ...] = ()


Outcome = Fact | Refusal | Recognised


class UnreadableError(Exception):
    """A fault that spoils a whole file."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line

    def refusal(self, file: str) -> Refusal:
        return Refusal(file, self.line, self.cause, whole=True)


def quoted(text: str) -> str:
    """A value from a file, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:60] + "...")


def printable(text: str) -> str:
    """Keeps control characters in a file or its name from reaching the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
