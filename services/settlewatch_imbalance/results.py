"""The rows that the imbalance service publishes for parties' days."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from settlewatch.events.base import unchecked
from settlewatch.events.results.imbalance import DailyCharges, ImbalanceCashflow, QualifyingVolume
from settlewatch.rules.accounts import ACCOUNTS, PartyDay
from settlewatch.rules.calendar import RUNS, periods_in
from settlewatch.rules.completeness import estimates_suffice
from settlewatch.rules.credit.doubts.units import implausible_units
from settlewatch.rules.exact import KWH, PENCE, PRICE, Series, natural, rounded, total
from settlewatch.rules.imbalance import values_pence
from settlewatch.rules.settlement import Settled, charges_pence, peak_kwh
from settlewatch.runtime.cells import stack
from settlewatch.runtime.day_volumes import VOLUMES
from settlewatch.runtime.state import State
from settlewatch_imbalance import tables
from settlewatch_imbalance.residuals import Residuals


def cashflows(figures: Settled, shares: Residuals) -> Iterator[ImbalanceCashflow]:
    """One for each account with a period that could be settled."""
    rows = parties, accounts = np.nonzero(figures.settled.any(axis=2))
    settled, prices = figures.settled[rows], figures.inputs.prices.at((parties, 0))
    columns = {
        "imbalance_mwh": Series(figures.imbalance_kwh[rows], settled).natural(KWH),
        "neutral_price": Series(prices.neutral.values, settled).natural(PRICE),
        "neutral_source": np.where(settled, prices.neutral_source, np.array(None)).tolist(),
        "cashflow_gbp": Series(figures.cashflow_pence[rows], settled).natural(PENCE),
        "band_cashflow_gbp": Series(figures.band_cashflow_pence[rows], settled).natural(PENCE),
        "residual_gbp": shares.plain_pence.at(rows).natural(PENCE),
        "band_residual_gbp": shares.banded_pence.at(rows).natural(PENCE),
        "estimated": figures.estimated[rows].tolist(),
    }
    lacking = {name: periods[rows] for name, periods in sorted(shares.lacking.items())}
    counts = {name: periods.sum(axis=1).tolist() for name, periods in lacking.items()}
    about = zip(parties.tolist(), accounts.tolist(), settled.sum(axis=1).tolist(), strict=True)
    for row, (party, account, periods) in enumerate(about):
        day, name, run, *_ = figures.accounts.parties[party]
        missing = [table for table in counts if counts[table][row]]
        yield unchecked(ImbalanceCashflow)(
            party=name,
            account=ACCOUNTS[account],
            date=day.date,
            run=run,
            **{field: column[row] for field, column in columns.items()},
            missing=missing,
            missing_periods={
                table: (np.flatnonzero(lacking[table][row]) + 1).tolist()
                for table in missing
                if counts[table][row] < periods
            },
        )


def charges(figures: Settled, shares: Residuals) -> dict[int, DailyCharges]:
    """By party, if it has a volume or contract. With no priced period it only says why."""
    amounts = figures.cashflow_pence, figures.band_cashflow_pence, figures.imbalance_kwh
    series = *(Series(each, figures.settled) for each in amounts), *shares[:2]
    sums = list(zip(*map(_by_party, series), strict=True))
    missing = defaultdict(set)
    for name, periods in (*figures.lacking.items(), *shares.lacking.items()):
        for row in np.flatnonzero(periods.any(axis=(1, 2))).tolist():
            missing[row].add(name)
    market_gaps = np.any(shares.market_lacks_volumes, (1, 2)).tolist()
    periods_mwh = (figures.imbalance_kwh.sum(axis=1) / KWH).tolist()
    metered_kwh = [party.metered_kwh for party in figures.parties]
    values = values_pence(metered_kwh, figures.inputs.prices.sbp.at(np.s_[:, 0]))
    imports, exports = peak_kwh(figures, export=False), peak_kwh(figures, export=True)
    implausible, charged = implausible_units(figures), {}
    for row, party in enumerate(figures.parties):
        if not party.active:
            continue
        about, money = figures.accounts.parties[row], party.balancing
        cashflow, band_cashflow, imbalance, plain, banded = sums[row]
        owed, paid = (band_cashflow, banded) if about.day.rules.band_in_force else (cashflow, plain)
        charged[row] = unchecked(DailyCharges)(
            party=about.party,
            date=about.day.date,
            run=about.run,
            charges_gbp=None if owed is None else charges_pence(owed, paid, money) / PENCE,
            cashflow_gbp=natural(cashflow, PENCE),
            band_cashflow_gbp=natural(band_cashflow, PENCE),
            residual_gbp=natural(plain, PENCE),
            band_residual_gbp=natural(banded, PENCE),
            bm_cashflow_gbp=natural(money.cashflow_pence, PENCE),
            non_delivery_gbp=natural(money.non_delivery_pence, PENCE),
            bm_gross_gbp=money.gross_pence / PENCE,
            balancing_gross_mwh=money.gross_kwh / KWH,
            imbalance_mwh=natural(imbalance, KWH),
            imbalance_periods_mwh=periods_mwh[row],
            volume_mwh=rounded(party.metered_kwh) / KWH,
            volume_exact_kwh=str(party.metered_kwh),
            value_gbp=natural(values[row], PENCE),
            complete=estimates_suffice(party.estimated, market_gaps[row]) and not party.obstacles,
            volumes_complete=party.volumes_complete,
            has_units=about.has_units,
            estimated=party.estimated,
            missing=sorted(missing[row] | party.obstacles | party.left_out),
            missing_units=sorted({gap.bm_unit for gap in party.gaps}),
            carried_units=sorted([gap.bm_unit for gap in party.gaps if gap.kind == "carried"]),
            implausible_units={**implausible[row]},
            peak_import_mw={unit: 2 * kwh / KWH for unit, kwh in imports[row].items()},
            peak_export_mw={unit: 2 * kwh / KWH for unit, kwh in exports[row].items()},
        )
    return charged


def _by_party(by_account: Series) -> list[int | None]:
    """The sum over both accounts and every period, or None if none is known."""
    sums = total(total(by_account.values, 2), 1).tolist()
    known = np.any(by_account.known, (1, 2)).tolist()
    return [each if held else None for each, held in zip(sums, known, strict=True)]


def qualifying_volumes(state: State, party_days: Sequence[PartyDay]) -> Iterator[QualifyingVolume]:
    about = [
        (day, party, unit)
        for day, party, _ in party_days
        for unit in day.register.units_of(party, day.date)
        if unit.may_qualify
    ]
    if not about:
        return
    unknown = Series.unknown((len(about), periods_in(party_days[0].day.date)))
    notified = [tables.NOTIFICATIONS.open(state, day.date).get(u.bm_unit) for day, _, u in about]
    fpn_kwh = stack(notified, "fpn_mwh") or unknown
    by_run = (
        [
            VOLUMES.open(state, day.date, run).get(unit.bm_unit)
            if unit.credit_qualifying and run in day.runs
            else None
            for day, _, unit in about
        ]
        for run in RUNS
    )
    earliest = reduce(Series.otherwise, filter(None, (stack(d, "mwh") for d in by_run)), unknown)
    exports = np.any(fpn_kwh.values > 0, 1).tolist()
    for (day, party, unit), notifies, metered, fpn in zip(
        about, exports, _stated_mwh(earliest), _stated_mwh(fpn_kwh), strict=True
    ):
        if (unit.credit_qualifying or unit.interconnector or notifies) and (metered or fpn):
            yield unchecked(QualifyingVolume)(
                party=party, date=day.date, bm_unit=unit.bm_unit, metered_mwh=metered, fpn_mwh=fpn
            )


def _stated_mwh(kwh: Series) -> Iterator[list[float | None] | None]:
    """None for a row that states nothing."""
    stated = np.any(kwh.known, 1)
    rows = iter(kwh.at(stated).natural(KWH))
    return (next(rows) if held else None for held in stated.tolist())
