"""The deals service, partitioned by party.

It keeps running totals for each account and month. They are whole numbers, so taking a replaced
deal away undoes it exactly, and a position never needs the deals themselves.
"""

from collections.abc import Iterator
from datetime import date

from settlewatch.events.base import Result, Row
from settlewatch.events.facts import Deal
from settlewatch.events.results.deals import DealPosition
from settlewatch.rules.calendar import DAY, FIRST_DAY
from settlewatch.rules.deals import Delivery, Total, positions_kwh
from settlewatch.rules.exact import KWH
from settlewatch.runtime.service import Key, Service
from settlewatch.runtime.state import State, Table, join
from settlewatch_deals import issues

_TOTALS = Table.of("deal_totals", tuple[Delivery, Total])  # by party, account and month


def key(row: Row) -> str:
    assert isinstance(row, Deal)
    return row.party


def merge(state: State, row: Row) -> Iterator[Key]:
    assert isinstance(row, Deal)
    for account, delivery, by in issues.merge(state, row):
        month = max(delivery.first_day, FIRST_DAY).replace(day=1)
        while month <= delivery.end:
            following = _month_after(month)
            # Cut to the month, so that blocks of any length share a total. The day after the
            # month stays, since its first EFA block begins within it.
            part = Delivery(
                delivery.periods, max(delivery.start, month), min(delivery.end, following)
            )
            totals, name = _TOTALS.open(state, row.party, account, month), join(*part)
            _, held = totals.get(name) or (part, Total(0, 0))
            total = Total(held.watts + by.watts, held.deals + by.deals)
            totals.put(name, (part, total) if total.deals else None)
            yield row.party, account, str(month)
            month = following


def compute(state: State, work: Key) -> Iterator[Result]:
    party, account, month = work[0], work[1], date.fromisoformat(work[2])
    totals = (each for _, each in _TOTALS.open(state, party, account, month).items())
    for day, kwh in positions_kwh(totals, month, _month_after(month) - DAY):
        yield DealPosition(party=party, account=account, date=day, mwh=kwh.natural(KWH))


def _month_after(month: date) -> date:
    return date(month.year + month.month // 12, month.month % 12 + 1, 1)


SERVICE = Service(
    name="deals",
    reads=(Deal,),
    publishes=(DealPosition,),
    key=key,
    merge=merge,
    compute=compute,
)
