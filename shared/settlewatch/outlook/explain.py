"""The days behind a CCP, and what has moved it."""

import datetime as dt
from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, pairwise

from pydantic import BaseModel, Field

from settlewatch.events.results.outlook import Advice, Forecast, Ledger
from settlewatch.outlook.reopen import CannotExplainError, Latest, Opened
from settlewatch.presentation.amounts import pounds, stated_price
from settlewatch.presentation.words import uk_time
from settlewatch.rules.calendar import DAY, Run, period_at, period_start, periods_in
from settlewatch.rules.credit.assess import Assessment, assess, cover_needed_pence
from settlewatch.rules.credit.explain import Cause, Step, steps
from settlewatch.rules.credit.missing import missing_by_day
from settlewatch.rules.credit.outlook import Outlook
from settlewatch.rules.credit.window import Kind
from settlewatch.rules.exact import KWH, PENCE, rounded

_HUNDREDTHS = 100
_WORDS: dict[Cause, str] = {
    "left": "left the window",
    "actual": "turned into actual charges",
    "metered": "turned from assessed to metered",
    "other": "now counts under other parameters, or another figure of Elexon's",
}


class Part(BaseModel):
    """One day's part of the whole. An unknown day has no figures, or a share of Elexon's."""

    date: dt.date
    kind: Kind
    run: Run | None = None
    estimated: bool = False
    mwh: float | None = None
    gbp: float | None = None
    ccp_points: float | None = Field(None, description="Null also if there is no cover")
    missing: list[str] = []


class Move(BaseModel):
    cause: Cause
    description: str
    ccp_points: float | None = Field(description="Null if there is no cover record")
    gbp: float = Field(0, description="What it added to the pounds owed")


class Explanation(BaseModel):
    """Days sum to the totals, and moves to `ccp` less `previous_ccp`.

    A party without a cover record has no cover, CCP or advice, and its moves are in pounds.
    """

    party: str
    date: dt.date
    period: int
    cap: float
    cover_gbp: float | None
    indebtedness_mwh: float
    indebtedness_gbp: float
    cover_needed_gbp: float = Field(description="That at which CCP would be `level_1_ccp`")
    ccp: float | None
    days: list[Part]
    previous_ccp: float | None = Field(description="At `since`, on today's facts")
    previous_gbp: float | None = Field(None, description="What was owed then")
    since: dt.datetime | None = Field(None, description="By default, yesterday's last period")
    moves: list[Move]
    missing: list[str]
    advice: Advice | None = None
    forecast: Forecast | None = None


def explain(ledger: Ledger, position: Latest, since: dt.datetime | None = None) -> Explanation:
    """`position` is the party's for the ledger's day. `since` may be up to 8 days before it."""
    return explained(Opened(ledger, position), since)


def explained(opened: Opened, since: dt.datetime | None = None) -> Explanation:
    outlook, now, ahead = opened.outlook, opened.outlook.now, opened.forecast
    cap, cover = now.rules.cap or Decimal(0), now.cover_pence[-1] or 0
    before = _earlier(outlook, since)
    comparable = before.ccp is not None if outlook.covered else before.is_known
    taken = steps(before, now) if comparable else []
    owed = [before.owed_pence(), *(step.owed_pence for step in taken)]
    gbp = _differences((pence / PENCE for pence in owed), PENCE)
    points = _differences([before.ccp or Fraction(0), *(s.ccp for s in taken)], _HUNDREDTHS)
    return Explanation(
        party=outlook.book.party,
        date=now.date,
        period=now.period,
        cap=float(cap),
        cover_gbp=cover / PENCE if outlook.covered else None,
        indebtedness_mwh=rounded(now.owed_pence() * KWH / PENCE / Fraction(cap)) / KWH,
        indebtedness_gbp=rounded(now.owed_pence()) / PENCE,
        cover_needed_gbp=cover_needed_pence(now.owed_pence(), now.rules) / PENCE,
        ccp=None if now.ccp is None else _shown(now.ccp),
        days=list(_parts(outlook, cap, cover)),
        previous_ccp=None if before.ccp is None else _shown(before.ccp),
        previous_gbp=rounded(owed[0]) / PENCE if comparable else None,
        since=period_start(before.date, before.period),
        moves=[
            Move(
                cause=step.cause,
                description=_describe(step, before, now),
                ccp_points=moved if outlook.covered else None,
                gbp=added,
            )
            for step, moved, added in zip(taken, points, gbp, strict=True)
        ],
        missing=outlook.missing.tables,
        advice=ahead.advice,
        forecast=ahead,
    )


def _earlier(outlook: Outlook, since: dt.datetime | None) -> Assessment:
    book, yesterday = outlook.book, outlook.day - DAY
    day, period = period_at(since) if since else (yesterday, periods_in(yesterday))
    first = book.dates[0] + (book.rules(day).credit_days - 1) * DAY
    if since and not (first, 1) <= (day, period) <= (outlook.day, outlook.period):
        last = uk_time(period_start(outlook.day, outlook.period))
        raise CannotExplainError(f"moves can be shown since a time from {first} to {last}")
    return assess(book, day, period)


def _shown(ccp: Fraction) -> float:
    return rounded(ccp * _HUNDREDTHS) / _HUNDREDTHS


def _differences(running: Iterable[Fraction], scale: int) -> list[float]:
    """Those of rounded running totals, which add up to the rounded whole."""
    return [(b - a) / scale for a, b in pairwise(rounded(total * scale) for total in running)]


def _parts(outlook: Outlook, cap: Decimal, cover_pence: int) -> Iterator[Part]:
    now = outlook.now
    running = list(accumulate(now.day_pence(cap).values(), initial=Fraction(0)))
    pounds = _differences((pence / PENCE for pence in running), PENCE)
    mwh = _differences((pence / PENCE / Fraction(cap) for pence in running), KWH)
    points = _differences((100 * pence / (cover_pence or 1) for pence in running), _HUNDREDTHS)
    lacking = missing_by_day(now, outlook.book.findings.doubts)
    for index, (day, kind) in enumerate(now.days):
        part = Part(date=day.date, kind=kind, missing=sorted(lacking.get(day.date, ())))
        if day.date not in now.unknown_days:
            part.mwh, part.gbp, part.estimated = mwh[index], pounds[index], kind == "unknown"
            part.ccp_points = points[index] if cover_pence else None
        if kind == "actual" and day.settled:
            first = day.settled.first
            part.run, part.estimated = first.run, first.estimated and not first.reported
        yield part


def _describe(step: Step, before: Assessment, now: Assessment) -> str:
    if step.cause == "cap":
        return f"CAP went from {stated_price(before.rules.cap)} to {stated_price(now.rules.cap)}"
    if step.cause == "cover":
        old, new = ((each.cover_pence[-1] or 0) / PENCE for each in (before, now))
        return f"Cover went from {pounds(old, 2)} to {pounds(new, 2)}"
    days = [f"{day.day} {day:%b}" for day in step.days]
    if step.cause != "today":
        return f"{', '.join(days)} {_WORDS[step.cause]}"
    if step.days == [now.date]:
        return f"Today to period {now.period} was assessed"
    return f"The periods from {days[0]} to today's period {now.period} were added"
