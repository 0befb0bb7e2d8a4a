"""The imbalance service: on this fact, recompute that."""

from collections.abc import Iterator
from datetime import date

from settlewatch.events import facts
from settlewatch.events.base import DayFact, Result, Row
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.correction import CorrectedVolume
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.events.results.imbalance import DailyCharges, ImbalanceCashflow, QualifyingVolume
from settlewatch.rules.calendar import periods_in
from settlewatch.rules.exact import KWH, Series
from settlewatch.rules.parameters import Reader, reads
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import DayTable
from settlewatch.runtime.service import Key, Service
from settlewatch.runtime.sheets import Sheet, merge_sheet
from settlewatch.runtime.state import State
from settlewatch_imbalance import tables
from settlewatch_imbalance.accounts import Settlement
from settlewatch_imbalance.residuals import share_out
from settlewatch_imbalance.results import day_alerts, party_results
from settlewatch_imbalance.volumes import DayVolumes

# A key is (date, stage, party), so a day's stages are computed in this order.
EVERYONE = "0-everyone"  # stands for every party
MARKET = "1-market"  # which runs are held, the whole market's residuals, and the day's alerts
PARTY = "2-party"
# ("", first date, party or "") stands for every day from that date.
SINCE = ""

_MARKET_WIDE: dict[type[DayFact], DayTable] = {
    facts.Prices: tables.PRICES,
    facts.MarketIndex: tables.MARKET_INDEX,
    facts.ResidualRate: tables.RESIDUAL_RATES,
    facts.LossMultipliers: tables.LOSS_MULTIPLIERS,
}

UnitRow = facts.PhysicalNotification | CorrectedVolume | EstimatedVolume


def key(row: Row) -> str | None:
    day = getattr(row, "date", None)
    return None if day is None else str(day)


def merge(state: State, row: Row) -> Iterator[Key]:
    if isinstance(row, Sheet):
        if changed_units := merge_sheet(state, row):
            yield from _volumes_changed(state, row.date, changed_units)
    elif isinstance(row, UnitRow):
        if _merge_volume(state, row):
            yield from _volumes_changed(state, row.date, [row.bm_unit])
    elif isinstance(row, facts.Contract):
        if tables.CONTRACTS.merge(state, row):
            yield from _if_held(state, row.date, row.party)
    elif isinstance(row, DayFact):
        if _MARKET_WIDE[type(row)].merge(state, row):
            yield from _if_held(state, row.date)
    elif isinstance(row, facts.SettlementRun):
        if tables.SETTLEMENT_RUNS.merge(state, row):
            yield from _if_held(state, row.date)
    elif isinstance(row, facts.Unit | facts.Reallocation):
        for party in reference.merge_ownership(state, row):
            yield SINCE, str(reference.first_day_affected(state, row)), party
    elif isinstance(row, facts.Parameter):
        changed = reference.PARAMETERS.merge(state, row)
        if changed and reads(Reader.IMBALANCE, row.name):
            yield SINCE, str(row.effective_from), ""


def compute(state: State, dirty: Key) -> Iterator[Result | Key]:
    when, stage, party = dirty
    if when == SINCE:
        for held in tables.DAYS.open(state).members():
            if held >= stage:
                yield from _if_held(state, held, party)
        return
    day, new_run = date.fromisoformat(when), False
    if stage != PARTY:
        new_run = tables.DAYS.open(state).put(when, DayVolumes(state, day).runs_held())
    settlement = Settlement(state, day)
    if stage == EVERYONE or new_run:
        yield from ((when, PARTY, each) for each in settlement.parties())
    if stage == MARKET:
        yield from ((when, PARTY, each) for each in share_out(state, settlement))
        yield from day_alerts(settlement)
    elif stage == PARTY and settlement.rules.reports_on(party):
        yield from party_results(state, settlement, party)


def _volumes_changed(state: State, day: date, units: list[str]) -> Iterator[Key]:
    days, name = tables.DAYS.open(state), str(day)
    if name not in days:
        days.put(name, [])
    yield name, MARKET, ""
    for party in reference.register(state).holders_of_any(units, day):
        yield name, PARTY, party


def _if_held(state: State, day: date | str, party: str = "") -> Iterator[Key]:
    """Years of prices make no work: only a day with volumes has results."""
    if str(day) in tables.DAYS.open(state):
        yield str(day), MARKET, ""
        yield str(day), PARTY if party else EVERYONE, party


def _merge_volume(state: State, row: UnitRow) -> bool:
    if isinstance(row, facts.PhysicalNotification):
        return tables.NOTIFICATIONS.merge(state, row)
    if isinstance(row, CorrectedVolume):
        bucket = tables.CORRECTED.open(state, row.date, row.run)
    else:
        bucket = tables.ESTIMATED.open(state, row.date, "II")
    held = bucket.get(row.bm_unit)
    groups = {name: held[name] for name in held.columns if name != row.gsp_group} if held else {}
    # An estimate withheld in every period is kept, as a sign that the unit is not idle.
    if row.mwh if isinstance(row, EstimatedVolume) else any(mwh is not None for mwh in row.mwh):
        groups[row.gsp_group] = Series.parse(row.mwh, KWH)
    day = Day.holding(periods_in(row.date), dict(sorted(groups.items())))
    return bucket.put(row.bm_unit, day if groups else None) and not _is_metered(state, row)


def _is_metered(state: State, row: CorrectedVolume | EstimatedVolume) -> bool:
    """Then the row changes nothing now, though it is kept in case the reading is withdrawn."""
    held = tables.METERED.open(state, row.date, getattr(row, "run", "II")).get(row.bm_unit)
    return held is not None and bool(held["mwh"].known.all())


SERVICE = Service(
    name="imbalance",
    reads=(
        facts.Parameter,
        facts.Unit,
        facts.Reallocation,
        *_MARKET_WIDE,
        facts.Contract,
        facts.MeteredVolume,
        facts.PhysicalNotification,
        CorrectedVolume,
        EstimatedVolume,
        facts.SettlementRun,
    ),
    publishes=(ImbalanceCashflow, DailyCharges, QualifyingVolume, Alert),
    key=key,
    merge=merge,
    compute=compute,
    unused_fields={EstimatedVolume: {"methods", "near_zero_periods"}},
    volume_columns=tables.METERED_COLUMNS,
)
