"""A party's forecast: two paths of CCP, what to lodge, and what could be withdrawn."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from settlewatch.events.results.outlook import Breach, Forecast, Ledger, Path
from settlewatch.outlook.books import Books
from settlewatch.outlook.projection import Projection, hedge_basis
from settlewatch.rules.calendar import period_start
from settlewatch.rules.credit import assess as credit
from settlewatch.rules.credit.default import last_chance_to_lodge
from settlewatch.rules.credit.forecast import Horizon, first_above, pounds_spare
from settlewatch.rules.credit.forecast_days import Floats


def forecast(
    ledger: Ledger, period: int, price: float | None = None, volume_percent: float = 0
) -> Forecast:
    """With the clock in `period` of the ledger's day. It has no paths if it lacks a footing."""
    books = Books(ledger)
    rules, today = books.rules, books.today
    counted = books.days[today - rules.credit_days + 1 : today]
    window = credit.window(counted, books.date, rules, books.timetable)
    unknown_today = books.days[today].has_units and not books.days[today].has_contracts
    lacks = {"cap"} if rules.cap is None else set()
    if not hedge_basis(books).any():
        lacks.add("contracts")
    missing = window.missing | lacks | ({"contracts"} if unknown_today else set())
    result = Forecast(party=ledger.party, date=books.date, missing=sorted(missing))
    if lacks:
        return result

    ahead = [books.history.on(day.date) for day in books.days[today:]]
    horizon = Horizon(books.days, today, ahead, books.timetable)
    projection = Projection(books, period, price, volume_percent)
    cover = books.cover_gbp(books.date, int(horizon.periods.sum()))
    owed = horizon.owed_gbp(projection.central())
    result.central = _path(horizon, owed, cover, period - 1)
    result.stressed = _path(horizon, horizon.owed_gbp(projection.stressed()), cover, period - 1)
    result.target_ccp = float(rules.forecast_target_ccp)
    if not window.unknown_days and not unknown_today and not _lacks_capability(books):
        end = int(horizon.periods[: rules.withdrawal_days + 1].sum())
        peak = max(owed[:end].max(), (ledger.recent_peak_mwh or 0) * float(rules.cap or 0))
        spare = pounds_spare(np.array([peak]), cover[period - 1 : end], float(rules.cure_ccp))
        result.withdrawable_gbp = max(spare, 0.0) + 0.0
    result.assumptions = list(_assumptions(books, projection, price, volume_percent))
    if not projection.days_priced:
        result.missing = sorted({*missing, "prices"})
    return result


def _lacks_capability(books: Books) -> bool:
    """Then a supplier's purchases look like a surplus, and all of its cover looks spare."""
    days = books.ledger.days[: books.today + 1]
    return any("units" in day.assessment_missing and not day.capability_mwh for day in days)


def _path(horizon: Horizon, owed_gbp: Floats, cover_gbp: Floats, now: int) -> Path:
    rules, ccp = horizon.rules[0], horizon.ccp(owed_gbp, cover_gbp)
    shown: list[float | None] = (ccp.round(1) + 0.0).tolist()
    for index in np.flatnonzero(np.isnan(cover_gbp)):
        shown[index] = None
    peak = now + int(ccp[now:].argmax())
    spare = pounds_spare(owed_gbp[now:], cover_gbp[now:], float(rules.forecast_target_ccp))
    path = Path.model_construct(
        ccp=[shown[a : a + n] for a, n in zip(horizon.starts, horizon.periods, strict=True)],
        peak_ccp=round(float(ccp[peak]), 2),
        peak_date=horizon.period_of(peak)[0],
        lodge_gbp=max(0.0, -spare),
    )
    if (first := first_above(ccp, horizon.each_period("level_1_ccp"), now)) == now:
        path.above_now = True
    elif first is not None:
        day, period = horizon.period_of(first)
        path.breach = Breach(date=day, period=period, ccp=round(float(ccp[first]), 2))
        path.lodge_by = last_chance_to_lodge(period_start(day, period), rules)
    return path


def _assumptions(
    books: Books, projection: Projection, price: float | None, volume_percent: float
) -> Iterator[str]:
    rules, days, basis = books.rules, books.ledger.days, projection.basis
    contracted = [day.date for day in days if day.contract_mwh is not None]
    capability = projection.capability_mwh[basis].sum()
    kept = f"the net position of {basis.sum()} recent days"
    if capability:
        kept += f", {projection.contract_mwh[basis].sum() / capability:.1%} of capability"
    held = f"Contracts are as held, the last for {contracted[-1]}. " if contracted else ""
    yield f"{held}Periods ahead that have none keep {kept}."

    source = "are as the credit check assumes"
    if projection.days_learnt:
        source = f"follow the last {projection.days_learnt} settled days"
    if any(day.expected_periods for day in days):
        source = f"are as you expect where you have said, and otherwise {source}"
    changed = f", changed by {volume_percent:+g}%" if volume_percent else ""
    yield f"Volumes not yet settled {source}{changed}."

    level = "CAP, since no prices are held"
    if projection.price is not None:
        recent = f", the median of the last {projection.days_priced} priced days"
        level = f"£{projection.price:,.2f}/MWh{recent * (price is None)}"
    yield f"Prices are as published, and otherwise {level}."
    if hindsight := sum(bool(day.prices or day.charges) for day in days[books.today + 1 :]):
        yield f"With hindsight: prices or charges are held for {hindsight} days after the clock's."
    if round(projection.other_gbp):
        way = "add" if projection.other_gbp > 0 else "take off"
        yield f"Residuals and within-day shape {way} £{abs(projection.other_gbp):,.0f} a day."

    caps = [(day.date, books.history.on(day.date).cap) for day in days[books.today :]]
    changes = [now for before, now in pairwise(caps) if now[1] != before[1]]
    later = "".join(f", then £{cap:f} from {day}" for day, cap in changes)
    yield f"CAP is £{rules.cap:f}/MWh{later}. Runs arrive when due. Cover is as held."
    yield (
        f"Stressed: each day not yet settled is {rules.stress_volume_percent:f}% of its volume "
        f"shorter, and unpublished prices are {rules.stress_price_percent:f}% worse."
    )
