"""A party's ledger and forecast, and the alerts that warn before CCP crosses its line."""

from collections.abc import Iterator
from datetime import date, datetime

from settlewatch.events.base import Result
from settlewatch.events.results.alerts import Alert, alert_id
from settlewatch.events.results.outlook import Forecast
from settlewatch.outlook.forecast import forecast
from settlewatch.rules.calendar import add_working_days, period_at, period_start
from settlewatch.rules.credit import assess as credit
from settlewatch.rules.credit.indebtedness import rolling_sum
from settlewatch.rules.exact import PENCE
from settlewatch.rules.parameters import Parameters
from settlewatch.runtime import reference
from settlewatch.runtime.state import State
from settlewatch_credit import ledger, tables
from settlewatch_credit.alerts import uk_time
from settlewatch_credit.position import cover_pence
from settlewatch_credit.published_ledger import published_ledger


def outlook(state: State, party: str) -> Iterator[Result]:
    """Only for a party that is assessed in the clock's period."""
    clock, present = reference.clock(state), tables.PRESENT.open(state).get(party)
    if clock is None or present is None:
        return
    today, period = period_at(clock)
    rules = reference.parameters(state).on(today)
    yield (books := published_ledger(state, party, today))
    yield (ahead := forecast(books, period))
    yield from _forecast_breach(ahead, clock, rules)
    if present.ccp is not None:
        yield from _exposure(state, party, today, period, present.missing)


def _forecast_breach(ahead: Forecast, clock: datetime, rules: Parameters) -> Iterator[Alert]:
    path, stressed = ahead.central, ahead.stressed
    if not (path and stressed and path.breach and path.lodge_by):
        return
    begins = period_start(path.breach.date, path.breach.period)
    message = (
        f"{ahead.party} is forecast to pass {rules.level_1_ccp:f}% of its credit cover at "
        f"{uk_time(begins)}, and to peak at {path.peak_ccp:,.1f}% on {path.peak_date:%a %d %b}."
    )
    if path.lodge_gbp:
        when = f"by {uk_time(path.lodge_by)}" if path.lodge_by > clock else "at once"
        message += (
            f" Lodge £{path.lodge_gbp:,.2f} {when} to stay at or under "
            f"{rules.forecast_target_ccp:f}% (£{stressed.lodge_gbp:,.2f} under stress)."
        )
    pressing = period_at(path.lodge_by)[0] <= add_working_days(period_at(clock)[0], 1)
    yield Alert(
        subject=ahead.party,
        kind="forecast_breach",
        id=alert_id(ahead.party, "forecast_breach"),
        date=path.breach.date,
        period=path.breach.period,
        severity="critical" if pressing else "warning",
        message=message + _lacking(ahead.missing),
        deadline=path.lodge_by,
        amount_gbp=path.lodge_gbp,
        missing=ahead.missing,
    )


def _exposure(
    state: State, party: str, today: date, period: int, missing: list[str]
) -> Iterator[Alert]:
    """The credit check keeps to a day's first run, though later ones may show more owed."""
    rules, cover = (
        reference.parameters(state).on(today),
        cover_pence(state, party, today)[period - 1],
    )
    *past, entry = ledger.entries(state, party, [*credit.past_days(today, rules), today])
    revisions = rolling_sum([day.settled for day in past if day.settled], rules.cap)
    if revisions.understated_pence <= 0 or rules.cap is None or cover is None:
        return
    window = credit.window(past, today, rules, reference.timetable(state))
    grains = window.metered_grains + window.assessed_grains
    if entry.has_contracts:
        grains += ledger.assess(state, party, today).grains[:period].sum()
    seen = credit.owed_pence(window.actual_pence, grains, rules.cap)
    owed = seen + revisions.understated_pence
    ccp, revised_ccp = (credit.credit_cover_percentage(p, cover, rules) for p in (seen, owed))
    if ccp <= rules.level_1_ccp < revised_ccp:
        lodge = credit.pence_to_lodge(owed, cover, rules.forecast_target_ccp) / PENCE
        days = f"{revisions.revised_days} day{'s' * (revisions.revised_days != 1)}"
        yield Alert(
            subject=party,
            kind="exposure",
            id=alert_id(party, "exposure"),
            date=today,
            period=period,
            message=(
                f"{party} has a CCP of {float(ccp):,.2f}%, but later runs have revised {days} in "
                f"its window and show £{revisions.understated_pence / PENCE:,.2f} more than the "
                f"credit check saw. With that it would be at {float(revised_ccp):,.2f}%; "
                f"£{lodge:,.2f} more cover would bring that to {rules.forecast_target_ccp:f}%."
                + _lacking(missing)
            ),
            amount_gbp=lodge,
            missing=missing,
        )


def _lacking(missing: list[str]) -> str:
    return f" Missing inputs: {', '.join(missing)}." if missing else ""
