"""A party that looks at its cover each working morning and does only what a policy says."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from fractions import Fraction
from itertools import pairwise

import numpy as np

from settlewatch.rules.calendar import DAY, PERIOD, add_working_days, period_at
from settlewatch.rules.credit.default import Process, advance
from settlewatch_studies.backtest.past import RECENT_PEAK_CCP, Floats, Past


@dataclass(frozen=True)
class Action:
    lodge_gbp: float = 0
    withdraw_gbp: float = 0


Policy = Callable[[Past, datetime, float, Process], Action]
"""What to do at a time, given the cover in pounds and the default process."""


@dataclass(eq=False)
class Outcome:
    cover_gbp: Floats
    """In each half hour from the first morning to the last."""
    queries: int = 0
    defaults: int = 0
    lodgings: int = 0
    withdrawals: int = 0


def follow_advice(past: Past, now: datetime, cover_gbp: float, process: Process) -> Action:
    """Lodge the amount advised on the last morning before its deadline, and withdraw as offered."""
    outlook = past.forecast(now, cover_gbp, process)
    if outlook is None:
        return Action()
    advice, next_look = outlook.advice, past.morning(add_working_days(period_at(now)[0], 1))
    due = advice.lodge_by is not None and advice.lodge_by < next_look
    return Action(advice.lodge_gbp if due else 0, advice.withdrawable_gbp or 0)


def flat_margin(multiple: float, *, monthly: bool = False) -> Policy:
    """Hold this multiple of the recent peak. `monthly` tops it up only as each month begins."""

    def policy(past: Past, now: datetime, cover_gbp: float, _process: Process) -> Action:
        wanted, today = multiple * max(float(past.recent(now).max()), 0), period_at(now)[0]
        looks = not monthly or add_working_days(today, -1).month != today.month
        return Action(max(wanted - cover_gbp, 0) if looks else 0, max(cover_gbp - wanted, 0))

    return policy


def follow(past: Past, policy: Policy, days: Sequence[date]) -> Outcome:
    """Follow a policy over consecutive working days, between which nothing may be unknown.

    Cover starts where the recent peak is 70%. What is lodged counts `lodging_lead_hours` later. A
    withdrawal waits `withdrawal_days`, and is then the least of what was asked for, what the policy
    still offers, and what the peak while waiting allows [Code M2.3].
    """
    rules, mornings = past.rules, [past.morning(day) for day in days]
    owed = past.owed(mornings[0], mornings[-1])
    opening = 100 * max(float(past.recent(mornings[0]).max()), 0) / RECENT_PEAK_CCP
    outcome = Outcome(np.full(len(owed), round(opening, 2)))
    cover, process = outcome.cover_gbp, Process()
    asked: tuple[datetime, float] | None = None
    for now, next_look in pairwise(mornings):
        start, end = (now - mornings[0]) // PERIOD, (next_look - mornings[0]) // PERIOD
        held = float(cover[-1])  # which includes any cover still on its way
        action = policy(past, now, held, process)
        if action.lodge_gbp:
            cover[(_counts_from(past, now) - mornings[0]) // PERIOD :] += action.lodge_gbp
            outcome.lodgings += 1
        if asked and now >= (waited := asked[0] + rules.withdrawal_days * DAY):
            eligible = 100 * max(past.owed(asked[0], waited).max(), 0) / float(rules.cure_ccp)
            if (taken := min(asked[1], action.withdraw_gbp, held - eligible)) > 0:
                cover[start:] -= taken
                outcome.withdrawals += 1
            asked = None
        elif not asked and action.withdraw_gbp:
            asked = now, action.withdraw_gbp
        process = _judge(past, outcome, process, now, owed[start:end], cover[start:end])
    return outcome


def _counts_from(past: Past, morning: datetime) -> datetime:
    rules = past.rules
    days, hours = divmod(rules.lodging_lead_hours, rules.lodging_closes - rules.lodging_opens)
    return past.morning(add_working_days(period_at(morning)[0], days)) + timedelta(hours=hours)


def _judge(
    past: Past, outcome: Outcome, process: Process, start: datetime, owed: Floats, cover: Floats
) -> Process:
    """Run the default process over some half hours, counting the stages that it enters."""
    rules = past.rules
    uncovered = np.sign(owed) * float(rules.no_cover_ccp)
    ccp = np.divide(100 * owed, cover, out=uncovered, where=cover > 0)
    if process.stage == "normal" and ccp.max() <= rules.level_1_ccp:
        return process
    for n, each in enumerate(ccp.tolist()):
        before, process = process, advance(process, start + n * PERIOD, Fraction(each), rules)
        if process.stage != before.stage:
            outcome.queries += process.stage == "query"
            outcome.defaults += process.stage == "level_1"
    return process
