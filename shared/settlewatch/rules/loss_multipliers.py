"""The transmission loss multiplier (TLM) of a volume that states none of its own."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from settlewatch.rules.accounts import Accounts
from settlewatch.rules.calendar import RUNS, Run
from settlewatch.rules.exact import Series
from settlewatch.rules.register import Registration
from settlewatch.rules.volumes import Volumes

EVERY_ZONE = "ALL"
"""In place of a GSP Group: multipliers from before April 2018, when losses had no zones."""


class ZonalMultipliers:
    """One day's multipliers. False if it has none."""

    def __init__(self, about: Sequence[Sequence[str]], *sides: Series) -> None:
        """`sides` are the delivering and the offtaking ones, with a row for each zone and run."""
        zones = [EVERY_ZONE, *sorted({zone for zone, _ in about} - {EVERY_ZONE})]
        self._rows = {zone: row for row, zone in enumerate(zones)}
        runs, rows = [RUNS.index(run) for _, run in about], [self._rows[zone] for zone, _ in about]
        self._stated = Series.unknown((len(RUNS), len(zones), 2, sides[0].values.shape[1]))
        for side, stated in enumerate(sides):
            self._stated.values[runs, rows, side] = stated.values
            self._stated.known[runs, rows, side] = stated.known
        self._runs = np.flatnonzero(self._stated.known.any(axis=(1, 2, 3))).tolist()

    def __bool__(self) -> bool:
        return bool(self._runs)

    def of(self, units: Sequence[Registration], run: Run) -> Series:
        """Each period at the latest run up to `run` that states it, else the earliest after [ours].

        Runs differ far less from each other than any does from 1.
        """
        place, by_zone = RUNS.index(run), Series.unknown(self._stated.values.shape[1:])
        for each in sorted(self._runs, key=lambda each: (each > place, abs(each - place))):
            by_zone = by_zone.otherwise(self._stated.at(each)).otherwise(self._stated.at((each, 0)))
        return by_zone.at([self._rows.get(u.loss_zone or u.gsp_group or "", 0) for u in units])


def with_zonal_multipliers(
    accounts: Accounts, volumes: Volumes, by_day: Mapping[date, ZonalMultipliers]
) -> Volumes:
    """Each volume with its own TLM, or else its zone's.

    A unit is delivering if its trading unit is, or failing that if it exports [unchecked].
    Interconnectors bear no transmission losses, so they take no zone's [unchecked].
    """
    if not by_day:
        return volumes
    own = volumes.detail("tlm")
    lacking = np.flatnonzero(~own.known.all(axis=1) & ~accounts.interconnector)
    runs = [(each.day.date, each.run) for each in accounts.parties]
    by_run = defaultdict(list)
    for row, party in zip(lacking.tolist(), accounts.party_of_unit[lacking].tolist(), strict=True):
        by_run[runs[party]].append(row)
    if by_day.keys().isdisjoint(day for day, _ in by_run):
        return volumes
    delivering = volumes.detail("trading_unit_direction").otherwise(volumes.kwh).values > 0
    zonal = Series.unknown(delivering.shape)
    for (day, run), rows in by_run.items():
        if day in by_day:
            found = by_day[day].of([accounts.units[row] for row in rows], run)
            tlm = Series.either(delivering[rows], found.at(np.s_[:, 0]), found.at(np.s_[:, 1]))
            zonal.values[rows], zonal.known[rows] = tlm.values, tlm.known
    return Volumes(volumes.kwh, {**volumes.details, "tlm": own.otherwise(zonal)})
