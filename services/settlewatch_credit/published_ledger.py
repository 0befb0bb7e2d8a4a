"""A party's ledger as it is published: all that its CCP and its forecast are worked out from."""

from collections.abc import Iterator
from datetime import date
from weakref import WeakKeyDictionary

import numpy as np

from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import (
    Charges,
    CoverHeld,
    DayPrices,
    Ledger,
    LedgerDay,
    Setting,
)
from settlewatch.rules.assessment import GRAINS, expected_volume
from settlewatch.rules.calendar import DAY, at_local, days_from
from settlewatch.rules.credit import CreditDay
from settlewatch.rules.exact import KWH, PENCE, PRICE
from settlewatch.rules.register import Register
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import live, month_of
from settlewatch.runtime.state import Bucket, State, join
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
            _day(state, party, entry, capability[entry.date], today)
            for entry in ledger.entries(state, party, days)
        ],
        cover=_cover(state, party, today - DAY, last),
        parameters=list(_settings(state, first, last)),
        recent_peak_mwh=max((peak for peak in peaks if peak is not None), default=None),
    )


def _day(state: State, party: str, entry: CreditDay, capability: int, today: date) -> LedgerDay:
    day, month = entry.date, month_of(entry.date)
    row = LedgerDay(
        date=day,
        has_units=entry.has_units,
        capability_mwh=capability / _GRAINS_IN_MWH,
        # A day without contracts adds nothing, whatever else is held for it.
        assessed_mwh=entry.has_contracts * entry.assessed_grains / _GRAINS_IN_MWH,
        metered_mwh=entry.has_contracts * entry.metered_grains / _GRAINS_IN_MWH,
        assessment_missing=list(entry.assessment_missing) if entry.has_contracts else [],
        charges=_charges(state, party, entry),
        charges_missing=[] if entry.settled or day >= today else list(entry.unsettled_missing),
        ii_due=reference.timetable(state).published.get((day, "II")),
        prices=tables.PRICES.open(state, month).view(_mean_prices).get(str(day)),
    )
    if entry.has_contracts:
        contracts = tables.CONTRACTS.open(state, party, month).view(_daily_kwh)
        row.contract_mwh = sum(contracts.get(join(account, day), 0) for account in "CP") / KWH
    if held := tables.EXPECTED.open(state, party, month).get(str(day)):
        expected = held["expected_mwh"]
        row.expected_periods = int(expected.known.sum())
        row.expected_mwh = int(expected.values.sum()) / KWH if row.expected_periods else None
    if day == today or (day > today and entry.has_contracts):
        assessed = ledger.assess(state, party, day)
        row.assessed_periods_mwh = [grains / _GRAINS_IN_MWH for grains in assessed.grains]
        row.uncontracted_periods = (np.flatnonzero(~assessed.contract_kwh.known) + 1).tolist()
    return row


def _charges(state: State, party: str, entry: CreditDay) -> Charges | None:
    if entry.settled is None:
        return None
    first = entry.settled.first
    ours = tables.CHARGES.open(state, party, month_of(entry.date)).get(join(entry.date, first.run))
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
        CoverHeld(effective_from=r.effective_from, cover_gbp=r.cover_gbp) for r in opening + later
    ]


def _settings(state: State, first: date, last: date) -> Iterator[Setting]:
    bucket = reference.PARAMETERS.open(state)
    for name in bucket.members():
        if name in _PARAMETERS:
            rows = sorted(live(bucket, name), key=lambda row: row.effective_from)
            opening = [row for row in rows if row.effective_from <= first][-1:]
            for row in opening + [row for row in rows if first < row.effective_from <= last]:
                yield Setting(name=name, effective_from=row.effective_from, value=row.value)


def _daily_kwh(bucket: Bucket[Day]) -> dict[str, int]:
    return {member: int(held["mwh"].values.sum()) for member, held in bucket.items()}


def _mean_prices(bucket: Bucket[Day]) -> dict[str, DayPrices]:
    means = {}
    for day, held in bucket.items():
        sell, buy = held["ssp"], held["sbp"]
        if (known := sell.known & buy.known).any():
            ssp, sbp = (round(float(s.values[known].mean()) / PRICE, 5) for s in (sell, buy))
            means[day] = DayPrices(ssp=ssp, sbp=sbp, periods=int(known.sum()))
    return means
