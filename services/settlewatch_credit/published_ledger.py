"""A party's ledger as it is published: all that its CCP and its forecast are worked out from."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from weakref import WeakKeyDictionary

from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.results.outlook import (
    Charges,
    CoverHeld,
    DayPrices,
    Ledger,
    LedgerDay,
    Setting,
)
from settlewatch.rules.calendar import DAY, at_local, days_from
from settlewatch.rules.credit.assess import CreditDay
from settlewatch.rules.credit.capability import GRAINS, expected_volume
from settlewatch.rules.credit.indebtedness import RunCharges
from settlewatch.rules.exact import KWH, PENCE, PRICE, Series, natural, scaled
from settlewatch.rules.register import Register
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import live, month_of
from settlewatch.runtime.state import Bucket, State, join, split
from settlewatch_credit import ledger, tables

_GRAINS_IN_MWH = GRAINS * KWH
# The rest stay out: `parties` for one would tell a party who else is watched.
_PARAMETERS = {
    *("cap", "credit_days", "ii_working_days", "metered_working_days", "withdrawal_days"),
    *("cure_ccp", "level_1_ccp", "no_cover_ccp", "business_opens", "business_closes"),
    *("forecast_days", "forecast_target_ccp", "forecast_hedge_days", "forecast_price_days"),
    *("stress_price_percent", "stress_volume_percent", "synthetic"),
}

# For each party, its capability on the days of its last ledger: the costliest part to work out.
_capabilities: WeakKeyDictionary[Register, dict[str, dict[date, int]]] = WeakKeyDictionary()


def span(state: State, today: date) -> tuple[date, date]:
    history = reference.parameters(state)
    first = today - history.longest("credit_days") * DAY
    return first, today + history.on(today).forecast_days * DAY


def note_peak(state: State, party: str, day: date, position: CreditPosition | None) -> None:
    """Keep a day's highest indebtedness, on which the cover that may be withdrawn depends."""
    periods = (
        zip(position.aei_mwh, position.mei_mwh, position.cei_mwh, strict=True) if position else ()
    )
    totals = [aei + (mei or 0) + (cei or 0) for aei, mei, cei in periods if aei is not None]
    peak = round(max(totals), 3) if totals else None
    tables.PEAKS.open(state, party, month_of(day)).put(str(day), peak)


def published_ledger(state: State, party: str, today: date) -> Ledger:
    first, last = span(state, today)
    days = list(days_from(first, last))
    capability = _capability_grains(reference.register(state), party, days)
    lookback = reference.parameters(state).on(today).withdrawal_days
    peaks = (
        tables.PEAKS.open(state, party, month_of(day)).get(str(day))
        for day in days_from(today - lookback * DAY, today - DAY)
    )
    return Ledger(
        party=party,
        date=today,
        days=[
            day
            for _, entries in groupby(ledger.entries(state, party, days), lambda e: e.date.month)
            for day in _month(state, party, list(entries), capability, today)
        ],
        cover=_cover(state, party, today - DAY, last),
        parameters=list(_settings(state, first, last)),
        recent_peak_mwh=max((peak for peak in peaks if peak is not None), default=None),
    )


def _month(
    state: State, party: str, entries: list[CreditDay], capability: dict[date, int], today: date
) -> Iterator[LedgerDay]:
    """Days of one month, whose buckets are opened once."""
    month, due = month_of(entries[0].date), reference.timetable(state).published
    prices = tables.PRICES.open(state, month).view(_mean_prices)
    contracts = tables.CONTRACTS.open(state, party, month).view(_daily_kwh)
    expected = tables.EXPECTED.open(state, party, month).view(_expected_kwh)
    charges = tables.CHARGES.open(state, party, month)
    for entry in entries:
        day, name, contracted = entry.date, str(entry.date), entry.has_contracts
        expected_kwh, expected_periods = expected.get(name, (None, 0))
        by_period = (
            ledger.assess(state, party, day)
            if day == today or (day > today and contracted)
            else None
        )
        yield LedgerDay(
            date=day,
            has_units=entry.has_units,
            capability_mwh=capability[day] / _GRAINS_IN_MWH,
            contract_mwh=contracts[name] / KWH if contracted else None,
            # A day without contracts adds nothing, whatever else is held for it.
            assessed_mwh=contracted * entry.assessed_grains / _GRAINS_IN_MWH,
            metered_mwh=contracted * entry.metered_grains / _GRAINS_IN_MWH,
            assessment_missing=list(entry.assessment_missing) if contracted else [],
            charges=_charges(entry.settled.first, charges, name) if entry.settled else None,
            charges_missing=[] if entry.settled or day >= today else list(entry.unsettled_missing),
            ii_due=due.get((day, "II")),
            prices=prices.get(name),
            expected_mwh=natural(expected_kwh, KWH),
            expected_periods=expected_periods,
            assessed_periods_mwh=(by_period.grains / _GRAINS_IN_MWH).tolist() if by_period else [],
            uncontracted_periods=_unknown_periods(by_period.contract_kwh) if by_period else [],
        )


def _unknown_periods(series: Series) -> list[int]:
    return [period for period, known in enumerate(series.known.tolist(), 1) if not known]


def _charges(first: RunCharges, held: Bucket[DailyCharges], day: str) -> Charges:
    ours = held.get(join(day, first.run))
    measured = ours if ours and ours.complete else None
    return Charges(
        run=first.run,
        charges_gbp=first.charges_pence / PENCE,
        reported=first.reported,
        estimated=first.estimated,
        imbalance_mwh=measured.imbalance_mwh if measured else None,
        volume_mwh=measured.volume_mwh if measured else None,
        missing=list(first.missing),
    )


def _capability_grains(register: Register, party: str, days: list[date]) -> dict[date, int]:
    parties = _capabilities.setdefault(register, {})
    known = parties.get(party, {})
    parties[party] = {
        day: known[day] if day in known else expected_volume(party, day, register, {}).grains.sum()
        for day in days
    }
    return parties[party]


def _cover(state: State, party: str, first: date, last: date) -> list[CoverHeld]:
    records = sorted(live(tables.COVER.open(state), party), key=lambda row: row.effective_from)
    opening = [row for row in records if row.effective_from <= at_local(first)][-1:]
    later = [row for row in records if at_local(first) < row.effective_from < at_local(last + DAY)]
    return [
        CoverHeld(effective_from=r.effective_from, cover_gbp=scaled(r.cover_gbp, PENCE) / PENCE)
        for r in opening + later
    ]


def _settings(state: State, first: date, last: date) -> Iterator[Setting]:
    bucket = reference.PARAMETERS.open(state)
    for name in bucket.members():
        if name in _PARAMETERS:
            rows = sorted(live(bucket, name), key=lambda row: row.effective_from)
            opening = [row for row in rows if row.effective_from <= first][-1:]
            for row in opening + [row for row in rows if first < row.effective_from <= last]:
                yield Setting(name=name, effective_from=row.effective_from, value=row.value)


def _daily_kwh(bucket: Bucket[Day]) -> Counter[str]:
    """Both accounts together."""
    days: Counter[str] = Counter()
    for member, held in bucket.items():
        days[split(member)[-1]] += int(held["mwh"].values.sum())
    return days


def _expected_kwh(bucket: Bucket[Day]) -> dict[str, tuple[int, int]]:
    """Each day's total, and how many periods it covers."""
    days = ((day, held["expected_mwh"]) for day, held in bucket.items())
    return {day: (int(s.values.sum()), int(s.known.sum())) for day, s in days if s.known.any()}


def _mean_prices(bucket: Bucket[Day]) -> dict[str, DayPrices]:
    means = {}
    for day, held in bucket.items():
        sell, buy = held["ssp"], held["sbp"]
        if (known := sell.known & buy.known).any():
            ssp, sbp = (round(float(s.values[known].mean()) / PRICE, 5) for s in (sell, buy))
            means[day] = DayPrices(ssp=ssp, sbp=sbp, periods=int(known.sum()))
    return means
