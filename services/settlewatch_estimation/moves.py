"""Units that move between GSP Groups, and the days whose estimates a move can change."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from settlewatch.events.facts import Unit
from settlewatch.rules.calendar import DAY
from settlewatch.rules.estimation.reference_days import FURTHEST_BACK
from settlewatch.runtime import reference
from settlewatch.runtime.facts import live
from settlewatch.runtime.state import State, Table
from settlewatch_estimation import volumes

History = list[tuple[date, str | None]]
"""A unit's GSP Group from each day on which it was registered."""

# For each unit whose registration has changed since the last step, its history until then.
_BEFORE = Table.of("groups_before", History)


def note(state: State, row: Unit) -> bool:
    """Call it before merging the row. Says whether the unit has volumes, so that a move matters."""
    if volumes.footprint(state, row.bm_unit) is None:
        return False
    if row.bm_unit not in _BEFORE.open(state):
        _BEFORE.open(state).put(row.bm_unit, _history(state, row.bm_unit))
    return True


def any_noted(state: State) -> bool:
    return len(_BEFORE.open(state)) > 0


def spans(state: State, bm_unit: str) -> Iterator[tuple[date, date, str]]:
    """The first day, last day and group of each span in which the noted unit has changed group."""
    before, after = _BEFORE.open(state).get(bm_unit) or [], _history(state, bm_unit)
    _BEFORE.open(state).put(bm_unit, None)
    if (footprint := volumes.footprint(state, bm_unit)) is None:
        return
    first, end = footprint.first, footprint.last + FURTHEST_BACK
    changes = {day for day, _ in before + after if first < day < end}
    # While it has no group, a unit is estimated in the one that it had on the reference day.
    groups = footprint.corrected_in | {group for _, group in before + after if group}
    for start, stop in pairwise(sorted({first, *changes, end})):
        old, new = _group_on(before, start), _group_on(after, start)
        if not (old and old == new):
            yield from ((start, stop - DAY, group) for group in groups)


def _history(state: State, bm_unit: str) -> History:
    rows = live(reference.UNITS.open(state), bm_unit)
    return [(row.effective_from, row.gsp_group) for row in rows]


def _group_on(history: History, day: date) -> list[str | None]:
    """Empty if the unit is not registered. Its earliest registration stands for the days before."""
    latest = max(bisect_right(history, day, key=lambda entry: entry[0]) - 1, 0)
    return [group for _, group in history[latest : latest + 1]]
