"""Where each party stands now: the last period assessed, and the gist of its forecast."""

import datetime as dt
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from pydantic import BaseModel, Field

from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.results.outlook import Breach, Forecast
from settlewatch.rules.calendar import period_at
from settlewatch.rules.credit.default import CreditState, last_chance_to_lodge
from settlewatch_api.reader import Reader, where


class Outlook(BaseModel):
    """The central forecast, if no more cover is lodged."""

    breach: Breach | None
    peak_ccp: float
    peak_date: dt.date
    target_ccp: float | None
    lodge_gbp: float = Field(description="Further cover that keeps the peak under `target_ccp`")
    lodge_by: dt.datetime | None
    withdrawable_gbp: float | None
    missing: list[str]


class Position(BaseModel):
    """A party's last period assessed. A party with no credit cover record has only its name."""

    party: str
    date: dt.date | None = None
    period: int | None = None
    ccp: float | None = Field(None, description="Null if it cannot be known: see `missing`")
    state: CreditState | None = Field(None, description="Never `normal` while `ccp` is null")
    cap: float | None = None
    aei_mwh: float | None = None
    mei_mwh: float | None = None
    cei_mwh: float | None = None
    cover_gbp: float | None = None
    deadline: dt.datetime | None = Field(None, description="When the query or cure period ends")
    lodge_gbp: float | None = Field(None, description="Further cover to come down to `cure_ccp`")
    lodge_by: dt.datetime | None = Field(
        None, description="The last moment in working hours up to `deadline`; it may have passed"
    )
    estimated: bool = False
    unknown_days: list[dt.date] = []
    missing: list[str] = []
    forecast: Outlook | None = None
    as_of: dt.datetime | None = Field(None, description="The clock")
    behind: bool = Field(False, description="The assessment has not yet reached the clock's period")
    synthetic: bool = False

    @property
    def assessed(self) -> bool:
        return self.period is not None

    @property
    def defaulting(self) -> bool:
        """In the default process, at any stage of it."""
        return self.state not in (None, "normal")


class Positions:
    """Remembers each party's position until something of that party's changes."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[int, Position | None]] = {}

    def all(self, reader: Reader) -> list[Position]:
        return [found for party in reader.party_names() if (found := self._get(reader, party))]

    def of(self, reader: Reader, party: str) -> Position:
        party = party.upper()
        reader.require_party(party)
        if party in reader.party_names() and (found := self._get(reader, party)):
            return found
        raise HTTPException(404, f"There are no results for party {party}")

    def assessed(self, reader: Reader, party: str) -> Position:
        found = self.of(reader, party)
        if not found.assessed:
            cause = "it has no credit cover record at or before the clock"
            raise HTTPException(404, f"The credit of {found.party} is not assessed: {cause}")
        return found

    def _get(self, reader: Reader, party: str) -> Position | None:
        version = reader.version_of(party)
        if party not in self._known or self._known[party][0] != version:
            self._known[party] = version, _position(reader, party)
        return self._known[party][1]


async def _positions(request: Request) -> Positions:
    positions: Positions = request.app.state.positions
    return positions


Known = Annotated[Positions, Depends(_positions)]


def last_assessed(day: CreditPosition) -> int:
    """The period, counted from 1, or 0. Its cover is known even when its CCP and state are not."""
    return max((n for n, gbp in enumerate(day.cover_gbp, 1) if gbp is not None), default=0)


def _position(reader: Reader, party: str) -> Position | None:
    bare = Position(party=party, as_of=reader.as_of, synthetic=reader.parameters.synthetic)
    day = reader.latest(CreditPosition, party=party)
    if day is None or not (period := last_assessed(day)):
        has_charges = reader.held(DailyCharges, where(party=party), 1)
        return bare.model_copy(update={"missing": ["cover"]}) if has_charges else None
    figures = {
        name: value[period - 1] if name in _BY_PERIOD else value
        for name, value in day
        if name in Position.model_fields
    }
    figures["lodge_by"] = day.deadline and last_chance_to_lodge(day.deadline, reader.parameters)
    behind = reader.as_of is not None and (day.date, period) < period_at(reader.as_of)
    outlook = _outlook(reader.latest(Forecast, party=party))
    return bare.model_copy(
        update={**figures, "period": period, "behind": behind, "forecast": outlook}
    )


_BY_PERIOD = {"ccp", "state", "aei_mwh", "mei_mwh", "cei_mwh", "cover_gbp"}


def _outlook(forecast: Forecast | None) -> Outlook | None:
    if forecast is None or forecast.central is None:
        return None
    return Outlook.model_validate({**dict(forecast), **dict(forecast.central)})
