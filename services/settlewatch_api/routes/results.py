"""Two routes for every kind of result: pages of JSON, and a CSV download."""

import base64
import datetime as dt
import inspect
import json
from collections.abc import Sequence
from typing import Annotated, Any, Generic, Literal, TypeVar, get_origin

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, create_model

from settlewatch.events.base import Result
from settlewatch.events.topics import RESULTS
from settlewatch_api.access import Reading
from settlewatch_api.download import csv_chunks
from settlewatch_api.read_model import owner_field
from settlewatch_api.reader import Reader
from settlewatch_api.store import Selection, columns

T = TypeVar("T")

router = APIRouter(prefix="/results", tags=["Results"])

_IDENTIFIER = TypeAdapter(list[str])


class Page(BaseModel, Generic[T]):
    items: list[T]
    next: str | None = Field(description="The address of the next page, or null on the last")


class Strict(BaseModel):
    # A misspelt filter, if ignored, would give rows that look like an answer.
    model_config = ConfigDict(extra="forbid")


async def _refuse_parameters(request: Request, _: Reading) -> None:
    if name := next(iter(request.query_params), None):
        raise HTTPException(422, f"{name}: this route gives the present, and takes no parameters")


NoParameters = Depends(_refuse_parameters)


class Paging(Strict):
    limit: int = Field(100, ge=1, le=1000, description="The most items in a page")
    after: str | None = Field(None, description="Where to go on from, as `next` gives it")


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


def _filters(model: type[Result], base: type[Strict]) -> type[Strict]:
    fields: dict[str, Any] = {}
    for name in columns(model):
        declared = model.model_fields[name].annotation
        kind: Any = dt.date if name == "date" else str
        kind = declared if get_origin(declared) is Literal else kind
        fields[name] = (kind | None, Field(None, description=f"Only rows with this `{name}`"))
    if "date" in fields:
        for name, side in (("date_from", "after"), ("date_to", "before")):
            fields[name] = (dt.date | None, Field(None, description=f"On or {side} this day"))
    return create_model(f"{model.__name__}{base.__name__}", __base__=base, **fields)


def _selection(model: type[Result], filters: Strict, reader: Reader) -> Selection:
    reader.require(model)
    asked = filters.model_dump(mode="json", exclude_none=True)
    if (owner := owner_field(model)) in asked:
        reader.require_party(asked[owner].upper())
    among = [(name, {asked[name], asked[name].upper()}) for name in columns(model) if name in asked]
    return Selection(among, asked.get("date_from"), asked.get("date_to"))


def _add_routes(topic: str, model: type[Result]) -> None:
    paged, whole = _filters(model, Paging), _filters(model, Strict)

    def page(request: Request, reader: Reading, asked: Annotated[paged, Query()]) -> Response:  # type: ignore[valid-type]
        paging: Paging = asked
        after = resume_from(paging.after, len(model.identity))
        held = reader.held(model, _selection(model, asked, reader), paging.limit + 1, after)
        held, more = held[: paging.limit], held[paging.limit :]
        following = json.dumps(next_page(request, held[-1].identifier) if more else None).encode()
        items = b",".join(row.json for row in held)
        body = b'{"items":[%b],"next":%b}' % (items, following)
        return Response(body, media_type="application/json")

    def download(reader: Reading, asked: Annotated[whole, Query()]) -> StreamingResponse:  # type: ignore[valid-type]
        rows = reader.rows(model, _selection(model, asked, reader))
        saved_as = {"Content-Disposition": f'attachment; filename="{topic}.csv"'}
        return StreamingResponse(csv_chunks(model, rows), headers=saved_as, media_type="text/csv")

    name = topic.replace("-", "_")
    router.get(
        f"/{topic}",
        response_model=Page[model],  # type: ignore[valid-type]
        operation_id=name,
        summary=topic.replace("-", " ").capitalize(),
        description=inspect.getdoc(model),
    )(page)
    router.get(
        f"/{topic}.csv",
        response_class=StreamingResponse,
        responses={200: {"content": {"text/csv": {}}}},
        operation_id=f"{name}_csv",
        summary="The same as CSV",
        description="Every row that matches, in one file.",
    )(download)


for _topic, _model in sorted(RESULTS.items()):
    _add_routes(_topic, _model)
