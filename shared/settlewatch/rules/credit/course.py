"""The credit check of a projected Book on every day ahead, and on many paths at once.

It adds up the same window as `assess`, in floating point.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np

from settlewatch.rules.calendar import period_at, period_start
from settlewatch.rules.credit import cover
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.book import COLUMNS, Book, Floats, grid, or_zero
from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.forecast.errors import Errors
from settlewatch.rules.credit.project import Projection, assessed_by_period
from settlewatch.rules.credit.window import ACTUAL, ASSESSED, METERED, OUTSIDE, UNKNOWN, window
from settlewatch.rules.exact import PENCE, Ints, Mask
from settlewatch.rules.parameters import Parameters

# Far finer than any figure shown, and far coarser than the error of floating point.
_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Course:
    """Grids from the clock's day on. A cell is an index into one of them, laid flat."""

    dates: Sequence[date]
    rules: Sequence[Parameters]
    now: int
    """The clock's cell."""
    real: Mask
    owed_gbp: Floats
    """(AEI + MEI + CEI) x CAP on the central path."""
    cover_gbp: Floats
    kinds: Ints
    """How each day of the Book counts on each day ahead."""
    errors: Errors

    @cached_property
    def elapsed(self) -> Floats:
        """The share of each day's periods after the clock's that has passed, in each period."""
        to_come = self.ahead.copy()
        to_come.flat[self.now] = False
        share: Floats = to_come.cumsum(axis=1) / np.maximum(to_come.sum(axis=1, keepdims=True), 1)
        return share

    @cached_property
    def _departures(self) -> tuple[Floats, Floats]:
        """For each day and path, how much more is owed as it begins, and again by its end."""
        today, errors = self.kinds.shape[1] - len(self.dates), self.errors
        cap, wrong = self.each_day("cap")[:, None], slice(errors.first, None)
        past, unknown = _before_each(self.kinds)[:, wrong], self.kinds[:, wrong] == UNKNOWN
        opening = (cap * ((past == ASSESSED) | unknown)) @ errors.assessed_mwh[wrong]
        opening += (cap * (past == METERED)) @ errors.metered_mwh[wrong]
        opening += (past == ACTUAL) @ errors.charges_gbp[wrong]
        opening[0] = 0  # today's CCP is as it has been assessed
        counts = self.kinds.diagonal(today)[:, None] >= METERED
        return opening, cap * counts * errors.assessed_mwh[today:]

    @cached_property
    def ahead(self) -> Mask:
        """The periods from the clock's onwards."""
        return self.real & (np.arange(self.real.size) >= self.now).reshape(self.real.shape)

    @cached_property
    def _one_set_of_rules(self) -> bool:
        return len({*map(id, self.rules)}) == 1

    def each_day(self, parameter: str) -> Floats:
        if self._one_set_of_rules:
            return np.full(len(self.rules), float(getattr(self.rules[0], parameter)))
        return np.array([float(getattr(rules, parameter)) for rules in self.rules])

    def owed(self, cells: Ints) -> Floats:
        """A row for each cell, and a column for each path."""
        days = cells // COLUMNS
        central, elapsed = self.owed_gbp.ravel()[cells, None], self.elapsed.ravel()[cells, None]
        opening, during = self._departures
        owed: Floats = opening[days]
        later = during[days]
        owed += central
        later *= elapsed
        owed += later
        return owed

    def ccp(self, owed_gbp: Floats, cover_gbp: Floats) -> Floats:
        if (cover_gbp > 0).all():
            return np.round(owed_gbp * (100 / cover_gbp), _DECIMALS)
        uncovered = np.sign(owed_gbp) * float(self.rules[0].no_cover_ccp)
        ccp: Floats = np.divide(100 * owed_gbp, cover_gbp, out=uncovered, where=cover_gbp > 0)
        return ccp.round(_DECIMALS)

    def start(self, cell: int) -> datetime:
        return period_start(self.dates[cell // COLUMNS], cell % COLUMNS + 1)

    def cell(self, instant: datetime) -> int:
        """That of the period that holds an instant, kept between the clock and the last day."""
        day, period = period_at(instant)
        cell = (day - self.dates[0]).days * COLUMNS + period - 1
        return min(max(cell, self.now), int(np.flatnonzero(self.real)[-1]))


def course(book: Book, now: Assessment, errors: Errors) -> Course:
    """`book` is the projection of the Book that was assessed."""
    today = book.index(now.date)
    dates, real = book.dates[today:], book.real[today:]
    rules = [book.rules(day) for day in dates]
    cap = np.array([[float(each.cap or 0)] for each in rules])
    kinds = window(book, dates)
    past, counts = _before_each(kinds), kinds.diagonal(today) >= METERED
    actual, metered, assessed = (past == kind for kind in (ACTUAL, METERED, ASSESSED))
    metered_mwh = np.array([day.metered_grains / GRAINS_IN_MWH for day in book.days])
    mwh = metered @ metered_mwh + assessed @ book.assessed_mwh
    if now.shares:
        mwh += (kinds == UNKNOWN) @ [now.shares.get(day, 0) / GRAINS_IN_MWH for day in book.dates]
    charges = or_zero(book.charges_pence) / PENCE
    so_far = assessed_by_period(book)[today:].cumsum(axis=1) * counts[:, None]
    owed = (actual @ charges)[:, None] + cap * (mwh[:, None] + so_far)
    # Days that are metered already count today as they were assessed, and not as expected.
    owed[0] += float(now.owed_pence() / PENCE) - owed[0, now.period - 1]
    covers = _cover_gbp(book, dates)
    return Course(dates, rules, now.period - 1, real, owed.round(_DECIMALS), covers, kinds, errors)


def _before_each(kinds: Ints) -> Ints:
    """Each day's window without the day itself. The last of them is the Book's last."""
    past, (ahead, held) = kinds.copy(), kinds.shape
    past.flat[held - ahead :: held + 1] = OUTSIDE
    return past


def without_new_contracts(projection: Projection) -> Errors:
    """The one path on which the party keeps the contracts that it holds, and makes no more."""
    unmade = projection.contracts.unmade_mwh
    imbalance, prices = projection.volumes.mwh - projection.contracts.mwh, projection.prices
    charges = prices.cashflow_gbp(imbalance + unmade) - prices.cashflow_gbp(imbalance)
    mwh = -unmade.sum(axis=1, keepdims=True)
    return Errors(charges[:, None], mwh, mwh)


def standing_still(now: Assessment) -> Course:
    """For a Book that cannot be projected: what is owed now is owed on every day ahead."""
    book = now.book
    dates, real = book.dates[book.index(now.date) :], book.real[book.index(now.date) :]
    owed, none = np.full(real.shape, float(now.owed_pence() / PENCE)), np.zeros((len(book.days), 1))
    rules, covers = [book.rules(day) for day in dates], _cover_gbp(book, dates)
    kinds = window(book, dates)
    return Course(dates, rules, now.period - 1, real, owed, covers, kinds, Errors(none, none, none))


def _cover_gbp(book: Book, dates: Sequence[date]) -> Floats:
    """NaN before the first record."""
    first = period_start(dates[0], 1)
    if book.cover and book.cover[-1].start <= first:
        return np.full((len(dates), COLUMNS), book.cover[-1].pence / PENCE)
    return grid(cover.by_period(book.cover, day) for day in dates) / PENCE
