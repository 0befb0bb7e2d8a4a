"""Whether our figures match Elexon's, and what the newest runs changed."""

from collections import Counter, defaultdict
from datetime import date

from fastapi import APIRouter, Request, Response

from settlewatch.events.results.reconciliation import Agreement, Reconciliation, RunChange
from settlewatch.rules.calendar import RUNS, Run
from settlewatch_api.access import Reading
from settlewatch_api.dashboard.alerts import subject_links
from settlewatch_api.dashboard.pages import PageNumber, Pager, render
from settlewatch_api.reader import Reader, where

router = APIRouter()

_PAGE_ROWS = 20
_WORST_FIRST: tuple[Agreement, ...] = ("differs", "partly_compared", "not_compared", "matches")


def agreement(reader: Reader, **equal: str) -> dict[str, Counter[str]]:
    """For each figure, how many reports have each status."""
    counts = reader.tally(Reconciliation, where(**equal), "figure", "status")
    figures: dict[str, Counter[str]] = defaultdict(Counter)
    for (figure, status), count in counts.items():
        figures[figure][status] = count
    return dict(figures)


@router.get("/reconciliation")
def reconciliation_page(
    request: Request, reader: Reading, status: Agreement | None = None, page: PageNumber = 1
) -> Response:
    figures = agreement(reader)
    counts = sum(figures.values(), Counter())
    status = status or next((name for name in _WORST_FIRST if counts[name]), "differs")
    pager = Pager(counts[status], page, _PAGE_ROWS)
    rows = reader.newest(Reconciliation, where(status=status), _PAGE_ROWS, pager.rows.start)
    return render(
        request,
        "reconciliation.html",
        reader,
        agreement=figures,
        counts=counts,
        statuses=_WORST_FIRST,
        showing=status,
        rows=rows,
        links=subject_links(reader, (row.subject for row in rows)),
        pager=pager,
    )


@router.get("/runs")
def runs_page(
    request: Request,
    reader: Reading,
    run: Run | None = None,
    day: date | None = None,
    page: PageNumber = 1,
) -> Response:
    """One run of one day: by default the latest day of the earliest run, which is usually SF."""
    newest = {name: reader.latest(RunChange, run=name) for name in RUNS}
    days = {name: row.date for name, row in newest.items() if row}
    run = run if run in days else next(iter(days), None)
    changes = []
    if run:
        day = day or days[run]
        changes = list(reader.rows(RunChange, where(run=run, date=str(day))))
        changes.sort(key=lambda row: -abs(row.charges_change_gbp or 0))
    pager = Pager(len(changes), page, _PAGE_ROWS)
    context = {"runs": days, "run": run, "day": day, "changes": changes[pager.rows], "pager": pager}
    return render(request, "runs.html", reader, 200, **context)
