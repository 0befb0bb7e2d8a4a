"""A party's own record of what it has bought and sold."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from settlewatch.events import fields as f
from settlewatch.events.base import Fact
from settlewatch.rules.calendar import periods_in
from settlewatch.rules.register import Account
from settlewatch.rules.shapes import Shape


class Deal(Fact):
    """A purchase or sale: a block of `mw` from `start` to `end`, or `mwh` in one half hour.

    A later issue of a `deal_id` replaces it. Half hours issued together under one id add up.
    """

    topic, table, identity = "deals", "deals", ("party", "deal_id", "date", "period")

    party: f.Code
    account: Account
    deal_id: f.Code
    side: Literal["buy", "sell"]
    mw: Annotated[f.Megawatts, Field(ge=0)] | None = None
    start: f.Date | None = None
    end: f.Date | None = Field(None, description="The last day of delivery")
    shape: Shape = "baseload"
    price: f.Price | None = None
    date: f.Date | None = None
    period: f.Period | None = None
    mwh: f.Magnitude | None = None

    @model_validator(mode="after")
    def _is_a_block_or_a_half_hour(self) -> Self:
        block, half_hour = (self.mw, self.start, self.end), (self.date, self.period, self.mwh)
        if sorted([block.count(None), half_hour.count(None)]) != [0, 3]:
            raise ValueError("a deal has either mw, start and end, or date, period and mwh")
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"it ends on {self.end}, before it starts on {self.start}")
        if self.date and self.period and self.period > periods_in(self.date):
            raise ValueError(f"{self.date} has {periods_in(self.date)} periods, not {self.period}")
        return self
