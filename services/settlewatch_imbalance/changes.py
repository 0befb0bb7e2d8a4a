"""The rows that say what each run changed of a party's day, and why."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from settlewatch.events.results.imbalance import ChangeCauses, DailyCharges, UnitChange
from settlewatch.rules.exact import KWH, PENCE, scaled
from settlewatch.rules.run_changes import UnitCauses, causes
from settlewatch.rules.settlement import PartyRun, SettlementDay

MOST_UNITS = 500  # so that a row fits in one event


def change_causes(
    day: SettlementDay, charged: Sequence[tuple[PartyRun, DailyCharges]]
) -> Iterator[ChangeCauses]:
    """Only complete runs count: part of a day, less the whole of it, is not a change."""

    def residual_pence(row: DailyCharges) -> int:
        gbp = row.band_residual_gbp if day.rules.band_in_force else row.residual_gbp
        return scaled(gbp or 0, PENCE)

    for (before, was), (after, now) in pairwise(pair for pair in charged if pair[1].complete):
        found = causes(day, before, after, residual_pence(now) - residual_pence(was))
        units = sorted(found.units, key=lambda unit: -abs(sum(unit.pence)))
        volume, correction, losses = (sum(unit.pence[n] for unit in units) for n in range(3))
        rest = found.price_pence + found.residual_pence + found.rounding_pence
        yield ChangeCauses(
            party=after.party,
            date=day.day,
            run=after.run,
            previous_run=before.run,
            change_gbp=(volume + correction + losses + rest) / PENCE,
            volume_gbp=volume / PENCE,
            correction_gbp=correction / PENCE,
            loss_multiplier_gbp=losses / PENCE,
            price_gbp=found.price_pence / PENCE,
            residual_gbp=found.residual_pence / PENCE,
            rounding_gbp=found.rounding_pence / PENCE,
            units=[_unit(unit) for unit in units[:MOST_UNITS]],
            estimated=was.estimated or now.estimated,
            missing=sorted({*was.missing, *now.missing}),
        )


def _unit(found: UnitCauses) -> UnitChange:
    kwh, pence = found.kwh, found.pence
    return UnitChange(
        bm_unit=found.unit.bm_unit,
        gsp_group=found.unit.gsp_group,
        change_gbp=sum(pence) / PENCE,
        volume_gbp=pence[0] / PENCE,
        correction_gbp=pence[1] / PENCE,
        loss_multiplier_gbp=pence[2] / PENCE,
        volume_mwh=kwh[0] / KWH,
        correction_mwh=kwh[1] / KWH,
        loss_multiplier_mwh=kwh[2] / KWH,
        before_mwh=found.before_kwh / KWH,
        after_mwh=found.after_kwh / KWH,
        periods=found.periods,
        largest_period=found.largest_period,
    )
