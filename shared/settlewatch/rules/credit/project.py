"""A Book as it may come to be, with the unknown filled in [ours].

A forecast is a judgement and not a settlement figure, so it is worked in floating point and then
entered in the Book like any other figure. What is already known is left exactly as it is.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from settlewatch.rules.calendar import Timetable
from settlewatch.rules.credit.book import (
    Book,
    CreditDay,
    Floats,
    Periods,
    Supposed,
    or_zero,
)
from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.forecast import extras
from settlewatch.rules.credit.forecast.contracts import ExpectedContracts, expected_contracts
from settlewatch.rules.credit.forecast.daily import Daily
from settlewatch.rules.credit.forecast.prices import ExpectedPrices, expected_prices
from settlewatch.rules.credit.forecast.volumes import (
    ExpectedVolumes,
    expected_volumes,
    settled_imbalance,
)
from settlewatch.rules.credit.indebtedness import RunCharges, SettledDay
from settlewatch.rules.credit.window import charges_due
from settlewatch.rules.exact import PENCE, Mask

# How far credited volume can differ from metered through transmission losses alone.
_LOSS_RATIOS = 0.95, 1.05


@dataclass(frozen=True)
class Projection:
    book: Book
    """With every day from the clock's on contracted, and every known day charged."""
    today: int
    """The index of the clock's day."""
    period: int
    unsettled: Mask
    """The days whose charges are forecast."""
    contracts: ExpectedContracts
    volumes: ExpectedVolumes
    prices: ExpectedPrices
    other: Daily
    balancing: Daily
    metering: Daily


def project(book: Book, day: date, period: int) -> Projection | None:
    """With the clock in `period` of `day`. None without a CAP, or without any contract.

    An unknown day up to the clock's stays unknown. Runs arrive when due, and overdue ones today,
    so that they count from tomorrow.
    """
    rules, today = book.rules(day), book.index(day)
    contracts = expected_contracts(book, today, period)
    trades = any(entry.has_contracts or entry.settled for entry in book.days)
    if rules.cap is None or contracts is None or not trades:
        return None
    prices = expected_prices(book, today)
    settled = settled_imbalance(book, prices)
    volumes = expected_volumes(book, today, contracts, prices, settled)
    imbalance = volumes.mwh - contracts.mwh
    other = extras.other_charges(book, volumes.history, imbalance, prices, settled)
    balancing, metering = extras.balancing(book, today), extras.metering(book, volumes.history)
    if not np.isnan(book.grids.expected_mwh).all():
        contracts, volumes = _as_the_user_expects(book, contracts, volumes)
    ahead = np.arange(len(book.days)) > today
    unsettled = ~book.charged & (book.contracted | ahead | ~book.with_units)
    return charged(
        Projection(
            book, today, period, unsettled, contracts, volumes, prices, other, balancing, metering
        )
    )


def charged(expected: Projection) -> Projection:
    """With its Book's scenario applied, and the charges of its unsettled days entered."""
    book, today, unsettled = expected.book, expected.today, expected.unsettled
    projection = _as_supposed(expected, book.supposed) if book.supposed else expected
    charges = _cashflow_gbp(projection) + expected.other.expected + expected.balancing.expected
    entered = unsettled
    if book.supposed:
        # With the clock set back, days ahead may be charged already. A scenario changes them too.
        held = book.charges_pence
        change = _cashflow_gbp(projection) - _cashflow_gbp(_with_volumes_held(expected))
        varied = ~np.isnan(held) & (np.arange(len(held)) >= today)
        charges, entered = np.where(varied, held / PENCE + change, charges), unsettled | varied
    return replace(projection, book=_entered(projection, entered, charges))


def _cashflow_gbp(projection: Projection) -> Floats:
    return projection.prices.cashflow_gbp(projection.volumes.mwh - projection.contracts.mwh)


def _with_volumes_held(projection: Projection) -> Projection:
    held = projection.contracts.mwh + projection.book.grids.imbalance_mwh
    mwh = np.where(np.isnan(held), projection.volumes.mwh, held)
    return replace(projection, volumes=replace(projection.volumes, mwh=mwh))


def _as_the_user_expects(
    book: Book, contracts: ExpectedContracts, volumes: ExpectedVolumes
) -> tuple[ExpectedContracts, ExpectedVolumes]:
    """Contracts still to be made follow the user's figures as far as they follow the weather."""
    given = _given_volumes(book, contracts.mwh)
    change = or_zero(given - volumes.mwh)
    size = np.maximum(abs(change).sum(axis=1, keepdims=True), 1e-9)
    hedged = change * np.minimum(volumes.weather_mwh / size, 1) * np.clip(volumes.follows, 0, 1)
    doubt = volumes.doubt_mwh * (np.isnan(given) & book.real).sum(axis=1) / book.lengths
    hedged *= contracts.made
    return (
        replace(contracts, mwh=contracts.mwh + hedged, unmade_mwh=contracts.unmade_mwh + hedged),
        replace(volumes, mwh=volumes.mwh + change, doubt_mwh=doubt),
    )


def _given_volumes(book: Book, contracts: Floats) -> Floats:
    """The user's own forecast, with the losses seen on settled days. NaN where there is none."""
    credited = (contracts + or_zero(book.grids.imbalance_mwh)).sum(axis=1)
    seen = ~np.isnan(book.grids.metered_mwh + book.grids.imbalance_mwh[:, 0])
    metered = book.grids.metered_mwh[seen].sum()
    losses = float(np.clip(credited[seen].sum() / metered, *_LOSS_RATIOS)) if metered else 1.0
    return book.grids.expected_mwh * losses


def _as_supposed(expected: Projection, supposed: Supposed) -> Projection:
    contracts, prices = expected.contracts, expected.prices
    ahead = expected.book.after(expected.today, expected.period)
    open_to_change = prices.unpublished | ahead
    replayed = open_to_change & ~np.isnan(supposed.prices)

    def price(held: Floats) -> Floats:
        if supposed.price_level is not None:
            held = np.where(prices.unpublished, supposed.price_level, held)
        varied = np.where(replayed, supposed.prices, held) * supposed.price_factor[:, None]
        return np.where(open_to_change, varied, held)

    made = np.where(contracts.to_come, supposed.contract_factor[:, None], 1)
    # Customers who come or go today cannot change what has already been used.
    used = np.where(ahead, supposed.volume_factor[:, None], 1)
    used = used * np.where(expected.unsettled, supposed.unsettled_factor, 1)[:, None]
    volumes = _with_volumes_held(expected).volumes
    return replace(
        expected,
        contracts=replace(
            contracts,
            mwh=contracts.mwh * made + supposed.traded_mwh,
            unmade_mwh=contracts.unmade_mwh + contracts.mwh * (made - 1),
        ),
        volumes=replace(volumes, mwh=volumes.mwh * used),
        prices=replace(
            prices,
            ssp=price(prices.ssp),
            sbp=price(prices.sbp),
            unpublished=prices.unpublished & ~replayed,
        ),
    )


def _entered(projection: Projection, chosen: Mask, charges_gbp: Floats) -> Book:
    """What a period that has begun adds while it is assessed stays as it is."""
    book, contracts = projection.book, projection.contracts
    today, held = book.dates[projection.today], assessed_by_period(book)
    expected = contracts.mwh - contracts.notified_mwh - book.evenly(book.grids.capability_mwh)
    added = np.where(book.after(projection.today, projection.period), expected - held, 0)
    days, periods, due = list(book.days), dict(book.periods), dict(book.timetable.published)
    totals = np.array([charges_gbp, added.sum(axis=1), projection.metering.expected]).T.tolist()
    for index in np.flatnonzero(chosen).tolist():
        day, (pounds, added_mwh, metering_mwh) = days[index], totals[index]
        run = RunCharges("II", round(pounds * PENCE), None, None)
        assessed = day.assessed_grains + _grains(added_mwh)
        metered = assessed + _grains(metering_mwh)
        days[index] = CreditDay(
            day.date, day.has_units, True, assessed, metered, settled=SettledDay(run, run)
        )
        if day.date < today and charges_due(book, day.date) < today:
            due[day.date, "II"] = today
        if day.date in periods and abs(added[index]).max() > 1e-6:
            known = periods.pop(day.date)
            if day.date == today:
                more = np.array([*map(_grains, added[index, : len(known.grains)].tolist())], object)
                periods[today] = Periods(known.grains + more, known.contracted)
    grids = replace(book.grids, contract_mwh=contracts.mwh, notified_mwh=contracts.notified_mwh)
    return replace(book, days=days, periods=periods, half_hours=grids, timetable=Timetable(due))


def assessed_by_period(book: Book) -> Floats:
    """A grid of what each period adds while it is assessed, in MWh."""
    position = or_zero(book.grids.contract_mwh)
    if book.grids.notified_mwh is not None:
        position = position - or_zero(book.grids.notified_mwh)
    mwh = position + book.evenly(book.assessed_mwh - position.sum(axis=1))
    for day, periods in book.periods.items():
        mwh[book.index(day), : len(periods.grains)] = periods.grains / GRAINS_IN_MWH
    return mwh


def _grains(mwh: float) -> int:
    """To the nearest watt-hour, which drops the noise of floating point."""
    return round(mwh * 10**6) * (GRAINS_IN_MWH // 10**6)
