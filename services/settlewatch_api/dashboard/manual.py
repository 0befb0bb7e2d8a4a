"""The manual's pages, so that an alert's explanation opens with no way out to the internet."""

import re
from functools import cache
from itertools import pairwise
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse
from markdown_it import MarkdownIt

from settlewatch_api.access import Admitted
from settlewatch_api.dashboard.pages import render

router = APIRouter()

_HERE = Path(__file__).parents[1]
# A checkout has the pages at its root; a wheel carries a copy.
_CHECKOUT = _HERE.parents[1] / "docs"
FOLDER = _HERE / "manual" if (_HERE / "manual").is_dir() else _CHECKOUT


@cache
def files() -> dict[str, Path]:
    """By their address under /docs. Nothing but these is ever opened."""
    return {p.relative_to(FOLDER).as_posix(): p for p in FOLDER.rglob("*") if p.is_file()}


@router.get("/docs/{name:path}")
def manual_page(request: Request, reader: Admitted, name: str) -> Response:
    if (file := files().get(name)) is None:
        raise HTTPException(404, f"The manual has no page {name}")
    if file.suffix != ".md":
        return FileResponse(file)
    title, body = _as_html(file)
    return render(request, "manual.html", reader, title=title, body=body)


def _as_html(page: Path) -> tuple[str, str]:
    """A page's title and body. Headings get the anchors that links between pages use."""
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = parser.parse(page.read_text(encoding="utf-8"))
    headings = []
    for token, following in pairwise(tokens):
        if token.type == "heading_open":
            headings.append(following.content)
            token.attrSet("id", re.sub(r"[^\w -]", "", following.content.lower()).replace(" ", "-"))
        # The pages' policy forbids inline styles, which is how a column's alignment is given.
        if token.attrs.pop("style", None) == "text-align:right":
            token.attrSet("class", "n")
    return next(iter(headings), page.stem), parser.renderer.render(tokens, parser.options, {})
