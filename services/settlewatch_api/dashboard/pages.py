"""What every page shares: its frame, its paging, and what it says when it cannot be given."""

from dataclasses import dataclass
from datetime import UTC, datetime
from math import ceil
from typing import Annotated
from urllib.parse import urlencode

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.exceptions import HTTPException

from settlewatch.rules.calendar import period_start
from settlewatch.rules.credit.default import last_chance_to_lodge
from settlewatch_api.access import admitted
from settlewatch_api.dashboard import words
from settlewatch_api.reader import Reader

PageNumber = Annotated[int, Query(ge=1, le=10**6)]
Span = Annotated[int, Query(ge=7, le=120)]
DEFAULT_DAYS = 28

_TITLES = {403: "Not yours to see", 404: "Nothing here", 503: "Loading"}

_templates = Environment(
    loader=PackageLoader("settlewatch_api"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters.update(words.FILTERS)
_templates.globals.update(period_start=period_start, last_chance_to_lodge=last_chance_to_lodge)


@dataclass(frozen=True)
class Pager:
    total: int
    asked: int
    size: int

    @property
    def pages(self) -> int:
        return max(1, ceil(self.total / self.size))

    @property
    def number(self) -> int:
        """A list can shrink under an open page."""
        return min(self.asked, self.pages)

    @property
    def rows(self) -> slice:
        return slice((self.number - 1) * self.size, min(self.number * self.size, self.total))


def render(
    request: Request, template: str, reader: Reader | None, status: int = 200, **context: object
) -> HTMLResponse:
    def link(**changes: object) -> str:
        """This page, with some of its query changed."""
        query = {**request.query_params, **changes}
        return "?" + urlencode({name: value for name, value in query.items() if value})

    frame = {
        "reader": reader,
        "path": request.scope["path"],
        "link": link,
        "now": datetime.now(UTC),
        "guarded": bool(request.app.state.gate.grants),
    }
    return HTMLResponse(_templates.get_template(template).render(**frame, **context), status)


async def problem_page(request: Request, error: HTTPException) -> Response:
    if error.status_code == 401:
        return RedirectResponse("/sign-in?" + urlencode({"next": request.scope["path"]}), 303)
    try:
        reader = await admitted(request, None)
    except HTTPException:
        reader = None
    title = _TITLES.get(error.status_code, "That cannot be shown")
    return render(
        request, "problem.html", reader, error.status_code, title=title, cause=error.detail
    )
