"""What the cover study needs of single units: how wrong their estimates were, and their size."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from itertools import compress

import numpy as np

from settlewatch.events.facts import MeteredVolume
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.rules.accounts import HeldUnits
from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.estimation.methods import import_and_export_kwh, pass_on
from settlewatch.rules.estimation.volumes import (
    LATER_RUNS,
    GroupVolumes,
    is_supplier_unit,
)
from settlewatch.rules.exact import KWH, Series
from settlewatch.rules.imbalance import credit_volumes
from settlewatch.rules.parameters import Method
from settlewatch.rules.register import Registration
from settlewatch.rules.volumes import Volumes, across_groups, at_last_run, within_run
from settlewatch.runtime.factset import FactSet
from settlewatch.runtime.holdings import Holdings
from settlewatch_studies.estimation.scores import METHODS

_COLUMNS = ("mwh", "import_mwh", "export_mwh")


class UnitVolumes:
    def __init__(self, facts: FactSet, results: Holdings) -> None:
        self._facts, self._results, self._register = facts, results, facts.register
        self._groups: dict[str, set[str]] = defaultdict(set)
        for identifier in results.identifiers(CorrectedVolume):
            self._groups[identifier[-1]].add(identifier[0])
        self._ever_estimated = set()
        for group, _, unit in results.identifiers(EstimatedVolume):
            self._groups[unit].add(group)
            self._ever_estimated.add(unit)

    def estimate_errors(self, party: str, day: date, used: set[Method]) -> dict[Method, Fraction]:
        """Estimated less latest volume, in kWh, for each method that covers the party's whole day.

        A method's estimate is the one that would be passed on were it chosen, so it may fall back
        on `proportional`. Adds to `used` each method that gave an estimate of its own.
        """
        units = [
            u for u in self._register.units_of(party, day) if u.bm_unit in self._ever_estimated
        ]
        latest = self._latest(units, day)
        if latest is None:
            return {}
        units = [unit for unit in units if unit.bm_unit in latest.units]
        held = [self._estimates(unit.bm_unit, day) for unit in units]
        estimates = [_by_method(rows) for rows in held if rows]
        used.update(method for rows in held for row in rows for method in row.methods)
        actual = self._share(
            party, day, units, list(map(Series, latest.net.values, latest.net.known))
        )
        return {
            method: self._share(party, day, units, [each[method] for each in estimates]) - actual
            for method in METHODS
            if len(estimates) == len(units) and all(each[method].known.all() for each in estimates)
        }

    def unmatched(self, party: str, day: date) -> tuple[set[str], set[str]]:
        """If the day has II volumes: the units with only later ones, and those with only II's."""
        units = self._register.units_of(party, day)
        early, late = (self._latest(units, day, runs) for runs in (("II",), LATER_RUNS))
        if early is None:
            return set(), set()
        return _held(late) - _held(early), _flowing(early) - _held(late)

    def never_estimated(self, party: str, day: date) -> set[str]:
        """The Supplier BM Units whose volumes no method is blamed for."""
        units = [u for u in self._suppliers(party, day) if u.bm_unit not in self._ever_estimated]
        return _flowing(self._latest(units, day))

    def fell_back(self, party: str, day: date) -> set[Method]:
        """The methods for which `proportional` stands in, for some unit and period."""
        units = self._register.units_of(party, day)
        own = [_safe(row) for unit in units for row in self._estimates(unit.bm_unit, day)]
        whole = {m for m in METHODS if all(m in each and each[m].known.all() for each in own)}
        return set(METHODS) - whole - {"proportional"}

    def size_of(self, party: str, days: Sequence[date]) -> tuple[bool, Fraction | None]:
        """Whether the party's Supplier BM Units ever export, and their mean import in MW."""
        imported = exported = periods = 0
        for day in days:
            if latest := self._latest(self._suppliers(party, day), day):
                taken, given = import_and_export_kwh(latest)
                imported, exported = imported + taken, exported + given
                periods += periods_in(day)
        return exported > 0, Fraction(2 * imported, KWH * periods) if periods else None

    def _suppliers(self, party: str, day: date) -> list[Registration]:
        return [
            unit
            for unit in self._register.units_of(party, day)
            if is_supplier_unit(unit.bm_unit) and (unit.gsp_group or unit.account == "C")
        ]

    def _estimates(self, bm_unit: str, day: date) -> list[EstimatedVolume]:
        """One for each GSP Group in which the unit has an estimate."""
        groups = sorted(self._groups.get(bm_unit, ()))
        rows = (self._results.get(EstimatedVolume, group, day, bm_unit) for group in groups)
        return [row for row in rows if row]

    def _corrected(self, bm_unit: str, day: date, run: Run) -> Series | None:
        groups = self._groups.get(bm_unit, ())
        rows = (self._results.get(CorrectedVolume, group, day, run, bm_unit) for group in groups)
        parts = [Series.parse(row.mwh, KWH) for row in rows if row]
        return across_groups(parts) if parts else None

    def _latest(
        self, units: Sequence[Registration], day: date, runs: Sequence[Run] = LATER_RUNS
    ) -> GroupVolumes | None:
        return at_last_run(self._stated(units, day, run) for run in runs)

    def _stated(self, units: Sequence[Registration], day: date, run: Run) -> GroupVolumes | None:
        unknown, metered, corrected = Series.unknown(periods_in(day)), {}, {}
        for name in (unit.bm_unit for unit in units):
            held = self._facts.day(MeteredVolume, name, day, run)
            if held and held["mwh"].known.any():
                metered[name] = [held[column] for column in _COLUMNS]
            if kwh := self._corrected(name, day, run):
                corrected[name] = [kwh, unknown, unknown]
        return within_run(
            *(GroupVolumes.of(rows) if rows else None for rows in (metered, corrected))
        )

    def _share(
        self, party: str, day: date, units: Sequence[Registration], kwh: Sequence[Series]
    ) -> Fraction:
        if not units:
            return Fraction(0)
        shares = [self._register.shares(unit.bm_unit, day) for unit in units]
        held = HeldUnits(list(units), [party] * len(units), shares)
        return Fraction(sum(credit_volumes(held, Volumes(Series.stacked(kwh))).metered_kwh))


def _held(volumes: GroupVolumes | None) -> set[str]:
    return set(volumes.units) if volumes else set()


def _flowing(volumes: GroupVolumes | None) -> set[str]:
    """The units with a volume other than zero."""
    return set(compress(volumes.units, map(np.any, volumes.net.values))) if volumes else set()


def _by_method(rows: Sequence[EstimatedVolume]) -> dict[Method, Series]:
    """From one unit's estimates in each of its GSP Groups."""
    parts = [_safe(row) for row in rows]
    return {m: across_groups([pass_on(m, part, {}) for part in parts]) for m in METHODS}


def _safe(row: EstimatedVolume) -> dict[Method, Series]:
    """What has exploded is dropped before it is read, as it may not fit in 64 bits."""
    safe: dict[Method, Series] = {}
    for method, mwh in row.methods.items():
        exploded = row.near_zero_periods.get(method, ())
        safe[method] = Series.parse(
            [None if n in exploded else v for n, v in enumerate(mwh, 1)], KWH
        )
    return safe
