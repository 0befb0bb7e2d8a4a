"""Alerts, which any service may raise."""

import datetime as dt
from hashlib import blake2b
from typing import Literal

from settlewatch.events.base import Result

Severity = Literal["info", "warning", "critical"]

MARKET = "market"
"""The subject of an alert about no one party or group. Codes are upper case, so none is this."""


class Alert(Result):
    """A condition that began at `date` and `period`, and is still open or has cleared.

    An alert that later data shows never to have held is withdrawn.
    """

    topic, identity = "alerts", ("subject", "kind", "id")

    subject: str
    kind: str
    id: str
    date: dt.date | None = None
    period: int | None = None
    status: Literal["open", "cleared"] = "open"
    severity: Severity = "warning"
    message: str = ""
    cleared_at: dt.datetime | None = None
    deadline: dt.datetime | None = None
    amount_gbp: float | None = None
    missing: list[str] = []


def alert_id(subject: str, kind: str, *start: object) -> str:
    """A stable id. `start` is when the alert began, and anything else that sets it apart."""
    text = "\x1f".join(map(str, (subject, kind, *start)))
    return blake2b(text.encode(), digest_size=10).hexdigest()
