"""The days behind a CCP, and what has moved it since the end of yesterday."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, pairwise
from math import isnan
from typing import Literal

from pydantic import BaseModel, Field

from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import Ledger
from settlewatch.outlook.books import Books, CannotExplainError, grains, pence
from settlewatch.rules.calendar import DAY, Run, periods_in
from settlewatch.rules.credit import assess as credit
from settlewatch.rules.exact import KWH, PENCE, rounded

Cause = Literal["left", "actual", "metered", "other", "today", "cap", "cover"]
_HUNDREDTHS = 100
_WORDS: dict[Cause, str] = {
    "left": "left the window",
    "actual": "turned into actual charges",
    "metered": "turned from assessed to metered",
    "other": "now counts under other parameters",
}


class Part(BaseModel):
    """One day's part of the whole. An unknown day has no figures."""

    date: dt.date
    kind: credit.Kind
    run: Run | None = None
    estimated: bool = False
    mwh: float | None = None
    gbp: float | None = None
    ccp_points: float | None = Field(None, description="Null also if there is no cover")
    missing: list[str] = []


class Move(BaseModel):
    cause: Cause
    description: str
    ccp_points: float


class Explanation(BaseModel):
    """Days sum to the totals, and moves to `ccp` less `previous_ccp`."""

    party: str
    date: dt.date
    period: int
    cap: float
    cover_gbp: float
    indebtedness_mwh: float
    indebtedness_gbp: float
    ccp: float
    days: list[Part]
    previous_ccp: float | None = Field(description="In yesterday's last period, on today's facts")
    moves: list[Move]
    missing: list[str]


class _Assessment:
    """The window in one period, day by day."""

    def __init__(self, books: Books, day: dt.date, period: int) -> None:
        self.rules = rules = books.history.on(day)
        end = books.today - (books.date - day).days
        *past, last = books.days[max(end - rules.credit_days + 1, 0) : end + 1]
        if day == books.date:
            held = books.ledger.days[end]
            gap = min(held.uncontracted_periods, default=period + 1) <= period
            last = replace(
                last,
                assessed_grains=sum(map(grains, held.assessed_periods_mwh[:period])),
                assessment_missing=tuple(
                    m for m in last.assessment_missing if m != "contracts" or gap
                ),
            )
        self.days = {each.date: each for each in (*past, last)}
        asked = day, rules, books.timetable
        self.kinds = {each.date: credit.kind_of(each, *asked) for each in self.days.values()}
        self.alone = {each.date: credit.window([each], *asked) for each in self.days.values()}
        cover = books.cover_gbp(day, period)[-1]
        self.cover_pence = None if isnan(cover) else pence(cover)

    def owed_pence(self, day: dt.date, cap: Decimal) -> Fraction:
        held = self.alone.get(day, credit.Window())
        return credit.owed_pence(held.actual_pence, held.metered_grains + held.assessed_grains, cap)

    def total_pence(self, cap: Decimal) -> Fraction:
        return sum((self.owed_pence(day, cap) for day in self.days), Fraction(0))


def explain(ledger: Ledger, position: CreditPosition) -> Explanation:
    """`position` is the party's for the ledger's day, and says which period the clock is in."""
    books = Books(ledger)
    period = books.clock_period(position)
    now = _Assessment(books, books.date, period)
    cap, cover = now.rules.cap, now.cover_pence
    if cap is None or cover is None:
        raise CannotExplainError(f"{ledger.party} has no CCP on {books.date}")
    owed = now.total_pence(cap)
    ccp = credit.credit_cover_percentage(owed, cover, now.rules)
    previous, moves = _moves(books, now, period, cap, cover)
    return Explanation(
        party=ledger.party,
        date=books.date,
        period=period,
        cap=float(cap),
        cover_gbp=cover / PENCE,
        indebtedness_mwh=rounded(owed * KWH / PENCE / Fraction(cap)) / KWH,
        indebtedness_gbp=rounded(owed) / PENCE,
        ccp=rounded(ccp * _HUNDREDTHS) / _HUNDREDTHS,
        days=list(_parts(now, cap, cover)),
        previous_ccp=previous,
        moves=moves,
        missing=sorted({name for held in now.alone.values() for name in held.missing}),
    )


def _steps(running: Iterable[Fraction], scale: int) -> list[float]:
    """Differences of rounded running totals, which add up to the rounded whole."""
    return [(b - a) / scale for a, b in pairwise(rounded(total * scale) for total in running)]


def _parts(now: _Assessment, cap: Decimal, cover_pence: int) -> Iterator[Part]:
    owed = [now.owed_pence(day, cap) / PENCE for day in now.days]
    running = list(accumulate(owed, initial=Fraction(0)))
    pounds, mwh = _steps(running, PENCE), _steps((gbp / Fraction(cap) for gbp in running), KWH)
    points = _steps((100 * gbp * PENCE / (cover_pence or 1) for gbp in running), _HUNDREDTHS)
    for index, (day, entry) in enumerate(now.days.items()):
        part = Part(date=day, kind=now.kinds[day], missing=sorted(now.alone[day].missing))
        if part.kind != "unknown":
            part.mwh, part.gbp = mwh[index], pounds[index]
            part.ccp_points = points[index] if cover_pence else None
        if part.kind == "actual" and entry.settled:
            part.run, part.estimated = entry.settled.first.run, now.alone[day].estimated
        yield part


def _moves(
    books: Books, now: _Assessment, period: int, cap: Decimal, cover_pence: int
) -> tuple[float | None, list[Move]]:
    """Changes of days are taken first, at yesterday's CAP and cover; then CAP; then cover."""
    before = _Assessment(books, books.date - DAY, periods_in(books.date - DAY))
    old_cap, old_cover = before.rules.cap, before.cover_pence
    if old_cap is None or old_cover is None or set(before.kinds.values()) == {"unknown"}:
        return None, []

    changed: dict[Cause, list[dt.date]] = {cause: [] for cause in _WORDS}
    for day in sorted({*before.days, *now.days} - {books.date}):
        if (kind := now.kinds.get(day)) != before.kinds.get(day):
            turned: Cause = kind if kind == "actual" or kind == "metered" else "other"
            changed["left" if kind is None else turned].append(day)
    words = {c: f"{_listed(days)} {_WORDS[c]}" for c, days in changed.items() if days}
    changed["today"], words["today"] = [books.date], f"Today to period {period} was assessed"

    owed, stages = before.total_pence(old_cap), []
    stages.append((owed, old_cover))
    for cause in words:
        owed += sum(
            now.owed_pence(d, old_cap) - before.owed_pence(d, old_cap) for d in changed[cause]
        )
        stages.append((owed, old_cover))
    if cap != old_cap:
        words["cap"] = f"CAP went from £{old_cap:f} to £{cap:f}"
        stages.append((now.total_pence(cap), old_cover))
    if cover_pence != old_cover:
        words["cover"] = f"Cover went from £{old_cover / PENCE:,.2f} to £{cover_pence / PENCE:,.2f}"
        stages.append((now.total_pence(cap), cover_pence))
    ccps = [credit.credit_cover_percentage(*stages[0], before.rules)]
    ccps += [credit.credit_cover_percentage(*stage, now.rules) for stage in stages[1:]]
    moves = [
        Move(cause=cause, description=text, ccp_points=points)
        for (cause, text), points in zip(words.items(), _steps(ccps, _HUNDREDTHS), strict=True)
    ]
    return rounded(ccps[0] * _HUNDREDTHS) / _HUNDREDTHS, moves


def _listed(days: list[dt.date]) -> str:
    return ", ".join(f"{day.day} {day:%b}" for day in days)
