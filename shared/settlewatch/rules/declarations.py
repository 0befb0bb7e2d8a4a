"""A unit's capability from its declared capacities: CALF x DC, or CALF x GC [Code M1.5, M1.6]."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby, pairwise
from operator import attrgetter

from settlewatch.rules.calendar import DAY, season_start
from settlewatch.rules.exact import FACTOR, rounded
from settlewatch.rules.register import Capacity, Registration

# The ids of directly connected, embedded, interconnector and miscellaneous units.
_NOT_SUPPLIERS = ("T_", "E_", "I_", "M_")
_DECREASES_IN_A_SEASON = 2


@dataclass(frozen=True, slots=True)
class Declared:
    bm_unit: str
    effective_from: date
    capacity: Capacity


def with_declarations(
    registrations: Iterable[Registration], declarations: Iterable[Declared]
) -> Iterator[Registration]:
    """The registrations, and one more for each day on which a declaration takes effect.

    Whichever of the two took effect later gives the capability; on one day, the declaration.
    """
    declared: dict[str, list[Declared]] = {}
    for each in declarations:
        declared.setdefault(each.bm_unit, []).append(each)
    in_order = sorted(registrations, key=attrgetter("bm_unit", "effective_from"))
    for name, history in groupby(in_order, attrgetter("bm_unit")):
        held = list(history)
        yield from _merged(held, declared[name]) if name in declared else held


def may_lower_dc(unit: Registration, history: Sequence[Registration], day: date) -> bool:
    """Only a supplier's unit or a trading secondary unit may, twice a season [Code K3.4.2A].

    The figure with which a season begins is not a decrease.
    """
    if unit.bm_unit.startswith(_NOT_SUPPLIERS) or unit.credit_qualifying or unit.interconnector:
        return False
    began = season_start(day)
    first, end = (
        bisect_right(history, each, key=attrgetter("effective_from"))
        for each in (began, season_start(began + 100 * DAY) - DAY)
    )
    opening = next((r for r in reversed(history[:first]) if r.dc_watts is not None), None)
    declared = [r.dc_watts for r in (opening, *history[first:end]) if r and r.dc_watts is not None]
    return sum(after < before for before, after in pairwise(declared)) < _DECREASES_IN_A_SEASON


def _merged(history: list[Registration], declarations: list[Declared]) -> Iterable[Registration]:
    changes: list[Registration | Declared] = [*history, *declarations]
    unit, merged = history[0], {}
    for change in sorted(changes, key=attrgetter("effective_from")):
        if isinstance(change, Declared):
            unit = _declare(replace(unit, effective_from=change.effective_from), change.capacity)
        elif change.working_day_watts is None and change.non_working_day_watts is None:
            unit = _declare(change, unit.capacity) if unit.capacity.dc_watts is not None else change
        else:
            unit = replace(change, capacity=change.capacity.otherwise(_factors(unit.capacity)))
        merged[change.effective_from] = unit
    return merged.values()


def _factors(capacity: Capacity) -> Capacity:
    return replace(capacity, dc_watts=None, gc_watts=None)


def _declare(unit: Registration, declared: Capacity) -> Registration:
    """Without a load factor the capability stays as it was, and is marked as in doubt."""
    capacity = declared.otherwise(unit.capacity)
    working, resting = capacity.working_day_calf, capacity.non_working_day_calf
    exports = unit.account == "P" or (bool(capacity.gc_watts) and not capacity.dc_watts)
    watts = capacity.gc_watts if exports else -(capacity.dc_watts or 0)
    if working is None or resting is None or watts is None:
        return replace(unit, capacity=capacity, capability_in_doubt=True)
    return replace(
        unit,
        capacity=capacity,
        working_day_watts=rounded(watts * working, FACTOR),
        non_working_day_watts=rounded(watts * resting, FACTOR),
        capability_in_doubt=False,
    )
