"""What is checked of every request and added to every response."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from settlewatch_api.config import is_loopback
from settlewatch_api.read_model import ReadModel

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_FIGURES = ("/api/v1/parties", "/api/v1/results", "/api/v1/events")
_HOST = re.compile(r"(?:\[(?P<v6>[0-9a-f:]+)\]|(?P<name>[a-z0-9.-]+))(?::\d+)?")


class Guard:
    def __init__(self, app: ASGIApp, model: ReadModel, loopback_only: bool) -> None:
        self._app, self._model, self._loopback_only = app, model, loopback_only

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Taken before anything is read, so that no answer claims to be newer than it is.
        times = _times(self._model)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if message["status"] == 200 and scope["path"].startswith(_FIGURES):
                    headers.update(times)
                public = scope["path"].startswith("/static/")
                headers["Cache-Control"] = "no-cache" if public else "no-store"
            await send(message)

        app = self._app
        # Without tokens, any web page could point a name of its own at 127.0.0.1 and read us.
        if self._loopback_only and not _names_loopback(Headers(scope=scope).get("host", "")):
            advice = "Use localhost, or set SETTLEWATCH_API_TOKENS to serve under another name.\n"
            app = PlainTextResponse(advice, 421)
        await app(scope, receive, send_with_headers)


def _times(model: ReadModel) -> dict[str, str]:
    """As of when the figures in an answer are true. A download has nowhere else to say so."""
    times = {"Settlewatch-As-Of": model.as_of, "Settlewatch-Current-At": model.current_at}
    stale = bool(model.problems) or not model.connected
    known = {name: time.isoformat() for name, time in times.items() if time}
    return known | {"Settlewatch-Stale": str(stale).lower()}


def _names_loopback(header: str) -> bool:
    match = _HOST.fullmatch(header.lower())
    return match is not None and is_loopback(match["v6"] or match["name"])
