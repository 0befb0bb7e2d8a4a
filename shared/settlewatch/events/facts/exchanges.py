"""Power exchanges' figures, which only the band study reads."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from settlewatch.events import fields as f
from settlewatch.events.base import Fact
from settlewatch.rules.calendar import periods_in


class ExchangeVolume(Fact):
    """A day's traded volume on an exchange that publishes none by period. For the band study."""

    topic, table, identity = "exchange-volumes", "exchange_volumes", ("date", "provider")

    date: f.Date
    provider: f.Code
    daily_mwh: f.Magnitude


class BlockPrice(Fact):
    """An exchange's price for four hours; block 1 starts at 23:00 the day before. For the study."""

    topic, table, identity = "block-prices", "block_prices", ("date", "provider", "block")

    date: f.Date
    provider: f.Code
    block: Annotated[int, Field(ge=1, le=6)]
    block_price: f.Price


class Trade(Fact):
    """One trade on an exchange, for delivery in a period. For the band study."""

    topic, table, identity = "trades", "trades", ("date", "period", "traded_at", "trade_id")

    date: f.Date
    period: f.Period
    traded_at: f.Time
    trade_mwh: f.Magnitude
    trade_price: f.Price
    trade_id: f.Code | None = None

    @model_validator(mode="after")
    def _the_day_has_the_period(self) -> Self:
        if self.period > periods_in(self.date):
            raise ValueError(f"{self.date} has {periods_in(self.date)} periods, not {self.period}")
        return self
