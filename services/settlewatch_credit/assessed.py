"""What a party's days add until they have charges, from the contracts and notifications held."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import reduce

from settlewatch.rules.calendar import periods_in
from settlewatch.rules.contracts import contract_volume
from settlewatch.rules.credit.assumed import DaysAssumed, alike, assessed_days, together
from settlewatch.rules.credit.book import CreditDay, Periods
from settlewatch.rules.exact import Series
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day, column_of
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.state import State, join
from settlewatch_credit import entries, tables


def contracts(state: State, party: str, days: Sequence[date]) -> dict[str, Series]:
    """In kWh, by account, with a row for each day. The days are of one month and one length."""
    month, count, accounts = month_of(days[0]), periods_in(days[0]), {}
    held = tables.CONTRACTS.open(state, party, month), tables.DEALS.open(state, party, month)
    for account in "CP":
        members = [join(account, day) for day in days]
        stated = [column_of(bucket.get_all(members), "mwh", count) for bucket in held if bucket]
        accounts[account] = reduce(contract_volume, stated or [Series.unknown((len(days), count))])
    return accounts


def periods(state: State, party: str, days: Iterable[date]) -> dict[date, Periods]:
    register, found = reference.register(state), dict[date, Periods]()
    for some in alike(party, days, register):
        assumed = DaysAssumed(party, some, register, _qualifying(state, party, some, "fpn"))
        each = assumed.periods(together(contracts(state, party, some)))
        found.update(zip(some, each, strict=True))
    return found


def with_assessments(state: State, party: str, days: list[date]) -> Iterator[CreditDay]:
    """The entries of some days of one month, with what each adds until it is actual."""
    register, month = reference.register(state), month_of(days[0])
    for some in alike(party, days, register):
        early = late = DaysAssumed(party, some, register, _qualifying(state, party, some, "fpn"))
        if early.stated:
            metered = _qualifying(state, party, some, "metered")
            best = {unit: metered[unit].otherwise(fpn) for unit, fpn in early.stated.items()}
            late = DaysAssumed(party, some, register, best)
        names = list(map(str, some))
        notified = dict(zip(names, _notified(state, early), strict=True))
        tables.NOTIFIED.open(state, party, month).put_all(notified)
        expected = tables.EXPECTED.open(state, party, month).get_all(names)
        yield from assessed_days(
            entries.entries(state, party, some),
            early,
            late,
            contracts(state, party, some),
            [each["expected_mwh"] if each else None for each in expected],
        )


def _notified(state: State, assumed: DaysAssumed) -> list[Day | None]:
    """None for a day on which no unit has a physical notification or a metered volume."""
    if not assumed.stated:
        return [None] * len(assumed.days)
    wh = assumed.notified_wh()
    return [
        Day.holding(periods_in(day), {"wh": wh.at(row)})
        if tables.QUALIFYING.open(state, assumed.party, day)
        else None
        for row, day in enumerate(assumed.days)
    ]


def _qualifying(state: State, party: str, days: Sequence[date], column: str) -> dict[str, Series]:
    """For each unit that has physical notifications or metered volumes on any of some like days."""
    if not any(unit.may_qualify for unit in reference.register(state).units_of(party, days[0])):
        return {}  # A bucket for each day, all empty, would crowd the cache.
    buckets = [tables.QUALIFYING.open(state, party, day) for day in days]
    units = set[str]().union(*(bucket.unordered() for bucket in buckets))
    count = periods_in(days[0])
    return {unit: column_of([each.get(unit) for each in buckets], column, count) for unit in units}
