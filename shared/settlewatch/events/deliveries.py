"""The notifier's record of what it has told each target."""

import datetime as dt
from typing import Literal

from pydantic import Field

from settlewatch.events.base import Row
from settlewatch.events.results.alerts import Alert

Change = Literal["opened", "updated", "cleared", "withdrawn", "report"]


class Delivery(Row):
    """One message to one target: recorded when it is decided, and again when it is finished with.

    A morning report is recorded as an alert of the kind `morning_report`, with its day as the id.
    """

    topic, identity = "deliveries", ("id",)

    id: str = Field(description="The same at every attempt; a webhook's `webhook-id`")
    target: str
    sequence: int = Field(description="Orders a target's messages about one subject and kind")
    change: Change
    alert: Alert
    replaces: str | None = Field(None, description="The id of the alert that this one replaces")
    reason: Literal["advice", "reminder"] | None = Field(
        None, description="For an update: the amount or deadline moved, or the alert is still open"
    )
    still_open: list[str] = Field([], description="The subject's other kinds of open alert")
    html: str | None = Field(None, description="A morning report's page, in its first record")
    decided_at: dt.datetime
    recipient: str | None = Field(
        None, description="Set if the outcome is that of only one of the target's recipients"
    )
    delivered_at: dt.datetime | None = None
    abandoned_at: dt.datetime | None = Field(None, description="It was refused for good")
    cause: str | None = Field(None, description="Why it was abandoned")
