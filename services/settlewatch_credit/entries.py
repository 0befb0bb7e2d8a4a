"""Each of a party's days, reduced to the totals that its windows add up."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import lru_cache, reduce

import numpy as np

from settlewatch.events.base import unchecked
from settlewatch.events.results.credit import Indebtedness
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.rules.calendar import DAY, RUNS, periods_in
from settlewatch.rules.contracts import contract_volume
from settlewatch.rules.credit.assumed import DayAssumed, assessed_day, together
from settlewatch.rules.credit.book import CreditDay, Measured, Periods
from settlewatch.rules.credit.indebtedness import RunCharges, SettledDay, rolling_sum, settled_day
from settlewatch.rules.exact import KWH, PENCE, Series, natural, scaled
from settlewatch.rules.register import WHOLE
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import live, month_of
from settlewatch.runtime.state import Bucket, State, join
from settlewatch_credit import tables

_OBSTACLES = {"prices", "settlement_runs", "units", "volumes"}
_blank = lru_cache(maxsize=1024)(CreditDay)


def contracts(state: State, party: str, day: date) -> dict[str, Series]:
    """In kWh, for each account that has any."""
    buckets = [
        table.open(state, party, month_of(day)) for table in (tables.CONTRACTS, tables.DEALS)
    ]
    accounts = {}
    for account in "CP":
        member = join(account, day)
        stated = [held["mwh"] for bucket in buckets if (held := bucket.get(member))]
        if stated and np.count_nonzero((kwh := reduce(contract_volume, stated)).known):
            accounts[account] = kwh
    return accounts


def periods(state: State, party: str, day: date) -> Periods:
    notified = {u: held["fpn"] for u, held in tables.QUALIFYING.open(state, party, day).items()}
    assumed = DayAssumed(party, day, reference.register(state), notified)
    return assumed.periods(together(contracts(state, party, day), day))


def enter_assessment(state: State, party: str, day: date) -> bool:
    """Bring up to date what a day adds until it is actual. Says whether that changed."""
    register, month, name = reference.register(state), month_of(day), str(day)
    held = dict(tables.QUALIFYING.open(state, party, day).items())
    early = late = DayAssumed(party, day, register, {u: each["fpn"] for u, each in held.items()})
    if any("metered" in each for each in held.values()):
        metered = {unit: each["metered"].otherwise(each["fpn"]) for unit, each in held.items()}
        late = DayAssumed(party, day, register, metered)
    notified = Day.holding(periods_in(day), {"wh": early.notified_wh()}) if held else None
    tables.NOTIFIED.open(state, party, month).put(name, notified)
    expected = tables.EXPECTED.open(state, party, month).get(name)
    own_forecast = expected["expected_mwh"] if expected else None
    entry = _entry(state, party, day)
    entry = assessed_day(entry, early, late, contracts(state, party, day), own_forecast)
    return _enter(state, party, entry)


def enter_charges(state: State, party: str, day: date) -> bool:
    """Bring up to date a day's first and latest charges. Says whether they changed."""
    held = tables.CHARGES.open(state, party, month_of(day))
    prefix = join(day, "")
    ours = [charges for run in RUNS if (charges := held.get(prefix + run))]
    settled = settled_day(_complete_runs(state, party, day, ours))
    first = next((row for row in ours if settled and row.run == settled.first.run), None)
    entry = replace(
        _entry(state, party, day),
        settled=settled,
        measured=_measured(first) if first and first.complete else None,
        absent_units=tuple(ours[0].missing_units) if ours else (),
        incomplete=bool(ours) and not settled,
        unsettled_missing=tuple(sorted(_OBSTACLES & {*ours[0].missing})) if ours else ("volumes",),
        run_passed_over=any(not row.estimated for row in _before_first(ours, settled)),
    )
    metering = tables.METERING.open(state, party, month_of(day))
    metering.put(str(day), _metering(first, ours))
    return _enter(state, party, entry)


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


def first_data(state: State, party: str) -> date | None:
    """The party's first day with contracts or charges."""
    firsts = tables.FIRST_DATA.open(state)
    if party not in firsts:
        ledgers = (
            tables.LEDGER.open(state, party, m) for m in tables.MONTHS.open(state, party).members()
        )
        days = (entry for ledger in ledgers for entry in ledger.view(_by_date).values())
        firsts.put(party, next((entry.date for entry in days if entry.has_data), None))
    return firsts.get(party)


def entries(state: State, party: str, days: list[date]) -> list[CreditDay]:
    """One for each of the days, which are in order; blank where nothing is held."""
    register, held = reference.register(state), _held(state, party, days[0], days[-1])
    return [held.get(day) or _blank(day, register.has_units(party, day)) for day in days]


def entered_days(state: State, party: str, first: date) -> Iterator[str]:
    since = str(first)
    for month in tables.MONTHS.open(state, party).members():
        if month_of(since) <= month:
            days = tables.LEDGER.open(state, party, month).members()
            yield from (day for day in days if since <= day)


def settled_days(state: State, party: str, first: date, last: date) -> list[date]:
    held = _held(state, party, first, last)
    return [day for day, entry in held.items() if first <= day <= last and entry.settled]


def indebtedness(state: State, party: str, dates: list[date]) -> Iterator[Indebtedness]:
    history = reference.parameters(state)
    held = _held(state, party, dates[0] - history.longest("indebtedness_days") * DAY, dates[-1])
    for day in dates:
        rules = history.on(day)
        if not (rules.reports_on(party) and day in held and held[day].settled):
            continue
        first = day - (rules.indebtedness_days - 1) * DAY
        window = [entry for each, entry in held.items() if first <= each <= day]
        days = [entry.settled for entry in window if entry.settled]
        left_out = {name for e in window if e.incomplete for name in e.unsettled_missing}
        summed = rolling_sum(days, rules.cap)
        yield unchecked(Indebtedness)(
            party=party,
            date=day,
            days=len(days),
            revised_days=summed.revised_days,
            estimated_days=sum(each.first.estimated for each in days),
            charges_gbp=summed.charges_pence / PENCE,
            indebtedness_mwh=natural(summed.indebtedness_kwh, KWH),
            value_first_gbp=summed.value_first_pence / PENCE,
            value_latest_gbp=summed.value_latest_pence / PENCE,
            understated_mwh=summed.understated_kwh / KWH,
            understated_gbp=summed.understated_pence / PENCE,
            revised_mwh=natural(summed.revised_kwh, KWH),
            missing=sorted(summed.missing | left_out),
        )


@lru_cache(maxsize=1024)
def months(first: date, last: date) -> tuple[str, ...]:
    """The names of the buckets that hold the days from `first` to `last`."""
    start, end = (12 * day.year + day.month - 1 for day in (first, last))
    return tuple(month_of(date(n // 12, n % 12 + 1, 1)) for n in range(start, end + 1))


def _held(state: State, party: str, first: date, last: date) -> dict[date, CreditDay]:
    """Every entry of the months from `first` to `last`."""
    held: dict[date, CreditDay] = {}
    for month in months(first, last):
        held.update(tables.LEDGER.open(state, party, month).view(_by_date))
    return held


def _entry(state: State, party: str, day: date) -> CreditDay:
    held = tables.LEDGER.open(state, party, month_of(day)).shared(str(day))
    return held or _blank(day, reference.register(state).has_units(party, day))


def _enter(state: State, party: str, entry: CreditDay) -> bool:
    month = month_of(entry.date)
    ledger = tables.LEDGER.open(state, party, month)
    if not ledger:
        tables.PARTIES.open(state).put(party, True)
        tables.MONTHS.open(state, party).put(month, True)
    firsts = tables.FIRST_DATA.open(state)
    if (first := firsts.get(party)) and entry.date <= first:
        firsts.put(party, None)  # to be found again
    return ledger.put(str(entry.date), entry)


def _by_date(bucket: Bucket[CreditDay]) -> dict[date, CreditDay]:
    return {entry.date: entry for entry in filter(None, map(bucket.shared, bucket.members()))}


def _parts(exact_kwh: str) -> int:
    """From a whole number, or a fraction such as 7/2."""
    top, _, bottom = exact_kwh.partition("/")
    return int(top) * WHOLE // int(bottom or 1)


def _complete_runs(
    state: State, party: str, day: date, ours: list[DailyCharges]
) -> Iterator[RunCharges]:
    """Charges that Elexon reported replace ours, and are complete by themselves."""
    reports = live(tables.REPORTED.open(state, party, month_of(day)), str(day))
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
