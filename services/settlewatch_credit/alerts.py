"""Credit alerts in words: who, what, by when, how much, and what was missing."""

from collections.abc import Iterator
from datetime import date, datetime

from settlewatch.events.results.alerts import Alert, Severity, alert_id
from settlewatch.rules.calendar import LONDON, period_at
from settlewatch.rules.credit.default import last_chance_to_lodge
from settlewatch.rules.credit.episodes import Episode, thresholds
from settlewatch.rules.parameters import Parameters
from settlewatch.runtime import reference
from settlewatch.runtime.state import State
from settlewatch_credit import tables

_SEVERITY: dict[str, Severity] = {"ccp_70": "info", "data_missing": "warning", "ccp_80": "warning"}


def credit_alerts(state: State, party: str) -> Iterator[Alert]:
    history = reference.parameters(state)
    present, clock = tables.PRESENT.open(state).get(party), reference.clock(state)
    for _, episodes in tables.ENDED.open(state, party).items():
        for episode in episodes:
            yield _cleared(party, episode, history.on(period_at(episode.start)[0]))
    if present and clock:
        for episode in present.standing.open:
            began_under = history.on(period_at(episode.start)[0])
            alert = _alert(party, episode, began_under)
            if episode.kind != "data_missing":
                _advise(alert, present, clock, history.on(period_at(clock)[0]))
            yield alert
        yield from _without_capability(state, party, period_at(clock)[0])


def _without_capability(state: State, party: str, today: date) -> Iterator[Alert]:
    """A supplier whose units are expected to take nothing looks long by all that it has bought."""
    units = reference.register(state).units_of(party, today)
    if blank := [unit for unit in units if unit.capability_watts(today) is None]:
        more = f" and {len(blank) - 1:,} more" * (len(blank) > 1)
        yield Alert(
            subject=party,
            kind="data_missing",
            id=alert_id(party, "data_missing", "capability"),
            date=min(today, *(unit.effective_from for unit in blank)),
            period=1,
            message=f"{party} has no capability for {blank[0].bm_unit}{more}. "
            "Its CCP counts that as zero, and may be far too low.",
            missing=["units"],
        )


def uk_time(instant: datetime) -> str:
    return f"{instant.astimezone(LONDON):%H:%M %Z on %a %d %b %Y}"


def _alert(party: str, episode: Episode, rules: Parameters) -> Alert:
    day, period = period_at(episode.start)
    about = [] if episode.kind != "data_missing" else ["contracts" if episode.gap else "cap"]
    return Alert(
        subject=party,
        kind=episode.kind,
        id=alert_id(party, episode.kind, day, period, *about),
        date=day,
        period=period,
        severity=_SEVERITY.get(episode.kind, "critical"),
        message=_headline(party, episode, rules),
        deadline=episode.deadline,
        missing=about,
    )


def _headline(party: str, episode: Episode, rules: Parameters) -> str:
    if episode.gap:
        first, last = episode.gap
        days = f"on {first}" if first == last else f"on days from {first} to {last}"
        return (
            f"{party} has no contracts {days}. Its CCP leaves those days out, and may be too low."
        )
    if episode.kind == "data_missing":
        return f"{party} has no CCP, because no Credit Assessment Price (cap) is set."
    ends = f", which ends at {uk_time(episode.deadline)}" if episode.deadline else ""
    what = {
        "query": "would enter a query period",
        "cure": "would enter a cure period",
        "level_1": "would be in Level 1 credit default",
        "level_2": "would be in Level 2 credit default",
    }.get(episode.kind) or f"passed {thresholds(rules)[episode.kind]:f}% of its credit cover"
    return f"{party} {what} at {uk_time(episode.start)} (CCP {episode.ccp:,.2f}%){ends}."


def _cleared(party: str, episode: Episode, rules: Parameters) -> Alert:
    alert = _alert(party, episode, rules)
    alert.status, alert.cleared_at = "cleared", episode.end
    if episode.end:
        alert.message += f" Ended at {uk_time(episode.end)}."
    if episode.missing and episode.kind != "data_missing":
        alert.missing = list(episode.missing)
        alert.message += f" Missing inputs then: {', '.join(episode.missing)}."
    return alert


def _advise(alert: Alert, present: tables.Present, clock: datetime, rules: Parameters) -> None:
    """Add to an open alert what the party's position now calls for."""
    deadline = present.standing.process.deadline
    alert.deadline, alert.amount_gbp, alert.missing = deadline, present.lodge_gbp, present.missing
    alert.message += f" CCP is now {'unknown' if present.ccp is None else f'{present.ccp:,.2f}%'}."
    if present.lodge_gbp:
        last = deadline and last_chance_to_lodge(deadline, rules)
        when = f" by {uk_time(last)}" if last and last > clock else " at once" * bool(last)
        alert.message += f" Lodge £{present.lodge_gbp:,.2f}{when} to get to {rules.cure_ccp:f}%."
    if present.missing:
        alert.message += f" Missing inputs: {', '.join(present.missing)}."
