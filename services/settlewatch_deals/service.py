"""The deals service, partitioned by party.

It keeps running totals for each account and month. They are whole numbers, so taking a replaced
deal away undoes it exactly, and a position never needs the deals themselves.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import get_args

import numpy as np

from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Batch
from settlewatch.events.facts import Deal
from settlewatch.events.results.deals import DealPosition
from settlewatch.events.results.faults import FoundFault
from settlewatch.rules.calendar import DAY, FIRST_DAY, days_from
from settlewatch.rules.deals import position_kwh
from settlewatch.rules.exact import KWH, Ints
from settlewatch.rules.register import Account
from settlewatch.rules.shapes import Shape
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Key, Service, each_key
from settlewatch.runtime.state import State, Table
from settlewatch_deals import issues

# By party, account and month: watts and a count of deals. A shape has them for each day of the
# month and for the day after, whose first EFA block begins within it. A date has them by period.
_TOTALS, _FORWARD = (
    Table[Ints](
        name,
        lambda totals: totals.astype("<i8").tobytes(),
        lambda raw: np.frombuffer(raw, "<i8").reshape(-1, 2).copy(),
    )
    for name in ("deal_totals", "forward_totals")  # of all deals, and of those of several days
)
_HAS_FORWARD = Table.of("has_forward_totals", bool)  # a member is a party
_NO_DAYS, _NO_PERIODS = np.zeros((32, 2), np.int64), np.zeros((50, 2), np.int64)


def key(row: Row) -> str:
    assert isinstance(row, Deal)
    return row.party


def merge(state: State, rows: Batch[Deal]) -> Iterator[Key]:
    by_party = defaultdict(list)
    for row in rows.rows():
        by_party[row.party].append(row)
    for party, deals in by_party.items():
        # State that was stored without forward totals gains them with the party's next deal.
        if _HAS_FORWARD.open(state).put(party, True):
            yield from _add(state, _FORWARD, party, _forward(issues.blocks_held(state, party)))
        changes = issues.merge(state, party, deals)
        yield from _add(state, _TOTALS, party, changes)
        yield from _add(state, _FORWARD, party, _forward(changes))


def _forward(changes: issues.Changes) -> issues.Changes:
    return {what: added for what, added in changes.items() if what[1].start < what[1].end}


def _add(state: State, table: Table[Ints], party: str, changes: issues.Changes) -> Iterator[Key]:
    """A deal that is issued again as it was adds nothing, and so makes no work."""
    for (account, month, name), added in _by_month(changes).items():
        bucket = table.open(state, party, account, month)
        totals = added if (held := bucket.get(name)) is None else held + added
        if bucket.put(name, totals if totals.any() else None):
            yield party, account, month


def _by_month(changes: issues.Changes) -> dict[tuple[str, str, str], Ints]:
    """What to add to each of the totals, by account, month and name."""
    half_hours: dict[tuple[Account, date], Ints] = defaultdict(_NO_PERIODS.copy)
    totals: dict[tuple[str, str, str], Ints] = defaultdict(_NO_DAYS.copy)
    for (account, delivery), added in changes.items():
        periods, start, end = delivery
        if isinstance(periods, int):
            half_hours[account, start][periods - 1] = added
            continue
        month = max(delivery.first_day, FIRST_DAY).replace(day=1)
        while month <= end:
            days = slice(max((start - month).days, 0), (end - month).days + 1)
            totals[account, str(month), periods][days] += added
            month = _month_after(month)
    for (account, day), by_period in half_hours.items():
        totals[account, f"{month_of(day)}-01", str(day)] = by_period
    return totals


def compute(state: State, work: Key) -> Iterator[Result]:
    party, account, month = work[0], work[1], date.fromisoformat(work[2])
    both = [dict(table.open(state, party, account, month).items()) for table in (_TOTALS, _FORWARD)]
    for day in days_from(month, _month_after(month) - DAY):
        mwh, forward = (_position_mwh(totals, day) for totals in both)
        if mwh:
            yield DealPosition(party=party, account=account, date=day, mwh=mwh, forward_mwh=forward)


def _position_mwh(totals: dict[str, Ints], day: date) -> list[float | None]:
    """Empty if no deal delivers."""
    shapes = (shape for shape in get_args(Shape) if shape in totals)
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
    compute=each_key(compute),
)
