"""Doubts from a party that looks far longer than parties are [ours].

A party trades to match its volumes. A wrong sign, a wrong unit or a run of zeros in its volumes,
contracts, notifications or capability hides debt only by making it look long, so one test serves
for them all. A party that looks too short needs none: its CCP rises, and someone asks why.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from statistics import median_low
from typing import NamedTuple

from settlewatch.presentation.words import day_spans
from settlewatch.rules.calendar import is_working_day
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.book import CreditDay
from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.doubt import Doubt

# Shares of a day's energy. Each limit also grows with the party's own usual error, which for wind
# is many times a supplier's.
_DEMAND_LONG_ON_MOST_DAYS, _OUTPUT_LONG_ON_MOST_DAYS = 0.1, 0.2
_LONG_ON_ONE_DAY = 0.3
_SPREADS, _SWINGS = 1.5, 12
_IDLE = 0.2
_TIMES_TOO_FAR = 5
_TRADERS_LONG_SHARE = 0.7
_LEAST_MWH = 1

_SIGNS = "Import and purchases are negative, and figures are MWh in a half hour, not MW or kWh."


_Balance = tuple[CreditDay, float, float]
"""A day; how long it is, in MWh; and the greatest of that, its volumes and its contracts."""


class _Habit(NamedTuple):
    """How long a party usually is, and by how much that usually varies, on its active days."""

    days: Sequence[_Balance] = ()
    full_mwh: float = 0
    share: float = 0
    spread: float = 0
    long_mwh: float = 0
    swing_mwh: float = 0


def out_of_balance(now: Assessment, ahead: Sequence[CreditDay]) -> Iterator[Doubt]:
    """The days `ahead` of the clock's are examined too, since the advice rests on them."""
    traded = [day for day in (*now.window, *ahead) if day.has_contracts]
    metered = [day for day in now.window if day.has_contracts and day.has_units and day.measured]
    unmetered = [day for day in traded if day.has_units and not day.measured]
    habit = _habit(_as_metered(metered))
    if too_long := _long_days(habit, habit):
        cause = (
            "On {days}, metered volumes exceed contracts by {mwh:,.0f} MWh, which leaves the "
            "party far longer than is plausible."
        )
        yield _doubt("volumes", ("contracts", "volumes"), cause, too_long)
    if unmetered and (found := _long_days(_habit(_as_notified(unmetered)), habit)):
        cause = (
            "On {days}, physical notifications exceed contracts by {mwh:,.0f} MWh, which leaves "
            "the party far longer than is plausible."
        )
        yield _doubt("notifications", ("contracts", "physical_notifications"), cause, found)
    if unmetered:
        # A day whose volumes are in doubt is no measure of the others.
        sound = [day for day in metered if day.date not in too_long]
        yield from _beyond_its_volumes(unmetered, sound)
    if found := _long_trader([day for day in traded if not day.has_units]):
        cause = (
            "On {days}, the party has no units but bought {mwh:,.0f} MWh more than it sold. If it "
            "should have units, they may be unregistered, or under an id that is not assessed."
        )
        yield _doubt("purchases", ("contracts", "units"), cause, found)


def _doubt(name: str, tables: tuple[str, ...], cause: str, found: dict[date, float]) -> Doubt:
    return Doubt(
        f"implausible.{name}",
        "implausible",
        tables,
        cause.format(days=day_spans(found), mwh=sum(found.values())),
        f"Check the {' and '.join(tables).replace('_', ' ')}. {_SIGNS}",
        tuple(found),
    )


def _as_metered(days: Sequence[CreditDay]) -> list[_Balance]:
    longs = [(day, day.measured.imbalance_mwh) for day in days if day.measured and not day.reported]
    return [(day, long, max(day.energy_mwh, abs(long))) for day, long in longs]


def _as_notified(days: Sequence[CreditDay]) -> list[_Balance]:
    balances = []
    for day in days:
        if (held := day.assumed).notified and not (held.unnotified or held.absent_from):
            long = -day.assessed_grains / GRAINS_IN_MWH
            balances.append((day, long, max(abs(held.volume_mwh), held.traded_mwh, abs(long))))
    return balances


def _habit(days: Sequence[_Balance]) -> _Habit:
    full = _full_day([energy for _, _, energy in days])
    least = max(_IDLE * full, _LEAST_MWH)
    if not (active := [(day, long, energy) for day, long, energy in days if energy > least]):
        return _Habit()
    shares = _usual([long / energy for _, long, energy in active])
    return _Habit(active, full, *shares, *_usual([long for _, long, _ in active]))


def _long_days(habit: _Habit, metered: _Habit) -> dict[date, float]:
    """All that are long, if the party is long on most. Otherwise those that stand far out.

    A week of notifications says little of the party's usual error, so the `metered` days count too.
    """
    if not (days := habit.days):
        return {}
    exports = 2 * sum([(d.measured or d.assumed).volume_mwh > 0 for d, _, _ in days]) > len(days)
    most = _OUTPUT_LONG_ON_MOST_DAYS if exports else _DEMAND_LONG_ON_MOST_DAYS
    most += _SPREADS * max(habit.spread, metered.spread) + _LONG_ON_ONE_DAY / (len(days) + 1)
    if habit.share > most:
        return {day.date: long for day, long, _ in days if long > 0}
    swing = max(habit.swing_mwh, metered.swing_mwh)
    limit = max(habit.long_mwh, 0) + _LONG_ON_ONE_DAY * habit.full_mwh + _SWINGS * swing
    return {
        day.date: long
        for day, long, energy in days
        if long > limit and long > _LONG_ON_ONE_DAY * energy
    }


def _beyond_its_volumes(days: Sequence[CreditDay], metered: Sequence[CreditDay]) -> Iterator[Doubt]:
    """A day that is not yet metered is held against those that are, or else its capability."""
    alike: dict[bool, list[float]] = {True: [], False: []}
    for day in metered:
        if day.measured:
            alike[is_working_day(day.date)].append(day.measured.volume_mwh)
    volumes = alike[True] + alike[False]
    least_metered = min([*volumes, 0])
    least_assumed = min([day.assumed.volume_mwh for day in metered], default=0)
    usual_mwh = max([*map(abs, volumes), _full_day([d.assumed.traded_mwh for d in metered])])
    greatest = {working: max(mwh) for working, mwh in alike.items() if mwh}
    bought, assumed, expected = {}, {}, {}
    for day in days:
        held = day.assumed
        energy = max(usual_mwh or abs(held.volume_mwh), _LEAST_MWH)
        least = least_metered + min(held.volume_mwh - least_assumed, 0)
        if held.contract_mwh < least - _LONG_ON_ONE_DAY * energy and not held.unnotified:
            bought[day.date] = least - held.contract_mwh
        if (most := greatest.get(is_working_day(day.date))) is not None:
            most = most if held.absent_from else max(most, held.contract_mwh)
            # A station's output may be anything up to its capacity. Demand is steady.
            limit = most + _LONG_ON_ONE_DAY * energy if most < 0 else _TIMES_TOO_FAR * energy
            if usual_mwh > _LEAST_MWH and not held.notified and held.volume_mwh > limit:
                assumed[day.date] = held.volume_mwh - most
            if held.expected_mwh is not None and held.expected_mwh > limit:
                expected[day.date] = held.expected_mwh - most
    if bought:
        cause = "On {days}, purchases are {mwh:,.0f} MWh beyond the most that the party uses."
        yield _doubt("contracts", ("contracts",), cause, bought)
    if assumed:
        cause = "On {days}, capability is {mwh:,.0f} MWh more favourable than any volume metered."
        yield Doubt(
            "implausible.capability",
            "implausible",
            ("units",),
            cause.format(days=day_spans(assumed), mwh=sum(assumed.values())),
            "Check the units and declarations. Capability is in MW, and import is negative.",
            tuple(assumed),
        )
    if expected:
        cause = "On {days}, expected volumes are {mwh:,.0f} MWh more favourable than any metered."
        yield _doubt("expected_volumes", ("expected_volumes",), cause, expected)


def _long_trader(days: Sequence[CreditDay]) -> dict[date, float]:
    """Nothing but its own habit says how long a party without units may be."""
    long = {day.date: -day.assumed.contract_mwh for day in days}
    if not (active := [mwh for mwh in long.values() if mwh]):
        return {}
    limit = 0.0
    if sum(active) <= max(_TRADERS_LONG_SHARE * sum(map(abs, active)), _LEAST_MWH):
        usual, swing = _usual(active)
        full = _full_day([abs(mwh) for mwh in active])
        limit = max(usual + _SWINGS * swing, _LONG_ON_ONE_DAY * full, _LEAST_MWH)
    return {day: mwh for day, mwh in long.items() if mwh > limit}


def _full_day(energies: Sequence[float]) -> float:
    """The upper quartile of the days with any, which a few wrong days do not move."""
    ordered = sorted(filter(None, energies))
    return ordered[3 * (len(ordered) - 1) // 4] if ordered else 0


def _usual(values: Sequence[float]) -> tuple[float, float]:
    """The median, and the median distance from it."""
    middle = median_low(values)
    return middle, median_low([abs(value - middle) for value in values])
