"""The one way out for what callers send: facts, acknowledgements and sign-outs."""

from collections.abc import Callable, Sequence
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from settlewatch.events.base import Fact
from settlewatch_api.read_model import ReadModel

Submit = Callable[[Sequence[Fact]], object]
"""Returns once the facts, all of one topic, are stored. Raises `OSError` if they may not be."""


class Writer:
    def __init__(self, model: ReadModel, submit: Submit | None) -> None:
        self._model, self._submit = model, submit

    def send(self, facts: Sequence[Fact]) -> None:
        """Store facts for the services, whose results follow a moment later."""
        if self._submit is None:
            raise HTTPException(501, "This server has nowhere to store what is sent to it")
        try:
            self._submit(facts)
        except OSError as error:
            cause = f"It may not have been stored, and sending it again is safe: {error}"
            raise HTTPException(503, cause, {"Retry-After": "5"}) from None

    def record(self, fact: Fact) -> None:
        """Store a record of the API's own, and show it on the very next page."""
        self.send([fact])
        self._model.add([fact])

    def record_at_once(self, fact: Fact) -> bool:
        """Act on a record here even if it cannot be stored. Says whether it was."""
        self._model.add([fact])
        try:
            self.send([fact])
        except HTTPException:
            return False
        return True


async def _writer(request: Request) -> Writer:
    writer: Writer = request.app.state.writer
    return writer


Writing = Annotated[Writer, Depends(_writer)]
