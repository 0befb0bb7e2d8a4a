"""The notifier's record of what it has told each target."""

import datetime as dt
from typing import Literal

from pydantic import Field

from settlewatch.events.base import Row
from settlewatch.events.results.alerts import Alert

Change = Literal["opened", "updated", "cleared", "withdrawn"]


class Delivery(Row):
    """One message to one target: recorded when it is decided, and again when it has arrived."""

    topic, identity = "deliveries", ("id",)

    id: str = Field(description="The same at every attempt; a webhook's `webhook-id`")
    target: str
    sequence: int = Field(description="Orders a target's messages about one subject and kind")
    change: Change
    alert: Alert
    replaces: str | None = Field(None, description="The id of the alert that this one replaces")
    still_open: list[str] = Field([], description="The subject's other kinds of open alert")
    decided_at: dt.datetime
    delivered_at: dt.datetime | None = None
