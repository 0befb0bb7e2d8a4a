"""Signing in and out, and the stream that tells an open page to refresh."""

from collections.abc import AsyncIterator
from urllib.parse import parse_qs, quote

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from settlewatch_api.access import COOKIE, SESSION_S, Admitted, Gate
from settlewatch_api.dashboard.pages import render
from settlewatch_api.routes.events import event_stream, versions

router = APIRouter()

_FORM_BYTES = 4096


@router.get("/live")
async def live(reader: Admitted) -> Response:
    async def chunks() -> AsyncIterator[bytes]:
        async for version in versions(reader):
            yield b"retry: 2000\ndata: %d\n\n" % version

    return event_stream(chunks())


@router.get("/sign-in")
async def sign_in_form(request: Request) -> Response:
    if not request.app.state.gate.grants:
        return RedirectResponse("/", 303)
    return render(request, "sign_in.html", None, refused=False)


@router.post("/sign-in")
async def sign_in(request: Request, next: str = "/") -> Response:
    """The token comes in the body, which no proxy logs, and is never sent again."""
    _require_our_own_form(request)
    gate: Gate = request.app.state.gate
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _FORM_BYTES:
            raise HTTPException(413, "That is too long to be a token")
    offered = parse_qs(body.decode(errors="replace")).get("token", [""])[0]
    if (token := gate.recognise(offered.strip())) is None:
        return render(request, "sign_in.html", None, 401, refused=True)
    # One slash and the rest quoted, so that it cannot lead to another site.
    response = RedirectResponse("/" + quote(next.lstrip("/")), 303)
    https = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    session = gate.start_session(token)
    response.set_cookie(COOKIE, session, SESSION_S, secure=https, httponly=True, samesite="lax")
    return response


@router.post("/sign-out")
async def sign_out(request: Request) -> Response:
    _require_our_own_form(request)
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(COOKIE)
    return response


def _require_our_own_form(request: Request) -> None:
    if request.headers.get("sec-fetch-site", "same-origin") != "same-origin":
        raise HTTPException(403, "This form was sent from another site")
