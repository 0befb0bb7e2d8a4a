"""What the credit service publishes about the days ahead, and the ledger behind it."""

import datetime as dt

from pydantic import BaseModel, Field

from settlewatch.events.base import Result
from settlewatch.events.fields import Figures


class Breach(BaseModel):
    """The first period after the clock in which a path's CCP rises above `level_1_ccp`."""

    date: dt.date
    period: int
    ccp: float


class Path(BaseModel):
    """One course that CCP may take, if no more cover is lodged."""

    ccp: list[Figures] = Field(description="A list for each day from the forecast's date")
    peak_ccp: float = Field(description="The highest from the clock onwards")
    peak_date: dt.date
    breach: Breach | None = None
    lodge_gbp: float = Field(description="Further cover that keeps it all under `target_ccp`")
    lodge_by: dt.datetime | None = Field(
        None, description="The last close of business before the breach"
    )


class Forecast(Result):
    """CCP for each period of `date`, the clock's day, and of the days after it."""

    topic, identity = "credit-forecasts", ("party",)

    party: str
    date: dt.date | None = None
    central: Path | None = None
    stressed: Path | None = None
    target_ccp: float | None = None
    withdrawable_gbp: float | None = Field(None, description="Null while a day is unknown")
    assumptions: list[str] = []
    missing: list[str] = []
