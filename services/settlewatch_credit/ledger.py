"""A party's ledger: each day's facts reduced to the few figures that windows add up."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction

from settlewatch.events.results.credit import Indebtedness
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.rules.calendar import DAY, RUNS, periods_in
from settlewatch.rules.credit.assess import CreditDay
from settlewatch.rules.credit.capability import energy_indebtedness_grains, expected_volume
from settlewatch.rules.credit.indebtedness import RunCharges, rolling_sum, settled_day
from settlewatch.rules.exact import KWH, PENCE, Ints, Series, natural, scaled
from settlewatch.rules.register import WHOLE
from settlewatch.runtime import reference
from settlewatch.runtime.facts import live, month_of
from settlewatch.runtime.state import Bucket, State, join
from settlewatch_credit import tables

_OBSTACLES = {"prices", "settlement_runs", "volumes"}


@dataclass(frozen=True)
class Assessment:
    """A day's energy indebtedness, period by period."""

    grains: Ints
    contract_kwh: Series
    doubtful_units: bool

    def missing(self, has_units: bool, periods: int | None = None) -> tuple[str, ...]:
        """What the first `periods` lack. A party without units need have no contracts."""
        gap = has_units and not self.contract_kwh.known[:periods].all()
        return ("contracts",) * gap + ("units",) * self.doubtful_units


def contracted(state: State, party: str, day: date) -> Series:
    """Both accounts together, in kWh."""
    bucket, both = (
        tables.CONTRACTS.open(state, party, month_of(day)),
        Series.unknown(periods_in(day)),
    )
    for account in "CP":
        if held := bucket.get(join(account, day)):
            kwh = held["mwh"]
            both = Series(both.values + kwh.values, both.known | kwh.known)
    return both


def assess(state: State, party: str, day: date, *, metered: bool = False) -> Assessment:
    stated = {
        unit: held["metered"].otherwise(held["fpn"]) if metered else held["fpn"]
        for unit, held in tables.QUALIFYING.open(state, party, day).items()
        if metered or "fpn" in held
    }
    contract = contracted(state, party, day)
    expected = expected_volume(party, day, reference.register(state), stated)
    return Assessment(
        energy_indebtedness_grains(contract.values, expected), contract, expected.doubtful
    )


def enter_assessment(state: State, party: str, day: date) -> bool:
    """Bring up to date what a day adds until it is actual. Says whether that changed."""
    has_units = reference.register(state).has_units(party, day)
    assessed = metered = assess(state, party, day)
    if tables.QUALIFYING.open(state, party, day):
        metered = assess(state, party, day, metered=True)
    entry = replace(
        _entry(state, party, day),
        has_units=has_units,
        has_contracts=bool(assessed.contract_kwh.known.any()),
        assessed_grains=assessed.grains.sum(),
        metered_grains=metered.grains.sum(),
        assessment_missing=assessed.missing(has_units),
    )
    return _enter(state, party, entry)


def enter_charges(state: State, party: str, day: date) -> bool:
    """Bring up to date a day's first and latest charges. Says whether they changed."""
    held = tables.CHARGES.open(state, party, month_of(day))
    prefix = join(day, "")
    ours = [charges for run in RUNS if (charges := held.get(prefix + run))]
    settled = settled_day(_complete_runs(state, party, day, ours))
    entry = replace(
        _entry(state, party, day),
        settled=settled,
        incomplete=bool(ours) and not settled,
        unsettled_missing=tuple(sorted(_OBSTACLES & {*ours[0].missing})) if ours else ("volumes",),
    )
    return _enter(state, party, entry)


def entries(state: State, party: str, days: list[date]) -> list[CreditDay]:
    """One for each of the days, which are in order; blank where nothing is held."""
    register, held = reference.register(state), _held(state, party, days[0], days[-1])
    return [held.get(day) or CreditDay(day, register.has_units(party, day)) for day in days]


def entered_days(state: State, party: str, first: date) -> Iterator[str]:
    since = str(first)
    for month in tables.MONTHS.open(state, party).members():
        if month_of(since) <= month:
            days = tables.LEDGER.open(state, party, month).members()
            yield from (day for day in days if since <= day)


def settled_days(state: State, party: str, first: date, last: date) -> list[date]:
    held = _held(state, party, first, last)
    return [day for day, entry in held.items() if first <= day <= last and entry.settled]


def indebtedness(state: State, party: str, day: date) -> Iterator[Indebtedness]:
    rules = reference.parameters(state).on(day)
    if rules.reports_on(party) and _entry(state, party, day).settled:
        first = day - (rules.indebtedness_days - 1) * DAY
        window = [e for e in _held(state, party, first, day).values() if first <= e.date <= day]
        days = [entry.settled for entry in window if entry.settled]
        left_out = {name for e in window if e.incomplete for name in e.unsettled_missing}
        summed = rolling_sum(days, rules.cap)
        yield Indebtedness(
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


def _held(state: State, party: str, first: date, last: date) -> dict[date, CreditDay]:
    """Every entry of the months from `first` to `last`."""
    held, month = {}, first.replace(day=1)
    while month <= last:
        held.update(tables.LEDGER.open(state, party, month_of(month)).view(_by_date))
        month = (month + 31 * DAY).replace(day=1)
    return held


def _entry(state: State, party: str, day: date) -> CreditDay:
    held = tables.LEDGER.open(state, party, month_of(day)).shared(str(day))
    return held or CreditDay(day, reference.register(state).has_units(party, day))


def _enter(state: State, party: str, entry: CreditDay) -> bool:
    month = month_of(entry.date)
    ledger = tables.LEDGER.open(state, party, month)
    if not ledger:
        tables.PARTIES.open(state).put(party, True)
        tables.MONTHS.open(state, party).put(month, True)
    return ledger.put(str(entry.date), entry)


def _by_date(bucket: Bucket[CreditDay]) -> dict[date, CreditDay]:
    return {entry.date: entry for entry in filter(None, map(bucket.shared, bucket.members()))}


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
                volume_parts=int(Fraction(exact) * WHOLE) if exact else None,
                value_pence=None if value is None else scaled(value, PENCE),
                reported=run in reported,
                estimated=bool(volumes and volumes.estimated),
                missing=tuple(row.missing) if row and run not in reported else (),
            )
