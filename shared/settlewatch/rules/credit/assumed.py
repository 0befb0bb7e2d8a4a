"""What a day adds until it has charges: its contracts less the volumes assumed of its units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from settlewatch.rules.calendar import DAY, is_working_day, periods_in, season_start
from settlewatch.rules.credit.book import GRAINS_IN_MWH, Assumed, CreditDay, Floats, Periods
from settlewatch.rules.credit.capability import (
    Expected,
    energy_indebtedness_grains,
    expected_volume,
)
from settlewatch.rules.exact import KWH, WATTS, WH, Ints, Mask, Series
from settlewatch.rules.register import Register, Registration

SEASON_NOTICE = 28 * DAY


def together(contracts: Mapping[str, Series], day: date) -> Series:
    """Both accounts' contracts, known where either is."""
    both, *others = contracts.values() or [Series.unknown(periods_in(day))]
    for kwh in others:
        both = Series(both.values + kwh.values, both.known | kwh.known)
    return both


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


def _kind_of_day(party: str, day: date, register: Register) -> tuple[date, bool, int]:
    """On days with the same, a party has the same units, shares and capabilities."""
    return register.spell(party, day), is_working_day(day), periods_in(day)


def _portfolio(party: str, day: date, register: Register) -> _Portfolio:
    held = _portfolios.setdefault(register, {})
    if (name := (party, season_start(day), _kind_of_day(party, day, register))) not in held:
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


class DayAssumed:
    """`stated` has the volumes of units that are assessed on physical notifications.

    Such a unit is never assessed on its capability [Code]. Without a volume it counts as zero. If
    it is most of the party, the period then adds nothing [ours]: a gap in the notifications must
    not look like a station that sold what it did not make.
    """

    def __init__(
        self, party: str, day: date, register: Register, stated: Mapping[str, Series]
    ) -> None:
        self.party, self.day, self.register, self.stated = party, day, register, stated
        count, self.portfolio = periods_in(day), _portfolio(party, day, register)
        self.absent: dict[str, Mask] = {}
        self._absent_watts: Ints | int = 0
        filled = {}
        for unit, watts in self.portfolio.notified_watts.items():
            if not (kwh := stated.get(unit) or Series.unknown(count)).whole:
                self.absent[unit] = ~kwh.known
                self._absent_watts = self._absent_watts + ~kwh.known * watts
                kwh = Series(kwh.values * kwh.known, np.ones(count, np.bool_))
            filled[unit] = kwh
        self.notified_watts = sum(self.portfolio.notified_watts.values())
        self.expected = (
            expected_volume(party, day, register, filled)
            if filled
            else _as_declared(party, day, register)
        )

    def grains(self, contract: Series) -> Ints:
        owed = energy_indebtedness_grains(contract.values, self.expected)
        return owed * (2 * self._absent_watts <= self.portfolio.watts) if self.absent else owed

    def notified_wh(self) -> Series:
        """The party's share of the notifications, without the capability of its other units."""
        others_mwh = _as_declared(self.party, self.day, self.register).mwh
        mwh = self.expected.grains.astype(np.float64) / GRAINS_IN_MWH
        known = np.broadcast_to(2 * self._absent_watts <= self.notified_watts, len(mwh))
        return Series.where(known, np.rint((mwh - others_mwh / len(mwh)) * WH).astype(np.int64))

    def periods(self, contract: Series) -> Periods:
        return Periods(self.grains(contract), contract.known)


def capability_mwh(
    party: str, days: Sequence[date], register: Register, as_on: date | None = None
) -> Floats:
    """For each whole day, of the units that are assessed on it: as declared then, or on `as_on`."""
    kinds = [_kind_of_day(party, day, register) for day in days]
    alike = dict(zip(kinds, days, strict=True))
    mwh = {kind: _as_declared(party, day, register, as_on).mwh for kind, day in alike.items()}
    return np.array([mwh[kind] for kind in kinds])


def assessed_day(
    entry: CreditDay,
    early: DayAssumed,
    late: DayAssumed,
    contracts: Mapping[str, Series],
    own_forecast: Series | None,
) -> CreditDay:
    """`entry` with what it adds while it is assessed (CEI), which is on the `early` volumes, and
    metered (MEI), which is on the `late`. Series are in kWh."""
    day, contract = entry.date, together(contracts, entry.date)
    assessed_grains = early.grains(contract).sum()
    metered_grains = assessed_grains if late is early else late.grains(contract).sum()
    held, by_account = early.portfolio, [kwh.values.tolist() for kwh in contracts.values()]
    # A party without units need have no contracts. An absent purchase cannot hide a debt.
    patchy = bool(held.units) and not contract.whole
    sells = any(max(kwh) > 0 for kwh in by_account)
    forecast = own_forecast if own_forecast and own_forecast.whole else None
    assumed = Assumed(
        contract_mwh=sum(map(sum, by_account)) / KWH,
        traded_mwh=sum(sum(map(abs, kwh)) for kwh in by_account) / KWH,
        sells=sells,
        absent_from=_first_periods(
            {a: ~kwh.known for a, kwh in contracts.items() if not kwh.whole}
        ),
        volume_mwh=round(early.expected.mwh, 3),
        capability_mwh=round(_mwh(held.watts, day), 3),
        expected_mwh=int(forecast.values.sum()) / KWH if forecast else None,
        notified=2 * early.notified_watts > held.watts,
        unnotified=_first_periods(early.absent),
        unmetered=_first_periods(late.absent),
        unflagged=tuple(u.bm_unit for u in held.on_capability if u.bm_unit in early.stated),
        without_capability=held.without_capability,
        stale=held.stale,
        lost_mwh=_demand_lost(early.party, day, early.register),
    )
    return replace(
        entry,
        has_units=bool(held.units),
        has_contracts=bool(contracts),
        accounts="".join(contracts),
        assessed_grains=assessed_grains,
        metered_grains=metered_grains,
        assessment_missing=_named(contracts=patchy, units=early.expected.doubtful),
        understated_by=_named(contracts=patchy and sells, units=early.expected.lacking),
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


def _first_periods(absent: Mapping[str, Mask]) -> dict[str, int]:
    return {name: int(periods.argmax()) + 1 for name, periods in absent.items()}


def _demand_lost(party: str, day: date, register: Register) -> dict[str, float]:
    if register.spell(party, day) != day:
        return {}
    led = (unit for unit in register.units_of(party, day - DAY) if unit.party == party)
    gone = (unit for unit in led if party not in register.holders(unit.bm_unit, day))
    return {u.bm_unit: mwh for u in gone if (mwh := _mwh(u.capability_watts(day) or 0, day)) < 0}


def _named(**lacking: bool) -> tuple[str, ...]:
    return tuple(table for table, lacks in lacking.items() if lacks)
