"""The API's record of the dashboard sessions that have ended."""

from pydantic import Field

from settlewatch.events import fields as f
from settlewatch.events.base import Fact


class SignOut(Fact):
    """A browser signed out of the dashboard, so no replica of the API accepts its cookie."""

    topic, table, identity = "sign-outs", "sign_outs", ("session",)

    session: f.Name = Field(description="A digest of the cookie, from which it cannot be rebuilt")
