"""What all routes ask of a request: known parameters, each given once, and paging."""

import base64
import json
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

from fastapi import Depends, HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from settlewatch_api.access import Reading

T = TypeVar("T")

_IDENTIFIER = TypeAdapter(list[str])


class Page(BaseModel, Generic[T]):
    items: list[T]
    next: str | None = Field(description="The address of the next page, or null on the last")


class Strict(BaseModel):
    # A misspelt filter, if ignored, would give rows that look like an answer.
    model_config = ConfigDict(extra="forbid")


class Paging(Strict):
    limit: int = Field(100, ge=1, le=1000, description="The most items in a page")
    after: str | None = Field(None, description="Where to go on from, as `next` gives it")


def no_repeats(*but: str) -> Any:
    """A dependency that refuses a repeated parameter, of which FastAPI would keep only the last."""

    async def refuse(request: Request) -> None:
        for name in request.query_params:
            if name not in but and len(request.query_params.getlist(name)) > 1:
                raise HTTPException(422, f"{name}: give this parameter only once")

    return Depends(refuse)


async def _refuse_parameters(request: Request, _: Reading) -> None:
    if name := next(iter(request.query_params), None):
        raise HTTPException(422, f"{name}: this route takes no parameters")


NoParameters = Depends(_refuse_parameters)


def next_page(request: Request, last: Sequence[str]) -> str:
    cursor = base64.urlsafe_b64encode(json.dumps(last).encode()).decode()
    return f"{request.url.path}?{request.url.include_query_params(after=cursor).query}"


def resume_from(cursor: str | None, length: int) -> list[str]:
    if cursor is None:
        return []
    try:
        identifier = _IDENTIFIER.validate_json(base64.urlsafe_b64decode(cursor))
    except ValueError:
        identifier = []
    if len(identifier) != length:
        raise HTTPException(422, "after: not a value that `next` gave for this route")
    return identifier


async def body_of(request: Request, most_bytes: int) -> bytes:
    """Stops reading as soon as there is too much."""
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > most_bytes:
            raise HTTPException(413, f"The request is larger than {most_bytes:,} bytes")
    return body


def example_body(example: object) -> dict[str, Any]:
    """For a route's `openapi_extra`. The API's page offers it as the call to try."""
    return {"requestBody": {"content": {"application/json": {"example": example}}}}
