"""Whether our figures match Elexon's."""

from collections import Counter, defaultdict
from typing import Annotated, get_args

from fastapi import APIRouter, Request, Response

from settlewatch.events.results.reconciliation import Agreement, Figure, Reconciliation
from settlewatch.rules.calendar import RUNS
from settlewatch_api.access import Reading
from settlewatch_api.dashboard.alerts import subject_links
from settlewatch_api.dashboard.filters import AnyDay, AnyName, AnyRun, Blank, chosen
from settlewatch_api.dashboard.pages import PageNumber, Pager, render
from settlewatch_api.reader import Reader, where
from settlewatch_api.store import Selection

router = APIRouter()

_PAGE_ROWS = 20
_WORST_FIRST: tuple[Agreement, ...] = ("differs", "partly_compared", "not_compared", "matches")


def agreement(reader: Reader, selection: Selection) -> dict[str, Counter[str]]:
    """For each figure, how many reports have each status."""
    counts = reader.tally(Reconciliation, selection, "figure", "status")
    figures: dict[str, Counter[str]] = defaultdict(Counter)
    for (figure, status), count in counts.items():
        figures[figure][status] = count
    return dict(figures)


@router.get("/reconciliation")
def reconciliation_page(
    request: Request,
    reader: Reading,
    status: Annotated[Agreement | None, Blank] = None,
    subject: AnyName = "",
    figure: Annotated[Figure | None, Blank] = None,
    run: AnyRun = None,
    date_from: AnyDay = None,
    date_to: AnyDay = None,
    page: PageNumber = 1,
) -> Response:
    subject = subject.upper()
    about = chosen(date_from, date_to, subject=subject, figure=figure, run=run)
    figures = agreement(reader, about)
    counts = sum(figures.values(), Counter())
    status = status or next((name for name in _WORST_FIRST if counts[name]), "differs")
    pager = Pager(counts[status], page, _PAGE_ROWS)
    rows = reader.newest(
        Reconciliation, about.narrowed(status=status), _PAGE_ROWS, pager.rows.start
    )
    return render(
        request,
        "reconciliation.html",
        reader,
        subject=subject,
        names=[name for (name,) in reader.tally(Reconciliation, where(), "subject")],
        figures=get_args(Figure),
        runs=RUNS,
        agreement=figures,
        counts=counts,
        statuses=_WORST_FIRST,
        showing=status,
        rows=rows,
        links=subject_links(reader, (row.subject for row in rows)),
        pager=pager,
    )
