"""Alerts: the open ones, most pressing first, and those that have cleared."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Literal

from fastapi import APIRouter, Request, Response

from settlewatch.events.results.alerts import Alert
from settlewatch_api.access import Reading
from settlewatch_api.dashboard import words
from settlewatch_api.dashboard.pages import PageNumber, Pager, render
from settlewatch_api.reader import Reader, where

router = APIRouter()

_PAGE_ROWS = 40
_SEVERITIES = ("critical", "warning", "info")
_STAGES = ("level_2", "level_1", "cure", "query")
_NEVER = datetime.max.replace(tzinfo=UTC)


def open_alerts(reader: Reader, **equal: str) -> list[Alert]:
    def urgency(alert: Alert) -> tuple[int, int, datetime, int]:
        # The stage comes before the deadline, since a party in default has no deadline left.
        stage = (*_STAGES, alert.kind).index(alert.kind)
        age = -(alert.date or date.min).toordinal()
        return _SEVERITIES.index(alert.severity), stage, alert.deadline or _NEVER, age

    return sorted(reader.newest(Alert, where(status="open", **equal), -1), key=urgency)


def subject_links(reader: Reader, named: Iterable[str]) -> dict[str, str]:
    """The page of each subject that has one. A subject may also be a unit, or the clock."""
    subjects = set(named)
    links = {group: f"/groups/{group}" for group in subjects & words.GROUPS.keys()}
    parties = subjects.intersection(reader.party_names())
    return links | {party: f"/parties/{words.segment(party)}" for party in parties}


@router.get("/alerts")
def alerts_page(
    request: Request,
    reader: Reading,
    status: Literal["open", "cleared"] = "open",
    subject: str = "",
    page: PageNumber = 1,
) -> Response:
    about = {"subject": subject} if subject else {}
    counts = {name: n for (name,), n in reader.tally(Alert, where(**about), "status").items()}
    pager = Pager(counts.get(status, 0), page, _PAGE_ROWS)
    if status == "open":
        alerts = open_alerts(reader, **about)[pager.rows]
    else:
        alerts = reader.newest(Alert, where(status=status, **about), _PAGE_ROWS, pager.rows.start)
    return render(
        request,
        "alerts.html",
        reader,
        alerts=alerts,
        links=subject_links(reader, (alert.subject for alert in alerts)),
        counts=counts,
        showing=status,
        subject=subject,
        pager=pager,
    )
