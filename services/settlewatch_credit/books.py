"""Load a party's Book from the service's state."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, datetime

import numpy as np
from msgspec import structs

from settlewatch.events.batch import Batch, doubles
from settlewatch.events.facts import Prices
from settlewatch.rules.calendar import DAY, at_local, days_from, period_at, periods_in
from settlewatch.rules.credit import book as rules
from settlewatch.rules.credit import cover
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.assumed import alike, capability_mwh, together, undeclared_season
from settlewatch.rules.credit.book import Book, Floats, grid, if_any
from settlewatch.rules.credit.capability import capability_changes, declared_units
from settlewatch.rules.credit.default import Process
from settlewatch.rules.credit.doubt import Findings
from settlewatch.rules.credit.doubts.prices import PricedDay, priced_day
from settlewatch.rules.credit.uptake import in_use
from settlewatch.rules.exact import KWH, PENCE, PRICE, WH, Series, scaled
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import F, RecordTable, month_of
from settlewatch.runtime.state import Bucket, State, split
from settlewatch_credit import assessed, entries, tables
from settlewatch_credit.balancing import balancing_gbp

_YEAR = 365 * DAY


def records(table: RecordTable[F], state: State, party: str) -> list[F]:
    """Each of a party's days asks for them, so they are decoded once."""
    return [row for row in table.open(state).shared(party) or () if not row.withdrawn]


def totals(state: State, party: str) -> list[cover.CoverStep]:
    rows = records(tables.COVER, state, party)
    return sorted(cover.CoverStep(r.effective_from, scaled(r.cover_gbp, PENCE)) for r in rows)


def instruments(state: State, party: str) -> list[cover.Instrument]:
    return [
        cover.Instrument(
            row.instrument_id,
            row.kind,
            scaled(row.amount_gbp, PENCE),
            row.effective_from,
            row.expires,
            row.yearly_cost_percent,
        )
        for row in records(tables.INSTRUMENTS, state, party)
    ]


def first_covered(state: State, party: str) -> date | None:
    held = (records(table, state, party) for table in (tables.COVER, tables.INSTRUMENTS))
    first: datetime | None = min((r.effective_from for rows in held for r in rows), default=None)
    return first and period_at(first)[0]


def first_assessed(state: State, party: str, today: date) -> date | None:
    """The day of the first cover record, but no more than a year before the party's first data.

    A mistyped year would otherwise have decades assessed. With no data, it is a year before the
    start of this one.
    """
    covered = first_covered(state, party)
    if covered is None:
        return None
    return max(covered, (entries.first_data(state, party) or date(today.year, 1, 1)) - _YEAR)


def rests_on_elexon(state: State, party: str, day: date) -> bool:
    """Whether a window that holds the day may have both unknown days and a figure of Elexon's."""
    reach = (reference.parameters(state).longest("credit_days") - 1) * DAY
    if not any(
        tables.REPORTED_CREDIT.open(state, party, m) for m in entries.months(day, day + reach)
    ):
        return False
    last = min(day + reach, period_at(reference.clock(state) or at_local(day))[0])
    days = list(days_from(day - reach, max(last, day)))
    return any(e.has_units and not e.has_contracts for e in entries.entries(state, party, days))


def merge_prices(state: State, prices: Batch[Prices]) -> Iterator[tuple[date, bool, bool]]:
    """Each day that changed, and whether as the forecast uses it, and as it is examined."""

    def held(day: date) -> Day:
        return tables.PRICES.open(state, month_of(day)).get(str(day)) or Day(periods_in(day), {})

    earlier = {day: held(day) for day in prices["date"]}
    for day in set(tables.PRICES.merge(state, prices)["date"]):
        before, after = earlier[day], held(day)
        same = np.array_equal(_prices_in_use(before), _prices_in_use(after), equal_nan=True)
        yield day, not same, _priced_day(before) != _priced_day(after)


def priced_days(state: State, first: date, last: date) -> dict[date, PricedDay]:
    months = (tables.PRICES.open(state, month) for month in entries.months(first, last))
    return {day: each for month in months for day, each in month.view(_priced_days).items()}


def to_assess(state: State, party: str, days: list[date], today: date) -> Book:
    """With today among the days it has those ahead too, so that a slip in them can be doubted."""
    history = reference.parameters(state)
    first = days[0] - (history.longest("credit_days") - 1) * DAY
    last = today + history.on(today).advice_days * DAY if today in days else days[-1]
    return _book(state, party, first, max(last, days[-1]), days)


def reported_on(state: State, party: str, day: date) -> rules.Reported | None:
    held = tables.REPORTED_CREDIT.open(state, party, month_of(day)).get(str(day))
    if held and (held["indebtedness_mwh"].known | held["ccp"].known).any():
        return rules.Reported(held["indebtedness_mwh"], held["ccp"])
    return None


def reported_in(state: State, now: Assessment) -> dict[date, rules.Reported]:
    """Elexon's figures for the days of the window before the one assessed."""
    return dict(_reported(state, now.book.party, now.first_day, now.date - DAY))


def to_project(state: State, party: str, today: date, process: Process, findings: Findings) -> Book:
    first, last = rules.span(reference.parameters(state), today)
    book, register = _book(state, party, first, last, [today]), reference.register(state)
    dates, imports, exports = book.dates, dict[str, float](), dict[str, float]()

    def held(opened: Callable[[str], dict[date, Floats]]) -> Floats:
        days = {
            d: row for month in entries.months(dates[0], last) for d, row in opened(month).items()
        }
        return grid(map(days.get, dates))

    metering = {
        day: each
        for month in entries.months(dates[0], today)
        for day, each in tables.METERING.open(state, party, month).view(_metering).items()
        if dates[0] <= day <= today
    }
    for _, each in metering.values():
        for unit, mw in each.peak_import_mw.items():
            imports[unit] = max(mw, imports.get(unit, 0))
        for unit, mw in each.peak_export_mw.items():
            exports[unit] = max(mw, exports.get(unit, 0))
    notified = held(lambda month: tables.NOTIFIED.open(state, party, month).view(_notified))
    half_hours = rules.HalfHours(
        contract_mwh=held(lambda month: _contracts(state, party, month)),
        imbalance_mwh=grid(metering[day][0] if day in metering else None for day in dates),
        expected_mwh=held(lambda month: tables.EXPECTED.open(state, party, month).view(_expected)),
        ssp=held(lambda month: tables.PRICES.open(state, month).view(_prices)[0]),
        sbp=held(lambda month: tables.PRICES.open(state, month).view(_prices)[1]),
        day_ahead_price=if_any(
            held(lambda month: tables.DAY_AHEAD.open(state, month).view(_day_ahead))
        ),
        forward_mwh=if_any(held(lambda m: tables.DEALS.open(state, party, m).view(_forward))),
        notified_mwh=notified if any(d.assumed.notified for d in book.days) else if_any(notified),
        balancing_gbp=balancing_gbp(state, book, today),
        capability_mwh=capability_mwh(party, dates, register),
        portfolio_mwh=capability_mwh(party, dates, register, today)
        if register.changes_hands(party)
        else None,
        metered_mwh=np.array(
            [metering[d][1].metered_mwh if d in metering else None for d in dates], float
        ),
    )
    ahead = (day.date for day in book.days if day.date > today and day.has_contracts)
    return replace(
        book,
        half_hours=half_hours,
        periods={**book.periods, **assessed.periods(state, party, ahead)},
        process=process,
        findings=findings,
        cover_apart=cover.apart(totals(state, party), instruments(state, party), at_local(today)),
        undeclared_season=undeclared_season(party, today, register),
        latest_report=_latest_report(state, party, today),
        instruments=[i for i in instruments(state, party) if (i.expires or today) >= today],
        units=list(declared_units(party, today, register, imports, exports)),
        capability_changes=list(capability_changes(party, today, register)),
        later=dict(_later(state, party, last + DAY, today + rules.FURTHEST)),
    )


def _later(
    state: State, party: str, first: date, last: date
) -> Iterator[tuple[date, rules.LaterDay]]:
    entered = tables.MONTHS.open(state, party)
    for month in (month for month in entries.months(first, last) if month in entered):
        forward = tables.DEALS.open(state, party, month).view(_forward)
        for day, mwh in sorted(_contracts(state, party, month).items()):
            if first <= day <= last and not np.isnan(mwh).all():
                yield day, rules.LaterDay(mwh, forward.get(day))


def _book(state: State, party: str, first: date, last: date, judged: list[date]) -> Book:
    """Elexon's figures are loaded only while a day is unknown, and then with their own windows."""
    history, today = reference.parameters(state), judged[-1]
    days, reported = entries.entries(state, party, list(days_from(first, last))), {}
    if any(day.has_units and not day.has_contracts for day in days if day.date <= today):
        reported = dict(_reported(state, party, first, today))
    if reported:
        first = min(first, min(reported) - (history.longest("credit_days") - 1) * DAY)
        days = entries.entries(state, party, list(days_from(first, last)))
    return Book(
        party=party,
        days=days,
        cover=cover.counted(totals(state, party), instruments(state, party)),
        parameters=history,
        timetable=reference.timetable(state),
        periods=assessed.periods(state, party, sorted({*judged, *reported})),
        reported=reported,
    )


def _reported(
    state: State, party: str, first: date, last: date
) -> Iterator[tuple[date, rules.Reported]]:
    for month in entries.months(first, last):
        for name, held in tables.REPORTED_CREDIT.open(state, party, month).items():
            figures = rules.Reported(held["indebtedness_mwh"], held["ccp"])
            stated = (figures.indebtedness_kwh.known | figures.ccp_hundredths.known).any()
            if stated and first <= (day := date.fromisoformat(name)) <= last:
                yield day, figures


def _latest_report(state: State, party: str, today: date) -> rules.LatestReport | None:
    if not (week := dict(_reported(state, party, today - 7 * DAY, today))):
        return None
    kwh, ccp = week[max(week)].indebtedness_kwh, week[max(week)].ccp_hundredths
    last = int(np.flatnonzero(kwh.known | ccp.known)[-1])
    return rules.LatestReport(max(week), last + 1, kwh.natural(KWH)[last], ccp.natural(100)[last])


def _floats(series: Series, scale: int) -> Floats:
    return np.where(series.known, series.values / scale, np.nan)


def _prices(bucket: Bucket[Day]) -> tuple[dict[date, Floats], dict[date, Floats]]:
    days = {date.fromisoformat(day): _prices_in_use(held) for day, held in bucket.items()}
    return {day: both[0] for day, both in days.items()}, {
        day: both[1] for day, both in days.items()
    }


def _priced_days(bucket: Bucket[Day]) -> dict[date, PricedDay]:
    return {
        date.fromisoformat(d): each for d, held in bucket.items() if (each := _priced_day(held))
    }


def _priced_day(held: Day) -> PricedDay | None:
    return priced_day(_floats(held["ssp"], PRICE), _floats(held["sbp"], PRICE))


def _prices_in_use(held: Day) -> Floats:
    return in_use(np.array([_floats(held[name], PRICE) for name in ("ssp", "sbp")]))


def _expected(bucket: Bucket[Day]) -> dict[date, Floats]:
    return {date.fromisoformat(d): _floats(held["expected_mwh"], KWH) for d, held in bucket.items()}


def _notified(bucket: Bucket[Day]) -> dict[date, Floats]:
    return {date.fromisoformat(day): _floats(held["wh"], WH) for day, held in bucket.items()}


def _day_ahead(bucket: Bucket[Day]) -> dict[date, Floats]:
    days = ((date.fromisoformat(day), held["day_ahead_price"]) for day, held in bucket.items())
    return {day: _floats(prices, PRICE) for day, prices in days}


def _forward(bucket: Bucket[Day]) -> dict[date, Floats]:
    """Both accounts together."""
    days: dict[date, Floats] = {}
    for member, held in bucket.items():
        if "forward" in held:
            day = date.fromisoformat(split(member)[-1])
            days[day] = days.get(day, 0) + held["forward"].values / KWH
    return days


def _metering(bucket: Bucket[tables.Metering]) -> dict[date, tuple[Floats, tables.Metering]]:
    return {
        date.fromisoformat(day): (
            np.frombuffer(doubles(each.imbalance_kwh)) / KWH,
            structs.replace(each, imbalance_kwh=[]),
        )
        for day, each in bucket.items()
    }


class _Kept:
    """A view that depends on two buckets lasts as long as the other bucket's own view does."""

    def __init__(self, bucket: Bucket[Day]) -> None:
        self.days = {date.fromisoformat(split(member)[-1]) for member in bucket.unordered()}
        self.beside: _Kept | None = None
        self.mwh: dict[date, Floats] = {}


def _contracts(state: State, party: str, month: str) -> dict[date, Floats]:
    notified, dealt = (
        t.open(state, party, month).view(_Kept) for t in (tables.CONTRACTS, tables.DEALS)
    )
    if notified.beside is not dealt:
        notified.beside, notified.mwh = dealt, {}
        for days in alike(party, notified.days | dealt.days, reference.register(state)):
            mwh = _floats(together(assessed.contracts(state, party, days)), KWH)
            notified.mwh.update(zip(days, mwh, strict=True))
    return notified.mwh
