"""The rows that say what each run changed of a party's day, and why."""

from collections.abc import Iterator, Mapping
from itertools import pairwise, repeat

import numpy as np

from settlewatch.events.base import unchecked
from settlewatch.events.results.imbalance import ChangeCauses, DailyCharges, UnitChange
from settlewatch.rules.exact import KWH, PENCE, scaled
from settlewatch.rules.run_changes import UnitCauses, causes
from settlewatch.rules.settlement import Settled

MOST_UNITS = 500  # so that a row fits in one event


def change_causes(settled: Settled, charges: Mapping[int, DailyCharges]) -> Iterator[ChangeCauses]:
    """Only complete runs count: part of a day, less the whole of it, is not a change."""
    complete = {row for row, each in charges.items() if each.complete}
    days = settled.accounts.by_party_day()
    pairs = [pair for rows in days for pair in pairwise(filter(complete.__contains__, rows))]
    if not pairs:
        return
    found, by_unit = causes(settled, pairs)
    banded = settled.accounts.rules.band_in_force
    for (old, new), units, (volume, correction, losses), price, rounding in zip(
        pairs, _units(settled, by_unit, len(pairs)), *(each.tolist() for each in found), strict=True
    ):
        was, now = charges[old], charges[new]
        residual = _residual_pence(was, banded) - _residual_pence(now, banded)
        balancing = settled.parties[new].balancing.owed_pence
        balancing -= settled.parties[old].balancing.owed_pence
        yield unchecked(ChangeCauses)(
            party=now.party,
            date=now.date,
            run=now.run,
            previous_run=was.run,
            change_gbp=(volume + correction + losses + price + residual + balancing + rounding)
            / PENCE,
            volume_gbp=volume / PENCE,
            correction_gbp=correction / PENCE,
            loss_multiplier_gbp=losses / PENCE,
            price_gbp=price / PENCE,
            residual_gbp=residual / PENCE,
            balancing_gbp=balancing / PENCE,
            rounding_gbp=rounding / PENCE,
            units=units[:MOST_UNITS],
            estimated=was.estimated or now.estimated,
            missing=sorted({*was.missing, *now.missing}),
            carried_units=now.carried_units,
        )


def _residual_pence(row: DailyCharges, banded: bool) -> int:
    return scaled((row.band_residual_gbp if banded else row.residual_gbp) or 0.0, PENCE)


def _units(settled: Settled, every: UnitCauses, pairs: int) -> Iterator[list[UnitChange]]:
    """For each pair, the units that changed, largest first."""
    order = np.lexsort((-abs(every.pence.sum(axis=1)), every.pair))
    found = UnitCauses(*(column[order[every.periods[order] > 0]] for column in every))
    units = [settled.accounts.units[row] for row in found.unit.tolist()]
    gbp, mwh = found.pence.T / PENCE, found.kwh.T / KWH
    columns = {
        "bm_unit": [unit.bm_unit for unit in units],
        "gsp_group": [unit.gsp_group for unit in units],
        "change_gbp": (found.pence.sum(axis=1) / PENCE).tolist(),
        "volume_gbp": gbp[0].tolist(),
        "correction_gbp": gbp[1].tolist(),
        "loss_multiplier_gbp": gbp[2].tolist(),
        "volume_mwh": mwh[0].tolist(),
        "correction_mwh": mwh[1].tolist(),
        "loss_multiplier_mwh": mwh[2].tolist(),
        "before_mwh": (found.before_kwh / KWH).tolist(),
        "after_mwh": (found.after_kwh / KWH).tolist(),
        "periods": found.periods.tolist(),
        "largest_period": found.largest_period.tolist(),
    }
    fields = map(zip, repeat(list(columns)), zip(*columns.values(), strict=True))
    rows = UnitChange.all_restored(list(map(dict, fields)))
    bounds = found.pair.searchsorted(np.arange(pairs + 1)).tolist()
    return (rows[start:stop] for start, stop in pairwise(bounds))
