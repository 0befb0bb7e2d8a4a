"""The first screen: who is at risk, what must be done by when, and how fresh the inputs are."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import get_args

from fastapi import APIRouter, Request, Response

from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.credit import CreditPosition
from settlewatch.rules.calendar import DAY, RUNS, matching_periods
from settlewatch.rules.credit.default import CreditState
from settlewatch_api.access import Reading
from settlewatch_api.dashboard.alerts import open_alerts, subject_links
from settlewatch_api.dashboard.chart import Chart, Line, Slot
from settlewatch_api.dashboard.pages import PageNumber, Pager, render
from settlewatch_api.positions import Known, Outlook, Position
from settlewatch_api.reader import Freshness, Reader, where

router = APIRouter()

_PAGE_ROWS = 20
_FEWEST_ALERTS = 4
_TREND_DAYS = 14
_TREND_STEP_PERIODS = 6
_STATES = get_args(CreditState)
_FIRST_INPUTS = ("volumes", "contracts", "prices")


@dataclass(frozen=True)
class Standing:
    position: Position
    change: float | None
    """Points of CCP since the same time yesterday."""
    trend: Chart | None


@router.get("/")
def overview(
    request: Request, reader: Reading, positions: Known, q: str = "", page: PageNumber = 1
) -> Response:
    ranked = sorted(positions.all(reader), key=risk)
    matching = [position for position in ranked if q.strip().upper() in position.party]
    pager = Pager(len(matching), page, _PAGE_ROWS)
    assessed = [position for position in ranked if position.assessed]
    alerts = open_alerts(reader)
    # About as many as fit beside the table.
    room = max(_FEWEST_ALERTS, min(len(ranked), _PAGE_ROWS) * 2 // 5)
    shown = _one_for_each_subject_first(alerts)[:room]
    return render(
        request,
        "overview.html",
        reader,
        standings=[standing(reader, position) for position in matching[pager.rows]],
        pager=pager,
        q=q,
        total=len(ranked),
        assessed=assessed,
        defaulting=[p for p in assessed if p.defaulting],
        breaching=[p for p in assessed if p.state == "normal" and p.forecast and p.forecast.breach],
        doubtful=[p for p in assessed if p.ccp is None or p.unknown_days or p.behind],
        alerts=alerts,
        first_alerts=shown,
        links=subject_links(reader, (alert.subject for alert in shown)),
        inputs=_inputs(reader),
        first_due=_first_due,
    )


def risk(position: Position) -> tuple[int, date, float]:
    """The worst state, then the soonest breach, then a CCP that is unknown, then the highest."""
    breach = position.forecast.breach if position.forecast and position.state == "normal" else None
    ccp = float("inf") if position.ccp is None else position.ccp
    stage = _STATES.index(position.state or "normal") if position.assessed else -1
    return -stage, breach.date if breach else date.max, -ccp


def standing(reader: Reader, position: Position) -> Standing:
    if position.date is None or position.period is None:
        return Standing(position, None, None)
    first = position.date - (_TREND_DAYS - 1) * DAY
    history = reader.rows(CreditPosition, where(first, party=position.party))
    days = {row.date: row.ccp for row in history}
    change = None
    if position.ccp is not None and (yesterday := days.get(position.date - DAY)):
        before = yesterday[
            matching_periods(position.date, position.date - DAY)[position.period - 1]
        ]
        change = None if before is None else position.ccp - before
    points = [
        ((day - first).days + n / len(ccp), ccp[n])
        for day, ccp in days.items()
        for n in range(0, len(ccp), _TREND_STEP_PERIODS)
    ]
    trend = Chart(
        "trend",
        "Trend",
        columns=(),
        slots=[Slot("", "", ())] * _TREND_DAYS,
        lines=[Line("CCP", "main", points)],
        thresholds=[float(reader.parameters.level_1_ccp)],
    )
    return Standing(position, change, trend)


def _first_due(payments: Iterable[Position | Outlook]) -> datetime | None:
    """None if any has no deadline left, and so is due at once."""
    times = [payment.lodge_by for payment in payments]
    return None if None in times else min(filter(None, times))


def _one_for_each_subject_first(alerts: list[Alert]) -> list[Alert]:
    """A party in default has several alerts open, which must not crowd out another party's."""
    leading = {alert.subject: alert.id for alert in reversed(alerts)}
    return sorted(alerts, key=lambda alert: leading[alert.subject] != alert.id)


def _inputs(reader: Reader) -> dict[str, list[Freshness]]:
    def order(entry: Freshness) -> tuple[int, str, int]:
        place = (*_FIRST_INPUTS, entry.table).index(entry.table)
        return place, entry.table, (None, *RUNS).index(entry.run)

    tables: dict[str, list[Freshness]] = {}
    for entry in sorted(reader.freshness(), key=order):
        tables.setdefault(entry.table, []).append(entry)
    return tables
