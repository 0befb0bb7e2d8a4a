"""Which news has moved the amount to lodge since the last working day [ours].

A Book does not say when each figure came. So each feed in turn is taken back by the days that have
passed, which leaves the Book much as it was that morning.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np

from settlewatch.rules.calendar import add_working_days, at_local, period_start
from settlewatch.rules.credit import cover
from settlewatch.rules.credit.book import COLUMNS, Book, CreditDay, Floats
from settlewatch.rules.credit.outlook import Outlook
from settlewatch.rules.credit.window import charges_due

Cause = Literal["prices", "charges", "contracts", "cover", "time"]

# Working an amount out again, from a day less of history, can move it by this share.
_NOISE = 0.02


@dataclass(frozen=True)
class News:
    since: date
    moves_pence: dict[Cause, int]
    """They add up to the change in the amount."""


def news(outlook: Outlook) -> News | None:
    """None if the amount has not moved, if there was no forecast that day, or in a scenario."""
    book, then = outlook.book, add_working_days(outlook.day, -1)
    morning = 2 * outlook.now.rules.lodging_opens + 1
    held = cover.at(book.cover, period_start(then, morning))
    lodged = (outlook.now.cover_pence[-1] or 0) - (held or 0)
    # With nothing near to lodge and no cover added, there is no need to ask what there was.
    if held is None or book.supposed or not (lodged > 0 or outlook.lodgings[99].pence):
        return None
    steps, now = list(_taken_back(outlook, then, morning)), outlook.lodging.pence
    _, oldest = steps[-1]
    if oldest.projection is None or abs(now - oldest.lodging.pence) <= _NOISE * now:
        return None
    moves, before = Counter[Cause](), outlook
    for cause, earlier in steps:
        if earlier.projection is None:
            return None
        moves[cause] += before.lodging.pence - earlier.lodging.pence
        before = earlier
    return News(then, {cause: pence for cause, pence in moves.items() if pence})


def _taken_back(now: Outlook, then: date, morning: int) -> Iterator[tuple[Cause, Outlook]]:
    """The clock goes back late, so that a spike is seen from within today's horizon.

    A feed that has brought nothing since gives no Book, and costs no forecast.
    """
    if (book := _cover(now.book, then, now)).cover != list(now.book.cover):
        yield "cover", replace(now, book=book)
    yield "prices", replace(now, book=(book := _prices(book, then, now)))
    if earlier := _charges(book, then, now):
        yield "charges", replace(now, book=(book := earlier))
    if earlier := _contracts(book, then, now, after=now.day):
        yield "contracts", replace(now, book=(book := earlier))
    yield "time", Outlook(book, then, morning)
    if earlier := _contracts(book, then, now, after=then):
        yield "contracts", Outlook(earlier, then, morning)


def _before(grid: Floats, days: int, end: int | None = None) -> Floats:
    """Without the last so many days of the figures before cell `end`."""
    cells = np.arange(grid.size).reshape(grid.shape)
    last = cells[~np.isnan(grid) & (cells < (end or grid.size))].max(initial=0)
    return np.where((last - days * COLUMNS < cells) & (cells <= last), np.nan, grid)


def _cover(book: Book, then: date, now: Outlook) -> Book:
    steps, start = list(book.cover), at_local(then, now.now.rules.lodging_opens)
    for step in book.cover:
        if start < step.start <= period_start(now.day, now.period):
            change = (cover.at(steps, step.start) or 0) - (cover.at(steps, start) or 0)
            steps = cover.changed(steps, step.start, -change)
    return replace(book, cover=steps)


def _contracts(book: Book, then: date, now: Outlook, after: date) -> Book | None:
    """Those up to tomorrow's, with their physical notifications. Later ones count as held."""
    grids, days, end = now.book.grids, (now.day - then).days, (book.index(now.day) + 2) * COLUMNS
    later = np.array([[day > after] for day in book.dates])

    def without(grid: Floats) -> Floats:
        return np.where(later, _before(grid, days, end), grid)

    mwh = without(grids.contract_mwh)
    changed = (np.isnan(mwh) != np.isnan(grids.contract_mwh)).any(axis=1)
    gone = {day for day, lost in zip(book.dates, changed, strict=True) if lost}
    mwh[changed] = np.nan
    notified, any_gone = None, bool(gone)
    if grids.notified_mwh is not None:
        notified = without(grids.notified_mwh)
        any_gone |= not np.array_equal(notified, grids.notified_mwh, equal_nan=True)
    if not any_gone:
        return None
    return replace(
        book,
        days=[CreditDay(day.date, day.has_units) if day.date in gone else day for day in book.days],
        periods={day: each for day, each in book.periods.items() if day not in gone},
        half_hours=replace(book.grids, contract_mwh=mwh, notified_mwh=notified),
    )


def _charges(book: Book, then: date, now: Outlook) -> Book | None:
    """The latest II run, if it was due since, and Balancing Mechanism cashflows."""
    due = [charges_due(book, day.date) if day.settled else date.min for day in book.days]
    new = np.array(due) == max(*due, then)
    if not new.any() and book.grids.balancing_gbp is None:
        return None
    days = [
        replace(day, settled=None, metered_grains=day.assessed_grains) if is_new else day
        for day, is_new in zip(book.days, new, strict=True)
    ]
    balancing = book.grids.balancing_gbp
    grids = replace(
        book.grids,
        imbalance_mwh=np.where(new[:, None], np.nan, book.grids.imbalance_mwh),
        balancing_gbp=None if balancing is None else _before(balancing, (now.day - then).days),
    )
    return replace(book, days=days, half_hours=grids)


def _prices(book: Book, then: date, now: Outlook) -> Book:
    """A party without units has a day's charges as soon as it has its prices."""
    days, grids = (now.day - then).days, book.grids
    ssp, sbp = _before(grids.ssp, days), _before(grids.sbp, days)
    ahead = None if grids.day_ahead_price is None else _before(grids.day_ahead_price, days)
    entries = [
        day if day.has_units or day.date < then else replace(day, settled=None) for day in book.days
    ]
    return replace(
        book, days=entries, half_hours=replace(grids, ssp=ssp, sbp=sbp, day_ahead_price=ahead)
    )
