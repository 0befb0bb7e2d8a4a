"""Who is asking: a bearer token, or the cookie that a browser got by signing in with one."""

import hmac
import time
from collections.abc import Callable
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from settlewatch_api.config import Grants
from settlewatch_api.reader import Reader

COOKIE = "settlewatch_session"
SESSION_S = 12 * 3600


class Gate:
    def __init__(self, grants: Grants, now_s: Callable[[], float] = time.time) -> None:
        self.grants, self._now_s = grants, now_s

    def recognise(self, offered: str) -> str | None:
        """The token, if it is one of ours."""
        return next((token for token in self.grants if _same(token, offered)), None)

    def start_session(self, token: str) -> str:
        """Signed with the token, so any replica accepts it and removing the token ends it."""
        return _session(token, str(int(self._now_s()) + SESSION_S))

    def resume_session(self, session: str) -> str | None:
        expiry_s = session.partition(".")[0]
        token = next((t for t in self.grants if _same(_session(t, expiry_s), session)), None)
        return token if token and int(expiry_s) > self._now_s() else None


def _session(token: str, expiry_s: str) -> str:
    signature = hmac.digest(token.encode(), f"session until {expiry_s}".encode(), "sha256")
    return f"{expiry_s}.{signature.hex()}"


def _same(ours: str, theirs: str) -> bool:
    return hmac.compare_digest(ours.encode(), theirs.encode())


async def admitted(
    request: Request,
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))],
) -> Reader:
    gate: Gate = request.app.state.gate
    if not gate.grants:
        return Reader(request.app.state.model, None)
    if bearer:
        token = gate.recognise(bearer.credentials)
    else:
        token = gate.resume_session(request.cookies.get(COOKIE, ""))
    if token is None:
        challenge = {"WWW-Authenticate": "Bearer"}
        raise HTTPException(401, "Send a token as 'Authorization: Bearer TOKEN'", challenge)
    return Reader(request.app.state.model, gate.grants[token])


Admitted = Annotated[Reader, Depends(admitted)]
"""A caller with a right to read, even while the read model is still loading."""


async def _up_to_date(reader: Admitted) -> Reader:
    # Part-way through the topics, a position from months ago would pass for today's.
    if not reader.caught_up:
        raise HTTPException(503, "The results are still loading", {"Retry-After": "2"})
    return reader


Reading = Annotated[Reader, Depends(_up_to_date)]
