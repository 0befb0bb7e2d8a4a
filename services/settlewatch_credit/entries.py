"""Each of a party's days, reduced to the totals that its windows add up."""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import lru_cache

from settlewatch.events.base import unchecked
from settlewatch.events.results.credit import Indebtedness
from settlewatch.rules.calendar import DAY
from settlewatch.rules.credit.book import CreditDay
from settlewatch.rules.credit.indebtedness import rolling_sum
from settlewatch.rules.exact import KWH, PENCE, natural
from settlewatch.runtime import reference
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.state import Bucket, State
from settlewatch_credit import tables

_blank = lru_cache(maxsize=1024)(CreditDay)


def enter(state: State, party: str, month: str, days: Iterable[CreditDay]) -> list[date]:
    """Put one or more entries in a month's ledger. Gives the days of those that changed."""
    ledger, firsts = tables.LEDGER.open(state, party, month), tables.FIRST_DATA.open(state)
    by_name = {str(entry.date): entry for entry in days}
    if not ledger:
        tables.PARTIES.open(state).put(party, True)
        tables.MONTHS.open(state, party).put(month, True)
    if (first := firsts.get(party)) and min(by_name) <= str(first):
        firsts.put(party, None)  # to be found again
    return sorted(by_name[name].date for name in ledger.put_all(by_name))


def first_data(state: State, party: str) -> date | None:
    """The party's first day with contracts or charges."""
    firsts = tables.FIRST_DATA.open(state)
    if party not in firsts:
        ledgers = (
            tables.LEDGER.open(state, party, m) for m in tables.MONTHS.open(state, party).members()
        )
        days = (entry for ledger in ledgers for entry in ledger.view(_by_date).values())
        firsts.put(party, next((entry.date for entry in days if entry.has_data), None))
    return firsts.get(party)


def entries(state: State, party: str, days: list[date]) -> list[CreditDay]:
    """One for each of the days, which are in order; blank where nothing is held."""
    register, held = reference.register(state), _held(state, party, days[0], days[-1])
    return [held.get(day) or _blank(day, register.has_units(party, day)) for day in days]


def entered_days(state: State, party: str, first: date) -> Iterator[str]:
    since = str(first)
    for month in tables.MONTHS.open(state, party).members():
        if month_of(since) <= month:
            days = tables.LEDGER.open(state, party, month).members()
            yield from (day for day in days if since <= day)


def settled_days(state: State, party: str, first: date, last: date) -> list[date]:
    held = _held(state, party, first, last)
    return [day for day, entry in held.items() if first <= day <= last and entry.settled]


def indebtedness(state: State, party: str, dates: list[date]) -> Iterator[Indebtedness]:
    history = reference.parameters(state)
    held = _held(state, party, dates[0] - history.longest("indebtedness_days") * DAY, dates[-1])
    for day in dates:
        rules = history.on(day)
        if not (rules.reports_on(party) and day in held and held[day].settled):
            continue
        first = day - (rules.indebtedness_days - 1) * DAY
        window = [entry for each, entry in held.items() if first <= each <= day]
        days = [entry.settled for entry in window if entry.settled]
        left_out = {name for e in window if e.incomplete for name in e.unsettled_missing}
        summed = rolling_sum(days, rules.cap)
        yield unchecked(Indebtedness)(
            party=party,
            date=day,
            days=len(days),
            revised_days=summed.revised_days,
            estimated_days=sum(each.first.estimated for each in days),
            charges_gbp=summed.charges_pence / PENCE,
            indebtedness_mwh=natural(summed.indebtedness_kwh, KWH),
            value_first_gbp=summed.value_first_pence / PENCE,
            value_latest_gbp=summed.value_latest_pence / PENCE,
            understated_mwh=summed.understated_kwh / KWH,
            understated_gbp=summed.understated_pence / PENCE,
            revised_mwh=natural(summed.revised_kwh, KWH),
            missing=sorted(summed.missing | left_out),
        )


@lru_cache(maxsize=1024)
def months(first: date, last: date) -> tuple[str, ...]:
    """The names of the buckets that hold the days from `first` to `last`."""
    start, end = (12 * day.year + day.month - 1 for day in (first, last))
    return tuple(month_of(date(n // 12, n % 12 + 1, 1)) for n in range(start, end + 1))


def _held(state: State, party: str, first: date, last: date) -> dict[date, CreditDay]:
    """Every entry of the months from `first` to `last`."""
    held: dict[date, CreditDay] = {}
    for month in months(first, last):
        held.update(tables.LEDGER.open(state, party, month).view(_by_date))
    return held


def _by_date(bucket: Bucket[CreditDay]) -> dict[date, CreditDay]:
    return {entry.date: entry for entry in filter(None, map(bucket.shared, bucket.members()))}
