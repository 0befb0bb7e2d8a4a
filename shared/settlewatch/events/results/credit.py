"""What the credit service publishes."""

import datetime as dt
from typing import Annotated

from pydantic import Field

from settlewatch.events.base import Part, Result
from settlewatch.events.fields import Figures
from settlewatch.rules.calendar import Run
from settlewatch.rules.credit.default import CreditState
from settlewatch.rules.credit.notices import Notice

DefaultLevel = Annotated[int, Field(ge=1, le=2)]


class Indebtedness(Result):
    """The rolling 22 days to `date`. Positive `understated`: the party owed more than was seen."""

    topic, identity = "indebtedness", ("party", "date")

    party: str
    date: dt.date
    days: int = Field(0, description="Days in the window that have complete charges")
    revised_days: int = Field(0, description="Those whose volume a later run has changed")
    estimated_days: int = Field(0, description="Those that rest on estimated volumes")
    charges_gbp: float | None = None
    indebtedness_mwh: float | None = None
    value_first_gbp: float | None = None
    value_latest_gbp: float | None = None
    understated_mwh: float | None = None
    understated_gbp: float | None = None
    revised_mwh: float | None = None
    missing: list[str] = []


class CreditPosition(Result):
    """A party's day of Credit Cover Percentages. `cover_gbp` is null in a period not assessed.

    `state` is null in place of `normal` while `ccp` is null or there is a doubt.
    """

    topic, identity = "credit-positions", ("party", "date")
    retired = ("lodge_gbp",)

    party: str
    date: dt.date
    cap: float | None = None
    aei_mwh: Figures = []
    mei_mwh: Figures = []
    cei_mwh: Figures = []
    cover_gbp: Figures = []
    ccp: Figures = []
    state: list[CreditState | None] = []
    deadline: dt.datetime | None = Field(
        None, description="When the query or cure period ends, as of the last period assessed"
    )
    unknown_days: list[dt.date] = Field([], description="Days in the window that add nothing")
    estimated: bool = Field(
        False, description="It rests on estimated volumes, or on Elexon's own figure"
    )
    from_reported: list[bool] = Field(
        [], description="The periods that rest on Elexon's own figure. Empty if none does"
    )
    missing: list[str] = []
    doubts: list[str] = Field([], description="The ids of its doubts in the last period assessed")
    elexon_default_level: list[DefaultLevel | None] = Field(
        [], description="By Elexon's own notices, in each period. Empty if it declared no default"
    )

    @property
    def last_assessed(self) -> int:
        """The period, counted from 1, or 0. Its cover is known even when its CCP is not."""
        return max((n for n, gbp in enumerate(self.cover_gbp, 1) if gbp is not None), default=0)


class DayTotals(Part):
    """A settled day's own figures, from which a plan learns the party's habits."""

    contract_mwh: float
    assessed_mwh: float = Field(description="What the day added while it was assessed (CEI)")
    metered_mwh: float = Field(description="What it added while it was metered (MEI)")
    run: Run = Field(description="Its first complete run")
    charges_gbp: float


class Owed(Result):
    """What a party owes in the day's last period assessed, whether or not it has a cover record."""

    topic, identity = "owed", ("party", "date")

    party: str
    date: dt.date
    period: int = 0
    owed_gbp: float | None = Field(None, description="Indebtedness x CAP. Null if it is unknown")
    cover_needed_gbp: float | None = Field(
        None, description="The cover at which that is a CCP of `level_1_ccp`; never below 0"
    )
    cap: float | None = None
    missing: list[str] = []
    doubts: list[str] = Field([], description="The ids of whatever could hide debt")
    elexon_default_level: DefaultLevel | None = Field(None, description="By Elexon's own notices")
    notices: list[Notice] = Field([], description="Those in force at some time in the window")
    day: DayTotals | None = Field(None, description="Null until the day has charges")
