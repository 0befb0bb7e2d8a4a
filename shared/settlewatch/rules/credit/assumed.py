"""What a day adds until it has charges: its contracts less the volumes assumed of its units.

Days that are `alike` are worked out together, so every series here has a row for each day.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from settlewatch.rules.calendar import DAY, periods_in, season_start
from settlewatch.rules.credit.book import Assumed, CreditDay, Floats, Periods
from settlewatch.rules.credit.capability import (
    GRAINS_IN_MWH,
    Expected,
    energy_indebtedness_grains,
    expected_volume,
)
from settlewatch.rules.exact import KWH, WATTS, WH, Ints, Mask, Series, total
from settlewatch.rules.register import Register, Registration

SEASON_NOTICE = 28 * DAY


def together(contracts: Mapping[str, Series]) -> Series:
    """Both accounts' contracts, known where either is."""
    first, second = contracts.values()
    return Series(first.values + second.values, first.known | second.known)


@dataclass(frozen=True)
class _Portfolio:
    """A party's units on one day, which stands for every day that is like it."""

    day: date
    units: Sequence[Registration]
    declared: dict[date | None, Expected] = field(default_factory=dict)
    """What `_as_declared` has given."""

    @cached_property
    def notified_watts(self) -> dict[str, int]:
        """The size of each unit that is assessed on physical notifications."""
        return {u.bm_unit: _size_watts(u, self.day) for u in self.units if _is_notified(u)}

    @cached_property
    def on_capability(self) -> list[Registration]:
        return [unit for unit in self.units if not _is_notified(unit)]

    @cached_property
    def watts(self) -> int:
        return sum(_size_watts(unit, self.day) for unit in self.units)

    @cached_property
    def without_capability(self) -> tuple[str, ...]:
        return tuple(
            unit.bm_unit
            for unit in self.on_capability
            if unit.capability_watts(self.day) is None or unit.capability_in_doubt
        )

    @cached_property
    def stale(self) -> tuple[str, ...]:
        """Those assessed on a capability that dates from an earlier season than the day's."""
        began = season_start(self.day)
        return tuple(
            unit.bm_unit
            for unit in self.on_capability
            if unit.effective_from < began and unit.capability_watts(self.day)
        )


_portfolios = WeakKeyDictionary[Register, dict[object, _Portfolio]]()


def alike(party: str, days: Iterable[date], register: Register) -> Iterable[list[date]]:
    """The days of each month and kind."""
    kinds = defaultdict(list)
    for day in days:
        kinds[day.year, day.month, register.kind_of_day(party, day)].append(day)
    return kinds.values()


def _portfolio(party: str, day: date, register: Register) -> _Portfolio:
    held = _portfolios.setdefault(register, {})
    if (name := (party, season_start(day), register.kind_of_day(party, day))) not in held:
        held[name] = _Portfolio(day, register.units_of(party, day))
    return held[name]


def _as_declared(party: str, day: date, register: Register, as_on: date | None = None) -> Expected:
    """Of the units that are assessed on their capability: as declared then, or on `as_on`."""
    held = _portfolio(party, day, register)
    if as_on not in held.declared:
        nothing = Series(np.zeros(periods_in(day), np.int64), np.ones(periods_in(day), np.bool_))
        notified = dict.fromkeys(held.notified_watts, nothing)
        if len(held.declared) > 1:  # Only one `as_on` is in use at a time.
            held.declared.clear()
        held.declared[as_on] = expected_volume(party, day, register, notified, as_on)
    return held.declared[as_on]


class DaysAssumed:
    """`stated` has the volumes of units that are assessed on physical notifications.

    Such a unit is never assessed on its capability [Code]. Without a volume it counts as zero. If
    it is most of the party, the period then adds nothing [ours]: a gap in the notifications must
    not look like a station that sold what it did not make.
    """

    def __init__(
        self, party: str, days: Sequence[date], register: Register, stated: Mapping[str, Series]
    ) -> None:
        self.party, self.days, self.register, self.stated = party, days, register, stated
        shape, self.portfolio = (
            (len(days), periods_in(days[0])),
            _portfolio(party, days[0], register),
        )
        self.absent: dict[str, Mask] = {}
        self._absent_watts: Ints | int = 0
        filled = {}
        for unit, watts in self.portfolio.notified_watts.items():
            if not (kwh := stated.get(unit) or Series.unknown(shape)).whole:
                self.absent[unit] = ~kwh.known
                self._absent_watts = self._absent_watts + ~kwh.known * watts
                kwh = Series(kwh.values * kwh.known, np.ones(shape, np.bool_))
            filled[unit] = kwh
        self.notified_watts = sum(self.portfolio.notified_watts.values())
        self.expected = (
            expected_volume(party, days[0], register, filled)
            if filled
            else _as_declared(party, days[0], register)
        )

    def grains(self, contract: Series) -> Ints:
        owed = energy_indebtedness_grains(contract.values, self.expected)
        return owed * (2 * self._absent_watts <= self.portfolio.watts) if self.absent else owed

    def notified_wh(self) -> Series:
        """The party's share of the notifications, without the capability of its other units."""
        [others_mwh] = _as_declared(self.party, self.days[0], self.register).mwh
        mwh = self.expected.grains.astype(np.float64) / GRAINS_IN_MWH
        wh = np.rint((mwh - others_mwh / mwh.shape[1]) * WH).astype(np.int64)
        known = 2 * self._absent_watts <= self.notified_watts
        return Series.where(np.broadcast_to(known, (len(self.days), mwh.shape[1])), wh)

    def periods(self, contract: Series) -> Iterator[Periods]:
        return map(Periods, self.grains(contract).astype(object), contract.known)


def capability_mwh(
    party: str, days: Sequence[date], register: Register, as_on: date | None = None
) -> Floats:
    """For each whole day, of the units that are assessed on it: as declared then, or on `as_on`."""
    kinds = [register.kind_of_day(party, day) for day in days]
    one_of_each = dict(zip(kinds, days, strict=True))
    mwh = {
        kind: _as_declared(party, day, register, as_on).mwh[0] for kind, day in one_of_each.items()
    }
    return np.array([mwh[kind] for kind in kinds])


def assessed_days(
    entries: Sequence[CreditDay],
    early: DaysAssumed,
    late: DaysAssumed,
    contracts: Mapping[str, Series],
    own_forecasts: Sequence[Series | None],
) -> Iterator[CreditDay]:
    """Each entry with what it adds while it is assessed (CEI), which is on the `early` volumes,
    and metered (MEI), which is on the `late`. Series are in kWh."""
    contract, held, count = together(contracts), early.portfolio, len(entries)
    assessed, metered = (total(each.grains(contract), 1).tolist() for each in (early, late))
    kwh = np.hstack([each.values for each in contracts.values()])  # both accounts in one row
    net_kwh, traded_kwh = kwh.sum(1).tolist(), abs(kwh).sum(1).tolist()
    sells = np.any(kwh > 0, 1).tolist()
    accounts = _stating(contracts, count)
    absent = _first_periods({name: ~each.known for name, each in contracts.items()}, count)
    unnotified, unmetered = (_first_periods(each.absent, count) for each in (early, late))
    on_capability = (unit.bm_unit for unit in held.on_capability if unit.bm_unit in late.stated)
    unflagged = _stating({unit: late.stated[unit] for unit in on_capability}, count)
    volumes_mwh = np.broadcast_to(early.expected.mwh, count).tolist()
    whole = np.all(contract.known, 1).tolist()
    for n, entry in enumerate(entries):
        # A party without units need have no contracts. An absent purchase cannot hide a debt.
        patchy = bool(held.units) and not whole[n]
        forecast = own if (own := own_forecasts[n]) and own.whole else None
        assumed = Assumed(
            contract_mwh=net_kwh[n] / KWH,
            traded_mwh=traded_kwh[n] / KWH,
            sells=sells[n],
            absent_from={name: first for name, first in absent[n].items() if name in accounts[n]},
            volume_mwh=round(volumes_mwh[n], 3),
            capability_mwh=round(_mwh(held.watts, entry.date), 3),
            expected_mwh=int(forecast.values.sum()) / KWH if forecast else None,
            notified=2 * early.notified_watts > held.watts,
            unnotified=unnotified[n],
            unmetered=unmetered[n],
            unflagged=tuple(unflagged[n]),
            without_capability=held.without_capability,
            stale=held.stale,
            lost_mwh=_demand_lost(early.party, entry.date, early.register),
        )
        yield replace(
            entry,
            has_units=bool(held.units),
            has_contracts=bool(accounts[n]),
            accounts="".join(accounts[n]),
            assessed_grains=assessed[n],
            metered_grains=metered[n],
            assessment_missing=_named(contracts=patchy, units=early.expected.doubtful),
            understated_by=_named(contracts=patchy and sells[n], units=early.expected.lacking),
            assumed=assumed,
        )


def undeclared_season(party: str, today: date, register: Register) -> date | None:
    begins = season_start(today + SEASON_NOTICE)
    return begins if begins > today and _portfolio(party, begins, register).stale else None


def _is_notified(unit: Registration) -> bool:
    return unit.credit_qualifying or unit.interconnector


def _size_watts(unit: Registration, day: date) -> int:
    """At least a watt, so that a party of units with no capability still has a size."""
    return abs(unit.capability_watts(day) or 1)


def _mwh(watts: int, day: date) -> float:
    return watts / WATTS * periods_in(day) / 2


def _stating(series: Mapping[str, Series], days: int) -> list[list[str]]:
    """For each day, the names of those that state any of its periods."""
    stated = {name: np.any(each.known, 1).tolist() for name, each in series.items()}
    return [[name for name in stated if stated[name][day]] for day in range(days)]


def _first_periods(marked: Mapping[str, Mask], days: int) -> list[dict[str, int]]:
    """For each day, the names that have any period marked, each with the first."""
    firsts: list[dict[str, int]] = [{} for _ in range(days)]
    for name, periods in marked.items():
        for day, first in enumerate(((periods.argmax(1) + 1) * periods.any(1)).tolist()):
            if first:
                firsts[day][name] = first
    return firsts


def _demand_lost(party: str, day: date, register: Register) -> dict[str, float]:
    if register.spell(party, day) != day:
        return {}
    led = (unit for unit in register.units_of(party, day - DAY) if unit.party == party)
    gone = (unit for unit in led if party not in register.holders(unit.bm_unit, day))
    return {u.bm_unit: mwh for u in gone if (mwh := _mwh(u.capability_watts(day) or 0, day)) < 0}


def _named(**lacking: bool) -> tuple[str, ...]:
    return tuple(table for table, lacks in lacking.items() if lacks)
