"""The rows that say what each run changed of a party's day, and why."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from settlewatch.events.results.imbalance import ChangeCauses, DailyCharges
from settlewatch.rules.exact import KWH, PENCE, scaled
from settlewatch.rules.run_changes import Causes, UnitCauses, causes
from settlewatch.rules.settlement import Settled

MOST_UNITS = 500  # so that a row fits in one event


def change_causes(settled: Settled, charges: Mapping[int, DailyCharges]) -> Iterator[ChangeCauses]:
    """Only complete runs count: part of a day, less the whole of it, is not a change."""
    complete = {row for row, each in charges.items() if each.complete}
    days = settled.by_party_day()
    if pairs := [pair for rows in days for pair in pairwise(filter(complete.__contains__, rows))]:
        for (old, new), found in zip(pairs, causes(settled, pairs), strict=True):
            yield _row(found, charges[old], charges[new], settled.accounts.rules.band_in_force)


def _row(found: Causes, was: DailyCharges, now: DailyCharges, banded: bool) -> ChangeCauses:
    def residual_pence(row: DailyCharges) -> int:
        return scaled((row.band_residual_gbp if banded else row.residual_gbp) or 0.0, PENCE)

    def balancing_pence(row: DailyCharges) -> int:
        owed, paid = row.non_delivery_gbp or 0.0, row.bm_cashflow_gbp or 0.0
        return scaled(owed, PENCE) - scaled(paid, PENCE)

    units = sorted(found.units, key=lambda unit: -abs(sum(unit.pence)))
    volume, correction, losses = found.pence
    residual = residual_pence(was) - residual_pence(now)
    balancing = balancing_pence(now) - balancing_pence(was)
    rest = found.price_pence + residual + balancing + found.rounding_pence
    return ChangeCauses(
        party=now.party,
        date=now.date,
        run=now.run,
        previous_run=was.run,
        change_gbp=(volume + correction + losses + rest) / PENCE,
        volume_gbp=volume / PENCE,
        correction_gbp=correction / PENCE,
        loss_multiplier_gbp=losses / PENCE,
        price_gbp=found.price_pence / PENCE,
        residual_gbp=residual / PENCE,
        balancing_gbp=balancing / PENCE,
        rounding_gbp=found.rounding_pence / PENCE,
        units=[_unit_change(unit) for unit in units[:MOST_UNITS]],
        estimated=was.estimated or now.estimated,
        missing=sorted({*was.missing, *now.missing}),
        carried_units=now.carried_units,
    )


def _unit_change(found: UnitCauses) -> Any:
    """Its fields, which the row makes into a `UnitChange` in half the time that a call takes."""
    unit, before_kwh, after_kwh, periods, largest_period, kwh, pence = found
    return {
        "bm_unit": unit.bm_unit,
        "gsp_group": unit.gsp_group,
        "change_gbp": sum(pence) / PENCE,
        "volume_gbp": pence[0] / PENCE,
        "correction_gbp": pence[1] / PENCE,
        "loss_multiplier_gbp": pence[2] / PENCE,
        "volume_mwh": kwh[0] / KWH,
        "correction_mwh": kwh[1] / KWH,
        "loss_multiplier_mwh": kwh[2] / KWH,
        "before_mwh": before_kwh / KWH,
        "after_mwh": after_kwh / KWH,
        "periods": periods,
        "largest_period": largest_period,
    }
