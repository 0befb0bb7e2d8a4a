"""The transmission loss multiplier (TLM) of a volume that states none of its own."""

from collections.abc import Mapping, Sequence
from functools import reduce

from settlewatch.rules.calendar import RUNS, Run
from settlewatch.rules.exact import Series
from settlewatch.rules.register import Registration
from settlewatch.rules.volumes import Volumes

EVERY_ZONE = "ALL"
"""In place of a GSP Group: multipliers from before April 2018, when losses had no zones."""


class ZonalMultipliers:
    """One day's multipliers. False if it has none."""

    def __init__(self, stated: Mapping[tuple[str, str], tuple[Series, Series]]) -> None:
        """`stated` gives the delivering and offtaking multipliers by zone and run."""
        pairs = {key: Series.stacked(pair) for key, pair in stated.items()}
        self._stated = {key: pair for key, pair in pairs.items() if pair.known.any()}
        zones = [EVERY_ZONE, *sorted({zone for zone, _ in self._stated} - {EVERY_ZONE})]
        self._rows = {zone: row for row, zone in enumerate(zones)}
        self._by_run: dict[Run, Series] = {}

    def __bool__(self) -> bool:
        return bool(self._stated)

    def applied_to(self, volumes: Volumes, units: Sequence[Registration], run: Run) -> Volumes:
        """The volumes that `run` states, each with its own TLM or else its zone's.

        A unit is delivering if its trading unit is, or failing that if it exports [unchecked].
        Interconnectors bear no transmission losses, so they take no zone's [unchecked].
        """
        own = volumes.details.get("tlm")
        if not self or not units or (own and own.known.all()):
            return volumes
        if run not in self._by_run:
            self._by_run[run] = Series.stacked([self._of_zone(zone, run) for zone in self._rows])
        rows = [self._rows.get(unit.loss_zone or unit.gsp_group or "", 0) for unit in units]
        values, known = self._by_run[run].values[rows], self._by_run[run].known[rows]
        exempt = [unit.interconnector for unit in units]
        values[exempt], known[exempt] = 0, False
        direction = volumes.details.get("trading_unit_direction")
        flow = direction.otherwise(volumes.kwh) if direction else volumes.kwh
        delivering, offtaking = (Series(values[:, side], known[:, side]) for side in (0, 1))
        zonal = Series.either(flow.values > 0, delivering, offtaking)
        return Volumes(
            volumes.kwh, {**volumes.details, "tlm": own.otherwise(zonal) if own else zonal}
        )

    def _of_zone(self, zone: str, run: Run) -> Series:
        """Each period at the latest run up to `run` that states it, else the earliest after [ours].

        Runs differ far less from each other than any does from 1.
        """
        place = RUNS.index(run)
        keys = [(z, r) for r in (*RUNS[place::-1], *RUNS[place + 1 :]) for z in (zone, EVERY_ZONE)]
        nothing = Series.unknown(next(iter(self._stated.values())).values.shape)
        held = [self._stated[key] for key in keys if key in self._stated]
        return reduce(Series.otherwise, held, nothing)
