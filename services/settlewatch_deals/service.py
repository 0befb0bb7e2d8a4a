"""The deals service, partitioned by party.

It keeps running totals for each account and month. They are whole numbers, so taking a replaced
deal away undoes it exactly, and a position never needs the deals themselves.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np

from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Batch
from settlewatch.events.facts import Deal
from settlewatch.events.results.deals import DealPosition
from settlewatch.events.results.faults import FoundFault
from settlewatch.rules.calendar import DAY, FIRST_DAY, days_from
from settlewatch.rules.deals import position_kwh
from settlewatch.rules.exact import KWH, Ints
from settlewatch.runtime.service import Key, Service, each_key
from settlewatch.runtime.state import State, Table
from settlewatch_deals import earlier, issues
from settlewatch_deals.legs import ACCOUNTS, SHAPES, WITHDRAWN, Legs

# By party, account and month: watts and a count of deals. A shape has them for each day of the
# month and for the day after, whose first EFA block begins within it. A date has them by period.
_TOTALS, _FORWARD = (
    Table[Ints](
        name,
        lambda totals: totals.astype("<i8").tobytes(),
        lambda raw: np.frombuffer(raw, "<i8").reshape(-1, 2).copy(),
    )
    for name in ("deal_totals", "deal_forward_totals")  # of all, and of those of several days
)
_NO_PERIODS = np.zeros((50, 2), np.int64)
_DAYS = 32

_Added = Iterator[tuple[str, date, str, Ints]]
"""An account, a month and the name of a total, with what is added to that total."""


def key(row: Row) -> str:
    assert isinstance(row, Deal)
    return row.party


def merge(state: State, deals: Batch[Deal]) -> Iterator[Key]:
    for places in deals.groups(["party"]):
        party = deals["party"][places[0]]
        state.trim()
        # Earlier releases kept the totals of all deals as they are now, but no forward totals.
        if stored := list(earlier.take_over(state, party)):
            legs, added = _net(*issues.merge(state, party, Batch.of(stored)))
            yield from _add(state, _FORWARD, party, _blocks(legs, added, least_days=2))
        legs, added = _net(*issues.merge(state, party, deals.take(places)))
        yield from _add(state, _TOTALS, party, _half_hours(legs, added))
        yield from _add(state, _TOTALS, party, _blocks(legs, added))
        yield from _add(state, _FORWARD, party, _blocks(legs, added, least_days=2))


def _net(before: Legs, after: Legs) -> tuple[Legs, Ints]:
    """All the legs, and the watts and the count of deals that each adds."""
    legs = np.concatenate([before, after])
    signs = np.repeat([-1, 1], [len(before), len(after)]) * (legs["watts"] != WITHDRAWN)
    return legs, np.column_stack([signs * legs["watts"], signs])


def _half_hours(legs: Legs, added: Ints) -> _Added:
    own = legs["period"] > 0
    names, places = np.unique((legs["day"] * 2 + legs["account"])[own], return_inverse=True)
    totals = np.zeros((len(names), *_NO_PERIODS.shape), np.int64)
    np.add.at(totals, (places, legs["period"][own] - 1), added[own])
    for name, by_period in zip(names.tolist(), totals, strict=True):
        day = date.fromordinal(name // 2)
        yield ACCOUNTS[name % 2], day.replace(day=1), str(day), by_period


def _blocks(legs: Legs, added: Ints, least_days: int = 1) -> _Added:
    """A day has what started by then, less what has ended."""
    lasts = (legs["period"] == 0) & (legs["end"] - legs["day"] + 1 >= least_days)
    legs, added = legs.compress(lasts), added[lasts]
    for account, shape in set(legs[["account", "shape"]].tolist()):
        own = (legs["account"] == account) & (legs["shape"] == shape)
        starts, ends = legs["day"][own], legs["end"][own]
        month = max(date.fromordinal(starts.min() - 1), FIRST_DAY).replace(day=1)
        origin, last = month.toordinal(), ends.max()
        steps = np.zeros((last - origin + 1 + _DAYS, 2), np.int64)
        np.add.at(steps, starts - origin, added[own])
        np.subtract.at(steps, ends + 1 - origin, added[own])
        by_day = steps.cumsum(axis=0)
        while month.toordinal() <= last:
            yield (
                ACCOUNTS[account],
                month,
                SHAPES[shape],
                by_day[month.toordinal() - origin :][:_DAYS],
            )
            month = _month_after(month)


def _add(state: State, table: Table[Ints], party: str, changes: _Added) -> Iterator[Key]:
    """A deal that is issued again as it was adds nothing, and so makes no work."""
    for account, month, name, added in changes:
        if added.any():
            bucket = table.open(state, party, account, month)
            totals = added if (held := bucket.get(name)) is None else held + added
            bucket.put(name, totals if totals.any() else None)
            yield party, account, str(month)


def compute(state: State, work: Key) -> Iterator[Result]:
    party, account, month = work[0], work[1], date.fromisoformat(work[2])
    both = [dict(table.open(state, party, account, month).items()) for table in (_TOTALS, _FORWARD)]
    for day in days_from(month, _month_after(month) - DAY):
        mwh, forward = (_position_mwh(totals, day) for totals in both)
        if mwh:
            yield DealPosition(party=party, account=account, date=day, mwh=mwh, forward_mwh=forward)


def _position_mwh(totals: dict[str, Ints], day: date) -> list[float | None]:
    """Empty if no deal delivers."""
    if not totals:
        return []
    shapes = (shape for shape in SHAPES if shape in totals)
    blocks = {shape: totals[shape][day.day - 1 : day.day + 1] for shape in shapes}
    kwh = position_kwh(day, totals.get(str(day), _NO_PERIODS), blocks)
    return kwh.natural(KWH) if kwh.known.any() else []


def _month_after(month: date) -> date:
    return date(month.year + month.month // 12, month.month % 12 + 1, 1)


SERVICE = Service(
    name="deals",
    reads=(Deal,),
    publishes=(DealPosition, FoundFault),
    reports_rivals_in=(Deal,),
    key=key,
    merge=merge,
    keyed_by=("party",),
    compute=each_key(compute),
)
