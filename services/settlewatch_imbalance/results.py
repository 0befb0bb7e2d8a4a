"""The rows that the imbalance service publishes for a day."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from settlewatch.events.base import Result
from settlewatch.events.results.imbalance import DailyCharges, ImbalanceCashflow, QualifyingVolume
from settlewatch.rules.completeness import estimates_suffice
from settlewatch.rules.exact import KWH, PENCE, PRICE, Ints, Series, natural, rounded
from settlewatch.rules.imbalance import value_pence
from settlewatch.rules.settlement import (
    AccountDay,
    PartyRun,
    SettlementDay,
    charges_pence,
    peak_import_kwh,
)
from settlewatch.runtime.day_volumes import DayVolumes
from settlewatch.runtime.state import State
from settlewatch_imbalance import tables
from settlewatch_imbalance.changes import change_causes
from settlewatch_imbalance.residuals import Residuals, residuals


def party_results(
    state: State, settlement: SettlementDay, runs: Sequence[PartyRun]
) -> Iterator[Result]:
    charged = []
    for figures in runs:
        if any(account.active.any() for account in figures.accounts):
            settled = [
                (account, residuals(state, settlement, figures, account))
                for account in figures.accounts
                if account.settled.any()
            ]
            cashflows = [_cashflow(settlement, figures, *each) for each in settled]
            yield from cashflows
            yield (charges := _charges(settlement, figures, settled, cashflows))
            charged.append((figures, charges))
    yield from change_causes(settlement, charged)


def _cashflow(
    settlement: SettlementDay, figures: PartyRun, account: AccountDay, shares: Residuals
) -> ImbalanceCashflow:
    def shown(values: Ints, scale: int) -> list[float | None]:
        return Series(values, account.settled).natural(scale)

    plain, banded, market_gaps = shares
    lacking = {**account.lacking, "residual_rates": ~(plain.known & banded.known)}
    lacking["volumes"] = lacking.get("volumes", market_gaps) | market_gaps
    if settlement.coverage.unregistered:
        lacking["units"] = account.settled
    periods = {name: (mask & account.settled).nonzero()[0] + 1 for name, mask in lacking.items()}
    missing = sorted(name for name in periods if len(periods[name]))
    sources = zip(settlement.prices.neutral_source, account.settled.tolist(), strict=True)
    return ImbalanceCashflow(
        party=figures.party,
        account=account.account,
        date=settlement.day,
        run=figures.run,
        imbalance_mwh=shown(account.imbalance_kwh, KWH),
        neutral_price=shown(settlement.prices.neutral.values, PRICE),
        neutral_source=[source if settled else None for source, settled in sources],
        cashflow_gbp=shown(account.cashflow_pence, PENCE),
        band_cashflow_gbp=shown(account.band_cashflow_pence, PENCE),
        residual_gbp=plain.natural(PENCE),
        band_residual_gbp=banded.natural(PENCE),
        estimated=account.estimated,
        missing=missing,
        missing_periods={
            name: periods[name].tolist()
            for name in missing
            if len(periods[name]) < account.settled.sum()
        },
    )


def _charges(
    settlement: SettlementDay,
    figures: PartyRun,
    settled: Sequence[tuple[AccountDay, Residuals]],
    cashflows: Sequence[ImbalanceCashflow],
) -> DailyCharges:
    """Without one priced period there are no charges, and the row only says why."""

    def added(columns: list[Ints]) -> int | None:
        return sum(sum(column.tolist()) for column in columns) if columns else None

    plain = added([r.plain_pence.values for _, r in settled if r.plain_pence.known.any()])
    banded = added([r.banded_pence.values for _, r in settled if r.banded_pence.known.any()])
    cashflow = added([account.cashflow_pence for account, _ in settled])
    band_cashflow = added([account.band_cashflow_pence for account, _ in settled])
    owed, paid = (band_cashflow, banded) if settlement.rules.band_in_force else (cashflow, plain)
    by_period = np.sum([account.imbalance_kwh for account in figures.accounts], axis=0)
    volume = sum((account.metered_kwh for account in figures.accounts), Fraction(0))
    estimated = any(account.estimated for account in figures.accounts)
    sound = estimates_suffice(estimated, any(r.market_lacks_volumes.any() for _, r in settled))
    missing = figures.obstacles.union(*(account.lacking for account in figures.accounts))
    missing.update(name for row in cashflows for name in row.missing)
    if settlement.coverage.unregistered:
        missing.add("units")
    return DailyCharges(
        party=figures.party,
        date=settlement.day,
        run=figures.run,
        charges_gbp=None if owed is None else charges_pence(owed, paid) / PENCE,
        cashflow_gbp=natural(cashflow, PENCE),
        band_cashflow_gbp=natural(band_cashflow, PENCE),
        residual_gbp=natural(plain, PENCE),
        band_residual_gbp=natural(banded, PENCE),
        imbalance_mwh=natural(added([account.imbalance_kwh for account, _ in settled]), KWH),
        imbalance_periods_mwh=(by_period / KWH).tolist(),
        volume_mwh=rounded(volume) / KWH,
        volume_exact_kwh=str(volume),
        value_gbp=natural(value_pence(volume, settlement.prices.sbp), PENCE),
        complete=sound and not figures.obstacles,
        volumes_complete=figures.volumes_complete,
        estimated=estimated,
        missing=sorted(missing),
        missing_units=sorted({gap.bm_unit for gap in figures.gaps}),
        peak_import_mw={unit: 2 * kwh / KWH for unit, kwh in peak_import_kwh(figures).items()},
    )


def qualifying_volumes(
    state: State, settlement: SettlementDay, party: str
) -> Iterator[QualifyingVolume]:
    def shown(kwh: Series | None) -> list[float | None] | None:
        return kwh.natural(KWH) if kwh and kwh.known.any() else None

    for unit in settlement.register.units_of(party, settlement.day):
        if unit.credit_qualifying or unit.interconnector:
            notified = tables.NOTIFICATIONS.open(state, settlement.day).get(unit.bm_unit)
            metered = DayVolumes(state, settlement.day, settlement.runs).earliest_metered(
                unit.bm_unit
            )
            row = QualifyingVolume(
                party=party,
                date=settlement.day,
                bm_unit=unit.bm_unit,
                metered_mwh=shown(metered if unit.credit_qualifying else None),
                fpn_mwh=shown(notified["fpn_mwh"] if notified else None),
            )
            if row.metered_mwh or row.fpn_mwh:
                yield row
