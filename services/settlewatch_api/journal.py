"""Where `run --serve` keeps what is submitted over HTTP, since it has no Kafka to keep it."""

import os
from collections.abc import Sequence
from pathlib import Path
from threading import Lock

from settlewatch.errors import SettingsError
from settlewatch.events.acknowledgements import Acknowledgement
from settlewatch.events.base import Fact
from settlewatch.events.senders import NOBODY, Sender
from settlewatch.events.sign_outs import SignOut
from settlewatch.events.topics import FACTS
from settlewatch.events.wire import decode, encode

FILE_NAME = "submitted.log"

_MODELS: dict[str, type[Fact]] = {
    **FACTS,
    Acknowledgement.topic: Acknowledgement,
    SignOut.topic: SignOut,
}


class NoPlaceError(OSError):
    """Nothing was stored, and sending it again will not help. The message is fit to show a user."""


class Journal:
    """A file with a line for each event: its topic, a space and its JSON. Safe across threads."""

    def __init__(self, folder: Path | None = None) -> None:
        """Reads what the folder already holds. Without a folder, nothing outlives the process."""
        self.path = folder / FILE_NAME if folder else None
        self._facts = read(self.path) if self.path and self.path.exists() else []
        self._taken = 0
        self._lock = Lock()

    def submit(self, facts: Sequence[Fact], sender: Sender = NOBODY) -> None:
        """Returns once these facts, all of one topic, are on disk."""
        with self._lock:
            if self.path:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                with self.path.open("ab") as file:
                    file.writelines(
                        b"%b %b\n" % (facts[0].topic.encode(), e) for e in encode(facts, sender)
                    )
                    file.flush()
                    os.fsync(file.fileno())
            self._facts += facts

    def take(self) -> list[Fact]:
        """The facts not given before. The first call gives those of earlier runs too."""
        with self._lock:
            news, self._taken = self._facts[self._taken :], len(self._facts)
        return news

    def all(self) -> list[Fact]:
        with self._lock:
            return list(self._facts)


def read(path: Path) -> list[Fact]:
    facts: list[Fact] = []
    for number, line in enumerate(path.read_bytes().splitlines(), 1):
        topic, _, event = line.partition(b" ")
        model = _MODELS.get(topic.decode(errors="replace"))
        rows, rejections = decode(model, event) if model else ([], [])
        if model is None or rejections:
            cause = rejections[0].cause if rejections else "it does not start with a topic"
            raise SettingsError(f"{path}, line {number}: {cause}. Mend or delete the line")
        facts += rows
    return facts
