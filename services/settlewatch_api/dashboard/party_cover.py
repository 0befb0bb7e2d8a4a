"""One party's own books: its cover, its hedges and its declarations."""

from datetime import date
from itertools import pairwise
from typing import NamedTuple

from fastapi import APIRouter, Request, Response

from settlewatch.events.results.outlook import Forecast
from settlewatch.rules.exact import FACTOR, WATTS
from settlewatch.rules.register import Registration
from settlewatch_api.access import Reading
from settlewatch_api.dashboard import credit_charts
from settlewatch_api.dashboard.pages import render
from settlewatch_api.positions import Known

router = APIRouter()

_HEDGE_DAYS = 30


class Declared(NamedTuple):
    """A unit's values from a day, or as they now stand."""

    bm_unit: str
    effective_from: date
    dc_mw: float | None
    gc_mw: float | None
    working_day_calf: float | None
    working_day_mw: float | None
    non_working_day_mw: float | None


@router.get("/parties/{party:path}/cover")
def cover_page(request: Request, reader: Reading, positions: Known, party: str) -> Response:
    position = positions.of(reader, party)
    ahead = position.days_ahead[:_HEDGE_DAYS]
    expected_mwh = sum(day.expected_mwh for day in ahead)
    contract_mwh = sum(day.contract_mwh for day in ahead)
    registrations = reader.registrations(position.party)
    forecast = reader.latest(Forecast, party=position.party)
    return render(
        request,
        "party_cover.html",
        reader,
        position=position,
        instruments=sorted(reader.instruments(position.party), key=lambda i: i.expires or date.max),
        ahead=ahead,
        hedged_percent=100 * contract_mwh / expected_mwh if expected_mwh else None,
        hedges=ahead and credit_charts.hedge_chart(ahead),
        effects=forecast.capability_changes if forecast else [],
        declared=[_declared(unit) for unit in next(iter(registrations.values()))],
        coming=[
            _declared(unit)
            for before, after in pairwise(registrations.values())
            for unit in after
            if unit not in before
        ],
    )


def _declared(unit: Registration) -> Declared:
    def over(value: int | None, scale: int) -> float | None:
        return None if value is None else value / scale

    return Declared(
        unit.bm_unit,
        unit.effective_from,
        over(unit.capacity.dc_watts, WATTS),
        over(unit.capacity.gc_watts, WATTS),
        over(unit.capacity.working_day_calf, FACTOR),
        over(unit.working_day_watts, WATTS),
        over(unit.non_working_day_watts, WATTS),
    )
