"""The contracts and physical notifications that a party is expected to make [ours]."""

from dataclasses import dataclass, replace

import numpy as np

from settlewatch.rules.credit.book import Book, Floats, or_zero
from settlewatch.rules.credit.forecast.daily import Daily, Prior
from settlewatch.rules.credit.forecast.habit import History
from settlewatch.rules.exact import Mask

# A day ahead that holds less than this share of last week's is taken to be only part bought.
_PART = 0.96
# More forward cover than this share of the habit is a new layer of it, and not an addition to it.
_MOST_ADDED = 0.35
# Over a season, a party's position is about this near its capability, and its volume its position.
_CAPABILITY_ERROR, IMBALANCE = 0.2, 0.03


@dataclass(frozen=True)
class ExpectedContracts:
    mwh: Floats
    """A grid with a figure in every period."""
    notified_mwh: Floats
    """The same for its physical notifications."""
    made: Mask
    """The periods whose contracts come from the party's habit."""
    unmade_mwh: Floats
    """What that adds to those held."""
    position: Daily
    """Of contracts less notifications: all that the credit check sees of either."""
    to_come: Mask
    """The periods whose position may yet change."""


def wholly_contracted(book: Book) -> Mask:
    """A gap in the contract feed must not be learnt from as if it were a way of trading."""
    patchy: Mask = np.array(["contracts" in day.assessment_missing for day in book.days])
    return (book.contracted & ~patchy) | ~book.with_units


def expected_contracts(book: Book, today: int, period: int) -> ExpectedContracts | None:
    """None if the party has no contracts to learn from.

    Periods after the clock that have no contract follow the party's habit. So does a day beyond
    tomorrow that holds only part of the habit, unless `contracts_final` is set.
    """
    rules, number = book.rules(book.dates[today]), np.arange(len(book.days))
    absent = np.isnan(book.grids.contract_mwh) & book.real
    held = or_zero(book.grids.contract_mwh)
    forward = 0 * held if book.grids.forward_mwh is None else or_zero(book.grids.forward_mwh)
    contracted, unsettled = book.contracted, ~book.charged[:, None]
    # A party without units need have no contracts, but it has no habit before its first.
    begun = np.logical_or.accumulate(contracted) & (number < today)
    whole = wholly_contracted(book) & (begun | ~absent.any(axis=1))
    if not (whole := whole if whole.any() else contracted).any():
        return None
    # A party that buys in layers has yet to finish with tomorrow until the day-ahead auctions end.
    layering = not rules.contracts_final and _part_bought(held, forward, whole, today)
    final = today if layering and period <= 2 * rules.notified_by_hour else today + 1
    recent = whole & (number <= final)
    history = History.of(book, recent := recent if recent.any() else whole, today)
    volume = float(abs(held[history.rows]).sum(axis=1).mean())
    added = forward if book.grids.forward_mwh is None else _added(history, forward, volume)
    capability, given = book.grids.capability_mwh[today], book.grids.notified_mwh
    near = Prior(volume, 0, capability, _CAPABILITY_ERROR * abs(capability) + IMBALANCE * volume)
    usual, position = history.habit(held - added, today, near if given is None else Prior(volume))

    to_come = absent & (number > today)[:, None]
    if contracted[today] or not book.days[today].has_units:
        to_come[today, period:] = absent[today, period:]
    made = to_come.copy()
    if not rules.contracts_final:
        later = (number > final)[:, None] & book.real
        held_total, usual_total = held.sum(axis=1), (usual + added).sum(axis=1)
        part = (held_total * usual_total >= 0) & (abs(held_total) < abs(usual_total))
        to_come, made = to_come | later, made | (later & part[:, None])
    made, to_come = made & unsettled, to_come & unsettled
    mwh = np.where(made, usual + added, held)

    notified = np.zeros(mwh.shape)
    if given is not None:
        # Notifications come only shortly before delivery, and keep pace with what has been sold.
        lacking, notified = np.isnan(given) & book.real, or_zero(given)
        if (told := recent & ~lacking.any(axis=1)).any():
            history = History.of(book, told, today)
            usually, position = history.habit(held - added - notified, today, near)
            pace = history.slope(held, notified, otherwise=1)
            notified = np.where(lacking, usual - usually + pace * (mwh - added - usual), notified)
        else:
            notified = np.where(lacking, mwh - book.evenly(book.grids.capability_mwh), notified)
            position = history.habit(held - notified, today, near)[1]
        to_come |= lacking & book.after(today, period) & unsettled
    return ExpectedContracts(mwh, notified, made, mwh - held, position, to_come)


def _part_bought(held: Floats, forward: Floats, whole: Mask, today: int) -> bool:
    """Whether tomorrow holds some, but less than on that day last week, and that is from forward
    deals alone or the day after does too."""
    if not held[today + 1].any():
        return False
    ahead = today + np.array([1] if np.allclose(held[today + 1], forward[today + 1]) else [1, 2])
    if today < 6 or ahead[-1] >= len(whole) or not whole[ahead - 7].all():
        return False
    now, before = held[ahead].sum(axis=1), held[ahead - 7].sum(axis=1)
    return bool(((now * before > 0) & (abs(now) < _PART * abs(before))).all())


def _added(history: History, forward: Floats, volume_mwh: float) -> Floats:
    """Forward deals beyond those that the party held a fortnight ago count on top of its habit."""
    before = replace(history, rows=history.rows[: max(len(history.rows) - 14, 1)]).usual(forward)
    added: Floats = forward - forward.clip(np.minimum(before, 0), np.maximum(before, 0))
    return np.where(abs(added).sum(axis=1, keepdims=True) <= _MOST_ADDED * volume_mwh, added, 0)
