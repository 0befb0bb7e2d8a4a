"""A party's Credit Cover Percentage in each period of some days, and where each day leaves it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

from settlewatch.events.base import Result, unchecked
from settlewatch.events.results.credit import CreditPosition, Owed
from settlewatch.rules.calendar import DAY, period_at, period_start, periods_in
from settlewatch.rules.credit.assess import Assessment, assess_each
from settlewatch.rules.credit.capability import GRAINS
from settlewatch.rules.credit.default import CreditState
from settlewatch.rules.credit.doubt import Findings
from settlewatch.rules.credit.doubts.elexon import Comparison, before_cover, compared
from settlewatch.rules.credit.episodes import Episode, Standing
from settlewatch.rules.credit.indebtedness import charges_as_kwh
from settlewatch.rules.credit.missing import missing
from settlewatch.rules.credit.notices import Notice, declared_level
from settlewatch.rules.exact import KWH, PENCE, natural_each
from settlewatch.runtime import reference
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Key
from settlewatch.runtime.state import State
from settlewatch_credit import books, tables
from settlewatch_credit.evidence import Examiner
from settlewatch_credit.outlook import note_news
from settlewatch_credit.owed import owed, trades
from settlewatch_credit.stages import Stage


def positions(state: State, party: str, days: list[date]) -> Iterator[Result | Key]:
    """The default process runs on from day to day, so a change is passed on until it dies out.

    A party is assessed from its first cover record up to the clock. Before that it only owes.
    """
    yield party, Stage.OUTLOOK, ""
    if (clock := reference.clock(state)) is None:
        return
    today, period = period_at(clock)
    book = books.to_assess(state, party, days, today)
    examiner, start = Examiner(state, book, today), books.first_assessed(state, party, today)
    for now in assess_each(
        book, {day: period if day == today else periods_in(day) for day in days}
    ):
        day, shown = now.date, now.rules.reports_on(party) and now.date <= today
        position, present, ended, uncovered = None, None, list[Episode](), None
        if shown and start and start <= day and now.cover_pence[-1] is not None:
            position, present, ended = _judged(state, now, examiner)
            yield position
            if Owed not in state.unread and (now.shares or trades(now)):
                yield owed(now, present.findings, position.missing, examiner.notices)
        elif shown and Owed not in state.unread and trades(now):
            uncovered = examiner.findings(now, Comparison())
            yield owed(now, uncovered, missing(now, uncovered.doubts).tables, examiner.notices)

        month, name = month_of(day), str(day)
        tables.PEAKS.open(state, party, month).put(name, _peak_mwh(position) if position else None)
        tables.ENDED.open(state, party).put(name, ended or None)
        standing = present.standing if present else None
        moved = tables.STANDINGS.open(state, party, month).put(name, standing)
        if day == today:
            _keep_present(state, party, present, uncovered)
        elif moved and day + DAY not in days:
            yield party, Stage.POSITION, str(day + DAY)


def _keep_present(
    state: State, party: str, present: tables.Present | None, uncovered: Findings | None
) -> None:
    before = tables.PRESENT.open(state).get(party)
    tables.PRESENT.open(state).put(party, present)
    changed = before and present and before.findings != present.findings
    if tables.UNCOVERED.open(state).put(party, uncovered) or changed:
        note_news(state, party)


def _judged(
    state: State, now: Assessment, examiner: Examiner
) -> tuple[CreditPosition, tables.Present, list[Episode]]:
    """With the episodes that ended on the day."""
    party, day, first = now.book.party, now.date, now.cover_pence.count(None)
    yesterday, start = day - DAY, period_start(day, first + 1)
    standing = tables.STANDINGS.open(state, party, month_of(yesterday)).get(str(yesterday))
    standing = standing or Standing(elexon=before_cover(now, books.reported_in(state, now)))
    standing.elexon = compared(standing.elexon, now, books.reported_on(state, party, day))
    findings = examiner.findings(now, standing.elexon)
    standing.note_doubts(day, findings.doubts)
    ended = standing.note_gaps(start, now.unknown_days, bool(now.rules.cap))
    judged, over = standing.judge_all(now)
    states: list[CreditState | None] = [*[None] * first, *judged[first:]]
    unsure = now.period if findings.doubts else now.shared_from
    states[:unsure] = [None if each == "normal" else each for each in states[:unsure]]

    position = _position(now, findings, states, standing, examiner.notices)
    ended = [replace(episode, missing=tuple(findings.tables)) for episode in ended + over]
    return position, tables.Present(standing, position.ccp[now.period - 1], findings), ended


def _position(
    now: Assessment,
    findings: Findings,
    states: list[CreditState | None],
    standing: Standing,
    notices: list[Notice],
) -> CreditPosition:
    day, cap, covered = now.date, now.rules.cap, now.cover_pence.count(None)
    known, lacking = max(covered, now.known_from), missing(now, findings.doubts)
    periods, resting = range(periods_in(day)), range(max(covered, now.shared_from), now.period)
    declared = [each for each in notices if each.holds_between(day, day)]

    to_come = [None] * (len(periods) - now.period)

    def whole_day(values: list[Any], first: int = 0) -> list[Any]:
        return [None] * first + values[first:] + to_come

    aei = None if cap is None else charges_as_kwh(now.actual_pence, cap) / KWH
    mei, *cei = natural_each((now.metered_grains, *now.assessed_grains), GRAINS, KWH)
    cover = {pence: (pence or 0) / PENCE for pence in set(now.cover_pence)}
    return unchecked(CreditPosition)(
        party=now.book.party,
        date=day,
        cap=None if cap is None else float(cap),
        aei_mwh=whole_day([aei] * now.period, known),
        mei_mwh=whole_day([mei] * now.period, known),
        cei_mwh=whole_day(cei, known),
        cover_gbp=whole_day([*map(cover.get, now.cover_pence)], covered),
        ccp=whole_day(now.ccps),
        state=whole_day(states),
        deadline=standing.process.deadline,
        unknown_days=now.unknown_days,
        estimated=lacking.estimated,
        from_reported=[n in resting for n in periods] if now.shares else [],
        missing=lacking.tables,
        doubts=[doubt.id for doubt in findings.doubts],
        elexon_default_level=[declared_level(declared, day, n + 1) for n in periods if declared],
    )


def _peak_mwh(row: CreditPosition) -> float | None:
    """Only CEI moves within a day."""
    if not (assessed := [mwh for mwh in row.cei_mwh if mwh is not None]):
        return None
    first = row.cei_mwh.index(assessed[0])
    aei, mei = row.aei_mwh[first], row.mei_mwh[first]
    return None if aei is None else round(aei + (mei or 0) + max(assessed), 3)
