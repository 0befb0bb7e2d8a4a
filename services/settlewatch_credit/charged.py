"""A party's charges, as its days' entries hold them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

from settlewatch.events.facts import ReportedCharges
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.rules.calendar import RUNS
from settlewatch.rules.credit.book import CreditDay, Measured
from settlewatch.rules.credit.indebtedness import RunCharges, SettledDay, settled_day
from settlewatch.rules.exact import KWH, PENCE, scaled
from settlewatch.rules.register import WHOLE
from settlewatch.runtime.facts import live, month_of
from settlewatch.runtime.state import State, join
from settlewatch_credit import entries, tables

_OBSTACLES = {"prices", "settlement_runs", "units", "volumes"}


def with_charges(state: State, party: str, days: list[date]) -> Iterator[CreditDay]:
    """The entries of some days of one month, with their first and latest charges."""
    month = month_of(days[0])
    held = tables.CHARGES.open(state, party, month)
    reports = tables.REPORTED.open(state, party, month)
    metering = tables.METERING.open(state, party, month)
    for entry in entries.entries(state, party, days):
        name = str(entry.date)
        ours = list(filter(None, held.get_all(join(name, run) for run in RUNS)))
        settled = settled_day(_complete_runs(ours, live(reports, name)))
        first = next((row for row in ours if settled and row.run == settled.first.run), None)
        metering.put(name, _metering(first, ours))
        yield replace(
            entry,
            settled=settled,
            measured=_measured(first) if first and first.complete else None,
            absent_units=tuple(ours[0].missing_units) if ours else (),
            incomplete=bool(ours) and not settled,
            unsettled_missing=tuple(sorted(_OBSTACLES & {*ours[0].missing}))
            if ours
            else ("volumes",),
            run_passed_over=any(not row.estimated for row in _before_first(ours, settled)),
        )


def _before_first(ours: list[DailyCharges], settled: SettledDay | None) -> list[DailyCharges]:
    first = RUNS.index(settled.first.run) if settled else 0
    return [row for row in ours if RUNS.index(row.run) < first]


def _measured(first: DailyCharges) -> Measured:
    return Measured(
        volume_mwh=first.volume_mwh or 0,
        imbalance_mwh=first.imbalance_mwh or 0,
        before_residual_gbp=(first.charges_gbp or 0) + (first.residual_gbp or 0),
        comparable=set(first.missing) <= {"residual_rates"},
        implausible_units=first.implausible_units,
        bm_cashflow_gbp=first.bm_cashflow_gbp,
        bm_gross_gbp=first.bm_gross_gbp,
        balancing_mwh=first.balancing_gross_mwh,
    )


def _metering(first: DailyCharges | None, ours: list[DailyCharges]) -> tables.Metering | None:
    if first is None or not first.complete:
        return None
    kwh = [round((mwh or 0) * KWH) for mwh in first.imbalance_periods_mwh]
    return tables.Metering(kwh, first.volume_mwh, ours[-1].peak_import_mw, ours[-1].peak_export_mw)


def _parts(exact_kwh: str) -> int:
    """From a whole number, or a fraction such as 7/2."""
    top, _, bottom = exact_kwh.partition("/")
    return int(top) * WHOLE // int(bottom or 1)


def _complete_runs(
    ours: list[DailyCharges], reports: Iterable[ReportedCharges]
) -> Iterator[RunCharges]:
    """Charges that Elexon reported replace ours, and are complete by themselves."""
    reported, computed = {r.run: r.charges_gbp for r in reports}, {row.run: row for row in ours}
    for run in RUNS:
        row = computed.get(run)
        pounds = reported.get(run, row.charges_gbp if row and row.complete else None)
        if pounds is not None:
            volumes = row if row and row.volumes_complete else None
            exact, value = (
                (volumes.volume_exact_kwh, volumes.value_gbp) if volumes else (None, None)
            )
            yield RunCharges(
                run=run,
                charges_pence=scaled(pounds, PENCE),
                volume_parts=_parts(exact) if exact else None,
                value_pence=None if value is None else scaled(value, PENCE),
                reported=run in reported,
                estimated=bool(volumes and volumes.estimated),
                missing=tuple(row.missing) if row and run not in reported else (),
            )
