"""The contracts that a party is expected to make, beyond those that it holds [ours]."""

from dataclasses import dataclass

import numpy as np

from settlewatch.rules.credit.book import GRAINS_IN_MWH, Book, Floats
from settlewatch.rules.credit.forecast.clock_time import SLOTS, layout
from settlewatch.rules.credit.forecast.habit import habit, national_season
from settlewatch.rules.credit.forecast.trend import Trend
from settlewatch.rules.exact import Ints, Mask

# A day ahead that holds less than this share of last week's is taken to be only part bought.
_PART = 0.96


@dataclass(frozen=True)
class ExpectedContracts:
    mwh: Floats
    """A grid with a figure in every period."""
    made: Mask
    """The periods whose contracts come from the party's habit."""
    to_make: Mask
    """The periods whose contracts may yet change."""
    trend: Trend
    notified_mwh: Floats
    """For each day, how far physical notifications put the assumed volume from capability."""
    assessed_trend: Trend
    """Of contracts less those notifications, which is what the credit check sees."""


def wholly_contracted(book: Book) -> Mask:
    """A gap in the contract feed must not be learnt from as if it were a way of trading."""
    return np.array(
        [
            not day.has_units or (day.has_contracts and "contracts" not in day.assessment_missing)
            for day in book.days
        ]
    )


def learning_rows(book: Book, wanted: Mask) -> Ints:
    """The wanted days, without those on which the clocks change if there are others."""
    ordinary = wanted & (book.lengths == SLOTS)
    return np.flatnonzero(ordinary if ordinary.any() else wanted)


def _part_bought(held: Floats, whole: Mask, today: int) -> bool:
    """Whether tomorrow and the day after each hold some, but less than on that day last week."""
    ahead = np.array([today + 1, today + 2])
    if today < 6 or ahead[-1] >= len(whole) or not whole[ahead - 7].all():
        return False
    now, before = held[ahead].sum(axis=1), held[ahead - 7].sum(axis=1)
    return bool(((now * before > 0) & (abs(now) < _PART * abs(before))).all())


def expected_contracts(book: Book, today: int, period: int) -> ExpectedContracts | None:
    """None if the party has no contracts to learn from.

    Periods after the clock that have no contract follow the party's habit. So does a day beyond
    tomorrow that holds only part of the habit, unless `contracts_final` is set.
    """
    rules, number = book.rules(book.dates[today]), np.arange(len(book.days))
    kinds, slots = layout(book.dates[0], len(book.days))
    absent = np.isnan(book.grids.contract_mwh) & book.real
    held = np.nan_to_num(book.grids.contract_mwh)
    contracted = np.array([day.has_contracts for day in book.days])
    whole = wholly_contracted(book) & (contracted | (number <= today))
    whole = whole if whole.any() else contracted
    # A party that buys in layers has yet to finish with tomorrow until the day-ahead auctions end.
    layering = not rules.contracts_final and _part_bought(held, whole, today)
    final = today if layering and period <= 2 * rules.notified_by_hour else today + 1
    recent = whole & (number <= final)
    if not len(rows := learning_rows(book, recent if recent.any() else whole)):
        return None
    season = national_season(book.dates[0], len(book.days), today)
    usual = habit(held, rows, kinds, slots, rules.forecast_hedge_days, season)

    to_make = absent & (number > today)[:, None]
    if contracted[today] or not book.days[today].has_units:
        to_make[today, period:] = absent[today, period:]
    made = to_make.copy()
    settled = np.array([day.settled is not None for day in book.days])
    if not rules.contracts_final:
        later = (number > final) & ~settled
        held_total, usual_total = held.sum(axis=1), (usual.mwh * book.real).sum(axis=1)
        part = (held_total * usual_total >= 0) & (abs(held_total) < abs(usual_total))
        to_make |= book.real & later[:, None]
        made |= book.real & (later & part)[:, None]
    made[settled] = to_make[settled] = False
    mwh = np.where(made, usual.mwh, held)

    assessed = np.array([day.assessed_grains / GRAINS_IN_MWH for day in book.days])
    notified = (held.sum(axis=1) - assessed - book.grids.capability_mwh) * contracted
    notified[abs(notified) < 1e-6] = 0
    seen = usual
    if notified[rows].any():
        # Notifications come only shortly before the day. Expect them to keep pace with contracts.
        net = (held.sum(axis=1) - notified)[:, None] / SLOTS * book.real
        seen = habit(net, rows, kinds, slots, rules.forecast_hedge_days)
        to_come = (number > today) & (notified == 0) & ~settled
        notified[to_come] = (mwh - seen.mwh * book.real).sum(axis=1)[to_come]
    return ExpectedContracts(mwh, made, to_make, usual.trend, notified, seen.trend)
