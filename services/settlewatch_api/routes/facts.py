"""Facts sent over HTTP, which are checked as those on Kafka are and then treated the same."""

from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Path, Request
from pydantic import BaseModel, Field

from settlewatch.events.base import Fact
from settlewatch.events.facts import Clock, Declaration
from settlewatch.events.future import screen
from settlewatch.events.topics import FACTS
from settlewatch.events.wire import MAX_EVENT_BYTES
from settlewatch.phrases import some
from settlewatch_api.access import Submitting
from settlewatch_api.reader import Reader
from settlewatch_api.routes.asking import NoParameters, body_of, example_body
from settlewatch_api.writer import Writing

router = APIRouter(prefix="/facts", tags=["Sending facts"])

_TOPICS = sorted(FACTS.keys() - {Clock.topic})
_EXAMPLE = {
    "party": "GOLD",
    "effective_from": "2025-03-31T12:00:00Z",
    "cover_gbp": 150000,
    "issued_at": "2025-03-31T11:00:00Z",
}
_ROUTE: dict[str, Any] = {
    "status_code": 202,
    "openapi_extra": example_body({"schema_version": 1, "rows": [_EXAMPLE]}),
    "dependencies": [NoParameters],
}


class Accepted(BaseModel):
    accepted: int = Field(description="How many facts were stored. Results follow in a moment")


async def _checked(
    request: Request,
    reader: Submitting,
    topic: Annotated[str, Path(examples=["cover"], json_schema_extra={"enum": [*_TOPICS]})],
) -> list[Fact]:
    """Every row of the request. If any is wrong, none is taken."""
    if topic not in _TOPICS:
        raise HTTPException(404, f"topic: choose from {', '.join(_TOPICS)}")
    body = await body_of(request, MAX_EVENT_BYTES)
    rows, rejections = screen(FACTS[topic], body, datetime.now(UTC))
    if rejections:
        causes = some(rejection.cause for rejection in rejections)
        raise HTTPException(422, f"Nothing was stored. {causes}")
    facts = [row for row in rows if isinstance(row, Fact)]
    if not facts:
        raise HTTPException(422, "rows: there are none")
    if reader.parties is not None:
        for fact in facts:
            reader.require_party(_owner(fact, reader))
    return facts


def _owner(fact: Fact, reader: Reader) -> str:
    """The one party whose figures a fact bears on. A unit's declaration is its lead party's."""
    if isinstance(fact, Declaration):
        return reader.lead_party(fact.bm_unit, fact.effective_from) or ""
    if "party" not in fact.identity or "bm_unit" in fact.identity:
        raise HTTPException(403, f"A token limited to parties cannot send {fact.topic}")
    return str(vars(fact)["party"])


Checked = Annotated[list[Fact], Depends(_checked)]


@router.post("/{topic}", operation_id="submit_facts", **_ROUTE)
def submit_facts(facts: Checked, writer: Writing) -> Accepted:
    """Add or restate facts. The body is an event, as on the Kafka topic of the same name."""
    writer.send(facts)
    return Accepted(accepted=len(facts))


@router.post("/{topic}/withdraw", operation_id="withdraw_facts", **_ROUTE)
def withdraw_facts(facts: Checked, writer: Writing) -> Accepted:
    """Withdraw facts sent in error: send the same rows here, and they are withdrawn as of now."""
    now = datetime.now(UTC)
    writer.send(
        [
            fact.model_copy(update={"withdrawn": True, "issued_at": max(now, fact.issued_at)})
            for fact in facts
        ]
    )
    return Accepted(accepted=len(facts))
