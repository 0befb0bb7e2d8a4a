"""The credit check carried forward through the settlement calendar [ours]."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from settlewatch.rules.calendar import Timetable, periods_in
from settlewatch.rules.credit.assess import CreditDay, kind_of
from settlewatch.rules.credit.forecast_days import Floats
from settlewatch.rules.credit.indebtedness import RunCharges, SettledDay
from settlewatch.rules.exact import Ints
from settlewatch.rules.parameters import Parameters

_TO_COME = SettledDay(*[RunCharges("II", 0, None, None)] * 2)
_COLUMN = {"unknown": 0, "actual": 1, "metered": 2, "assessed": 3}
# Far finer than any figure shown, and far coarser than the error of floating point.
_DECIMALS = 6


@dataclass(frozen=True)
class Amounts:
    """What each day adds by how it counts, and each period ahead as it passes."""

    charges_gbp: Floats
    metered_mwh: Floats
    assessed_mwh: Floats
    periods_mwh: Floats


@dataclass(frozen=True)
class Horizon:
    """Consecutive days, of which those ahead begin with the clock's, at index `today`."""

    days: Sequence[CreditDay]
    today: int
    rules: Sequence[Parameters]
    """For each day ahead."""
    timetable: Timetable

    @cached_property
    def dates(self) -> list[date]:
        return [day.date for day in self.days[self.today :]]

    @cached_property
    def periods(self) -> Ints:
        return np.array([periods_in(day) for day in self.dates])

    @cached_property
    def starts(self) -> Ints:
        """The index of each day's first period among all the periods ahead."""
        return np.asarray(self.periods.cumsum() - self.periods)

    def period_of(self, index: int) -> tuple[date, int]:
        day = int(np.searchsorted(self.starts, index, "right")) - 1
        return self.dates[day], index - int(self.starts[day]) + 1

    def owed_gbp(self, amounts: Amounts) -> Floats:
        """(AEI + MEI + CEI) x CAP in each period ahead."""
        cap = np.array([float(rules.cap or 0) for rules in self.rules])
        money = np.where(self._kinds == _COLUMN["actual"], amounts.charges_gbp, 0).sum(axis=1)
        energy = np.choose(self._kinds, [0, 0, amounts.metered_mwh, amounts.assessed_mwh]).sum(
            axis=1
        )
        so_far = amounts.periods_mwh.cumsum()
        before_the_day = np.append(0, so_far)[self.starts]
        opening = np.repeat(money + (energy - before_the_day) * cap, self.periods)
        return _tidy(opening + so_far * np.repeat(cap, self.periods))

    def ccp(self, owed_gbp: Floats, cover_gbp: Floats) -> Floats:
        uncovered = np.sign(owed_gbp) * self.each_period("no_cover_ccp")
        ccp = np.divide(100 * owed_gbp, cover_gbp, out=uncovered, where=cover_gbp > 0)
        return _tidy(ccp)

    def each_period(self, parameter: str) -> Floats:
        return np.repeat([float(getattr(rules, parameter)) for rules in self.rules], self.periods)

    @cached_property
    def _kinds(self) -> Ints:
        """How each day counts in the window of each day ahead.

        From tomorrow, charges are taken to arrive when due and later days to be contracted.
        """
        count, same_rules = len(self.dates), all(each is self.rules[0] for each in self.rules)
        kinds = np.zeros((count, len(self.days)), np.int64)
        for index, held in enumerate(self.days):
            contracted = held.has_contracts or index > self.today
            to_come = CreditDay(
                held.date, held.has_units, contracted, settled=held.settled or _TO_COME
            )
            for ahead in range(max(index - self.today + 1, 0), count):
                day, rules = self.dates[ahead], self.rules[ahead]
                kind = kind_of(to_come if ahead else held, day, rules, self.timetable)
                kinds[ahead:, index] = _COLUMN[kind]
                if kind == "actual" and same_rules:  # and so it stays
                    break
        age = self.today + np.arange(count)[:, None] - np.arange(len(self.days))
        return np.where(age < np.array([[rules.credit_days] for rules in self.rules]), kinds, 0)


def _tidy(values: Floats) -> Floats:
    return np.asarray(values.round(_DECIMALS), np.float64)


def first_above(ccp: Floats, line: Floats, now: int) -> int | None:
    """The first period, from `now` on, that is above the line."""
    above = np.flatnonzero((ccp > line)[now:])
    return now + int(above[0]) if len(above) else None


def pounds_spare(owed_gbp: Floats, cover_gbp: Floats, target_ccp: float) -> float:
    """The most cover that could go with every period at the target or below; negative if short."""
    spare = (cover_gbp - np.maximum(owed_gbp, 0) * 100 / target_ccp).min()
    return float(np.floor(np.round(spare * 100, 2)) / 100)
