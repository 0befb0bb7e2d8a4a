"""A party's position and forecast under other assumptions. Nothing is stored."""

import datetime as dt
from decimal import Decimal
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import CoverHeld, Forecast, Ledger, Setting
from settlewatch.outlook.books import Books, pence
from settlewatch.outlook.explain import explain
from settlewatch.outlook.forecast import forecast
from settlewatch.rules.calendar import period_start
from settlewatch.rules.exact import PENCE


class Scenario(BaseModel):
    """What is left out stays as it is."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    cap: Annotated[float, Field(ge=0.01, le=1e6)] | None = Field(
        None, description="From today on, in place of any change announced"
    )
    cover_gbp: Annotated[float, Field(ge=0, le=1e12)] | None = Field(
        None, description="The whole cover from now on"
    )
    price: Annotated[float, Field(ge=-1e6, le=1e6)] | None = Field(
        None, description="The system price wherever none is published"
    )
    volume_percent: Annotated[float, Field(ge=-100, le=1000)] | None = Field(
        None, description="A change to volumes not yet settled, with contracts as they are"
    )


class Outcome(BaseModel):
    cap: float
    cover_gbp: float
    indebtedness_mwh: float
    ccp: float
    forecast: Forecast


class WhatIf(BaseModel):
    party: str
    date: dt.date
    period: int
    scenario: Scenario
    before: Outcome
    after: Outcome


def what_if(ledger: Ledger, position: CreditPosition, scenario: Scenario) -> WhatIf:
    """Price and volume move only the forecast: they count once days turn into actual ones."""
    books = Books(ledger)
    day, period, varied = books.date, books.clock_period(position), ledger.model_copy()
    if scenario.cap is not None:
        value = f"{Decimal(f'{scenario.cap:.9f}').normalize():f}"
        kept = [s for s in ledger.parameters if s.name != "cap" or s.effective_from < day]
        varied.parameters = [*kept, Setting(name="cap", effective_from=day, value=value)]
    if scenario.cover_gbp is not None:
        cover_gbp = pence(scenario.cover_gbp) / PENCE
        held = CoverHeld(effective_from=period_start(day, period), cover_gbp=cover_gbp)
        varied.cover = [*ledger.cover, held]
    return WhatIf(
        party=ledger.party,
        date=day,
        period=period,
        scenario=scenario,
        before=_outcome(ledger, position, Scenario()),
        after=_outcome(varied, position, scenario),
    )


def _outcome(ledger: Ledger, position: CreditPosition, scenario: Scenario) -> Outcome:
    now = explain(ledger, position)
    return Outcome(
        cap=now.cap,
        cover_gbp=now.cover_gbp,
        indebtedness_mwh=now.indebtedness_mwh,
        ccp=now.ccp,
        forecast=forecast(ledger, now.period, scenario.price, scenario.volume_percent or 0),
    )
