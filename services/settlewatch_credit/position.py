"""A party's Credit Cover Percentage in each period of one day, and where that leaves it."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction
from typing import Any

from settlewatch.events.results.credit import CreditPosition
from settlewatch.rules.calendar import DAY, PERIOD, at_local, period_at, periods_in
from settlewatch.rules.credit import assess as credit
from settlewatch.rules.credit.capability import GRAINS
from settlewatch.rules.credit.default import CreditState
from settlewatch.rules.credit.episodes import Episode, Standing, thresholds
from settlewatch.rules.credit.indebtedness import charges_as_kwh
from settlewatch.rules.exact import KWH, PENCE, rounded, scaled
from settlewatch.rules.parameters import Parameters
from settlewatch.runtime import reference
from settlewatch.runtime.facts import live, month_of
from settlewatch.runtime.state import State
from settlewatch_credit import ledger, tables


@dataclass(frozen=True)
class Judged:
    position: CreditPosition
    standing: Standing
    ended: list[Episode]
    present: tables.Present


def cover_pence(state: State, party: str, day: date) -> list[int | None]:
    """The cover in each period of a day: None before the party's first record."""
    records = sorted(live(tables.COVER.open(state), party), key=lambda row: row.effective_from)
    # A record takes effect from the first period that starts at or after it.
    firsts = [-((at_local(day) - row.effective_from) // PERIOD) for row in records]
    amounts = [None, *(scaled(row.cover_gbp, PENCE) for row in records)]
    if not firsts or firsts[-1] <= 0:
        return amounts[-1:] * periods_in(day)
    return [amounts[bisect_right(firsts, index)] for index in range(periods_in(day))]


def judge_day(state: State, party: str, day: date) -> Judged | None:
    """None if no period of the day is assessed: from the first cover record up to the clock."""
    clock, rules = reference.clock(state), reference.parameters(state).on(day)
    if clock is None or period_at(clock)[0] < day or not rules.reports_on(party):
        return None
    last = period_at(clock)[1] if period_at(clock)[0] == day else periods_in(day)
    covers = [pence for pence in cover_pence(state, party, day)[:last] if pence is not None]
    if not covers:
        return None
    first = last - len(covers)

    *past, today = ledger.entries(state, party, [*credit.past_days(day, rules), day])
    window = credit.window(past, day, rules, reference.timetable(state))
    cei = _with_today(state, party, today, last, window)[first:]
    if rules.cap is None:
        window.missing.add("cap")
    missing = sorted(window.missing)

    actual, metered, cap = window.actual_pence, window.metered_grains, rules.cap
    ratios: list[tuple[int, int]] = []
    lodge = None
    if cap is not None and window.known_days:
        ratios = credit.percentages(actual, [metered + each for each in cei], cap, covers, rules)
        owed = credit.owed_pence(actual, metered + cei[-1], cap)
        lodge = credit.pence_to_lodge(owed, covers[-1], rules.cure_ccp) / PENCE

    yesterday = day - DAY
    standing = tables.STANDINGS.open(state, party, month_of(yesterday)).get(str(yesterday))
    standing = standing or Standing()
    start = at_local(day) + first * PERIOD
    ended = standing.note_gaps(start, window.unknown_days, rules.cap is not None)
    shown = [rounded(100 * top, bottom) / 100 for top, bottom in ratios]
    states: list[CreditState | None] = []
    if not ratios:  # nothing can be judged, so nothing clears and nobody is called normal
        states = [None if standing.state == "normal" else standing.state] * len(covers)
    elif standing.quiet and _well_below_every_line(max(shown), rules):
        states = ["normal"] * len(covers)
    else:
        for index, ratio in enumerate(ratios):
            ended += standing.judge(start + index * PERIOD, Fraction(*ratio), rules)
            states.append(standing.state)

    def whole_day(values: list[Any]) -> list[Any]:
        return [None] * first + values + [None] * (periods_in(day) - first - len(values))

    known = len(covers) if window.known_days else 0
    aei = [charges_as_kwh(window.actual_pence, rules.cap) / KWH] if rules.cap else []
    position = CreditPosition(
        party=party,
        date=day,
        cap=None if rules.cap is None else float(rules.cap),
        aei_mwh=whole_day(aei * known),
        mei_mwh=whole_day([rounded(window.metered_grains, GRAINS) / KWH] * known),
        cei_mwh=whole_day([rounded(grains, GRAINS) / KWH for grains in cei[:known]]),
        cover_gbp=whole_day([pence / PENCE for pence in covers]),
        ccp=whole_day(shown),
        state=whole_day(states),
        deadline=standing.process.deadline,
        lodge_gbp=lodge,
        unknown_days=window.unknown_days,
        estimated=window.estimated,
        missing=missing,
    )
    present = tables.Present(standing, shown[-1] if shown else None, lodge, missing)
    return Judged(position, standing, [replace(e, missing=tuple(missing)) for e in ended], present)


def _with_today(
    state: State, party: str, today: credit.CreditDay, periods: int, window: credit.Window
) -> list[int]:
    """The window's CEI at each of today's first periods. Adds what today lacks to `window`."""
    if today.has_units and not today.has_contracts:
        window.unknown_days.append(today.date)
        window.missing.add("contracts")
        return [window.assessed_grains] * periods
    assessment = ledger.assess(state, party, today.date)
    window.known_days += 1
    window.missing.update(assessment.missing(today.has_units, periods))
    return list(window.assessed_grains + assessment.grains[:periods].cumsum())


def _well_below_every_line(rounded_ccp: float, rules: Parameters) -> bool:
    """Most days are, and they need not be judged period by period."""
    return rounded_ccp + 1 < min(thresholds(rules).values())
