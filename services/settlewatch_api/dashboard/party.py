"""One party: its credit, why, what may come, and the settlement behind it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import ValidationError

from settlewatch.events.results.credit import CreditPosition, Indebtedness
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.results.outlook import Forecast
from settlewatch.events.results.reconciliation import Reconciliation, RunChange
from settlewatch.outlook.books import CannotExplainError
from settlewatch.outlook.explain import explain
from settlewatch.outlook.what_if import Scenario, what_if
from settlewatch.rules.calendar import DAY
from settlewatch_api.access import Reading
from settlewatch_api.dashboard import credit_charts, settlement_charts
from settlewatch_api.dashboard.alerts import open_alerts
from settlewatch_api.dashboard.pages import DEFAULT_DAYS, Span, render
from settlewatch_api.dashboard.reconciliation import agreement
from settlewatch_api.ledgers import ledger_of
from settlewatch_api.positions import Known
from settlewatch_api.reader import Reader, where

router = APIRouter()

_TABLE_ROWS = 10
_FIELDS = {
    "cover_gbp": "Credit cover, £",
    "cap": "CAP, £/MWh",
    "price": "System price, £/MWh",
    "volume_percent": "Change in volume, %",
}
# Only commas that group thousands are dropped: 1,5 is refused, not read as 15.
_GROUPED = re.compile(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?")


@router.get("/parties/{party:path}")
def party_page(
    request: Request, reader: Reading, positions: Known, party: str, days: Span = DEFAULT_DAYS
) -> Response:
    position = positions.of(reader, party)
    party, credit = position.party, None
    typed = {name: request.query_params.get(name, "").strip() for name in _FIELDS}
    if position.date:
        credit = _credit(reader, party, position.date - (days - 1) * DAY, typed)
    return render(
        request,
        "party.html",
        reader,
        position=position,
        days=days,
        alerts=open_alerts(reader, subject=party),
        credit=credit,
        fields=_FIELDS,
        typed=typed,
        settlement=_settlement(reader, party, days),
        changes=reader.newest(RunChange, where(party=party), _TABLE_ROWS),
        agreement=agreement(reader, subject=party),
        differences=reader.newest(
            Reconciliation, where(subject=party, status="differs"), _TABLE_ROWS
        ),
    )


def _credit(
    reader: Reader, party: str, first: date, typed: Mapping[str, str]
) -> dict[str, Any] | None:
    history = list(reader.rows(CreditPosition, where(first, party=party)))
    if not history:
        return None
    forecast = reader.latest(Forecast, party=party) or Forecast(party=party)
    paths = {("Forecast", "ahead"): forecast.central, ("Stressed", "stressed"): forecast.stressed}
    found: dict[str, Any] = {
        "forecast": forecast,
        "ccp": credit_charts.ccp_chart("ccp", history, paths, forecast.date, reader.parameters),
        "make_up": credit_charts.make_up_chart(history),
        **dict.fromkeys(("explanation", "what_if", "what_if_chart", "problem")),
    }
    try:
        ledger = ledger_of(reader, party)
        found["explanation"] = explain(*ledger)
        if any(typed.values()):
            found["what_if"] = outcome = what_if(*ledger, _scenario(typed))
            paths = {
                ("Forecast", "ahead"): outcome.before.forecast.central,
                ("What if", "other"): outcome.after.forecast.central,
            }
            chart = credit_charts.ccp_chart(
                "what-if-ccp", history[-7:], paths, outcome.date, reader.parameters
            )
            found["what_if_chart"] = replace(chart, title="The forecast, with these changes")
    except CannotExplainError as error:
        found["problem"] = str(error)
    except ValidationError as error:
        fault = error.errors()[0]
        found["problem"] = f"{_FIELDS[str(fault['loc'][0])]}: {fault['msg'].lower()}"
    return found


def _scenario(typed: Mapping[str, str]) -> Scenario:
    figures = {name: text.strip("£% ") for name, text in typed.items() if text}
    return Scenario.model_validate(
        {name: t.replace(",", "") if _GROUPED.fullmatch(t) else t for name, t in figures.items()}
    )


def _settlement(reader: Reader, party: str, days: int) -> dict[str, Any] | None:
    """The latest days held, which trail the clock by a run and are not limited by it."""
    newest = reader.latest(DailyCharges, party=party) or reader.latest(Indebtedness, party=party)
    if newest is None:
        return None
    span = where(newest.date - (days - 1) * DAY, party=party)
    charges = settlement_charts.latest_runs(reader.rows(DailyCharges, span))
    windows = list(reader.rows(Indebtedness, span))
    both = [
        (row.cashflow_gbp, row.band_cashflow_gbp)
        for row in charges.values()
        if row.cashflow_gbp is not None and row.band_cashflow_gbp is not None
    ]
    return {
        "cashflows": charges and settlement_charts.cashflow_chart(charges),
        "missing": sorted({name for row in charges.values() for name in row.missing}),
        "priced_days": len(both),
        "totals": [round(sum(column), 2) for column in zip(*both, strict=True)],
        "window": windows and windows[-1],
        "window_charts": windows and settlement_charts.indebtedness_charts(windows, charges),
    }
