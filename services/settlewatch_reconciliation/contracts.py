"""A party's deals against the contracts notified for it, a month at a time."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

import msgspec

from settlewatch.events.base import Result
from settlewatch.events.facts import Contract
from settlewatch.events.results.deals import DealPosition
from settlewatch.rules.calendar import DAY, FIRST_DAY, at_local, periods_in
from settlewatch.rules.exact import KWH, Series
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day, holding_each
from settlewatch.runtime.facts import DayTable, month_of
from settlewatch.runtime.state import Bucket, State, Table, join, split
from settlewatch_reconciliation.compare import compare
from settlewatch_reconciliation.deal_alerts import Gap, Watch
from settlewatch_reconciliation.ours import Ours
from settlewatch_reconciliation.reported import Statement

# A day's notifications are waited for only if one of this many days before it has some. Contracts
# read from Elexon's settlement reports are always older, and so raise no alert.
_RECENT_DAYS = 3


class _Review(msgspec.Struct, array_like=True):
    at: datetime | None
    """When the month's alerts next change, if no fact does."""


NOTIFIED = DayTable(Contract, by=("party", "month"))
_DEALT = Table("deal_positions", Day.encode, Day.decode)  # by party and month
_REVIEWS = Table.of("deal_reviews", _Review)  # each month and party with deals


def months_notified(state: State, row: Contract) -> list[str]:
    """The months to reconcile again, now that a contract has changed."""
    if not (reviews := _REVIEWS.open(state)):
        return []
    months = month_of(row.date), month_of(row.date + _RECENT_DAYS * DAY)
    return [month for month in months if join(month, row.party) in reviews]


def keep_deals(state: State, rows: Sequence[DealPosition]) -> Iterator[tuple[str, str]]:
    """Names each month and party to reconcile again."""
    mwh = [[] if row.withdrawn else row.mwh for row in rows]
    for row, day in zip(rows, holding_each([{"mwh": each} for each in mwh], KWH), strict=True):
        if _DEALT.open(state, row.party, month_of(row.date)).put(join(row.account, row.date), day):
            yield month_of(row.date), row.party


def every_month(state: State) -> list[list[str]]:
    """Each month and party with deals."""
    return [split(name) for name in _REVIEWS.open(state).members()]


def months_due(state: State, now: datetime) -> list[list[str]]:
    """Each month and party whose alerts the clock has changed."""
    return [split(name) for name, at in _REVIEWS.open(state).view(_waiting) if at <= now]


def _waiting(reviews: Bucket[_Review]) -> list[tuple[str, datetime]]:
    return [(name, review.at) for name, review in reviews.items() if review.at]


def reconcile(state: State, party: str, month: str) -> Iterator[Result]:
    """Only periods with both a deal and a notification are compared: a book may hold part."""
    history, dealt = reference.parameters(state), _DEALT.open(state, party, month)
    watch = Watch(party, history, reference.clock(state) or at_local(FIRST_DAY))
    differences, awaited = [], []
    for name, held in dealt.items():
        account, day = split(name)[0], date.fromisoformat(split(name)[1])
        if not (history.on(day).reports_on(party) and _notifies(state, party, account, day)):
            continue
        deals, stated = held["mwh"], _notified(state, party, account, day)
        notified = stated["mwh"] if stated else Series.unknown(periods_in(day))
        limit = int(history.on(day).tolerance_contract_mwh * KWH)
        if notified.known.any():
            theirs = Statement(
                "contract_mwh", "", "P" if account == "P" else "C", notified.listed()
            )
            ours = Ours({"contract_mwh": deals.listed()})
            yield compare(party, day, theirs, ours, history.on(day))
        apart = deals.values - notified.values
        beyond = deals.known & (abs(apart) > limit)
        if (beyond & notified.known).any():
            differences.append(Gap(account, day, Series.where(beyond & notified.known, apart)))
        if (beyond & ~notified.known).any():
            awaited.append(Gap(account, day, Series.where(beyond & ~notified.known, apart)))
    yield from watch.differences(differences)
    yield from watch.not_notified(awaited)
    _REVIEWS.open(state).put(join(month, party), _Review(watch.next_change) if len(dealt) else None)


def _notified(state: State, party: str, account: str, day: date) -> Day | None:
    month = NOTIFIED.open(state, party, month_of(day))
    return month.get(join(account, day)) if month else None


def _notifies(state: State, party: str, account: str, day: date) -> bool:
    days = (_notified(state, party, account, day - back * DAY) for back in range(_RECENT_DAYS + 1))
    return any(held and held.has_any("mwh") for held in days)
