"""Server-sent events.

A stream is a cursor on the read model, not a queue: a slow reader costs no memory, and gets only
the newest revision of a row that changed several times while it was away.
"""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query
from fastapi.responses import StreamingResponse
from pydantic import Field

from settlewatch.events.topics import RESULTS
from settlewatch_api.access import Reading
from settlewatch_api.reader import Reader
from settlewatch_api.routes.results import Strict

router = APIRouter(tags=["Events"])

_POLL_S = 0.1
_POLLS_TO_KEEP_ALIVE = 150
_BATCH_ROWS = 200
_LAST_ID = 2**62


class Wanted(Strict):
    topic: list[str] = Field([], description="Only these result topics; may be repeated")
    party: list[str] = Field([], max_length=500, description="Only these; may be repeated")
    after: int | None = Field(
        None, ge=0, le=_LAST_ID, description="Go on from this event id; 0 gives all that is held"
    )


def event_stream(chunks: AsyncIterator[bytes]) -> StreamingResponse:
    unbuffered = {"X-Accel-Buffering": "no"}
    return StreamingResponse(chunks, media_type="text/event-stream", headers=unbuffered)


async def versions(reader: Reader) -> AsyncIterator[int]:
    """The reader's version: now, whenever it changes, and now and then to keep a line open."""
    while not reader.closing:
        yield (seen := reader.version)
        for _ in range(_POLLS_TO_KEEP_ALIVE):
            await asyncio.sleep(_POLL_S)
            if reader.closing or reader.version != seen:
                break


@router.get(
    "/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
    operation_id="events",
)
async def results_as_they_change(
    reader: Reading,
    wanted: Annotated[Wanted, Query()],
    last_event_id: Annotated[int | None, Header(ge=0, le=_LAST_ID)] = None,
) -> StreamingResponse:
    """Each event is named after its topic and holds one result, which may be a withdrawal."""
    for topic in wanted.topic:
        if topic not in RESULTS:
            raise HTTPException(422, f"topic: choose from {', '.join(sorted(RESULTS))}")
        reader.require(RESULTS[topic])
    parties = {party.upper() for party in wanted.party}
    for party in parties:
        reader.require_party(party)
    topics = wanted.topic or [topic for topic, model in RESULTS.items() if reader.may_see(model)]
    start = next(at for at in (last_event_id, wanted.after, reader.version) if at is not None)

    async def chunks(after: int) -> AsyncIterator[bytes]:
        yield b"retry: 2000\nid: %d\n\n" % after
        async for _ in versions(reader):
            while not reader.closing and (
                found := await asyncio.to_thread(
                    reader.changes, topics, parties, after, _BATCH_ROWS
                )
            ):
                after = found[-1].sequence
                yield b"".join(
                    b"id: %d\nevent: %b\ndata: %b\n\n" % (sequence, topic.encode(), row)
                    for sequence, topic, row in found
                )
            yield b": up to date\n\n"

    return event_stream(chunks(start))
