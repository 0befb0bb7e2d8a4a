"""Load what bears on a party's doubts, besides its Book: faults, vouches and prices."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

from settlewatch.events.facts import Declaration, DefaultNotice, InputFault
from settlewatch.events.faults import Fault, digest
from settlewatch.events.results.faults import FoundFault
from settlewatch.rules.calendar import days_from
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.book import Book
from settlewatch.rules.credit.doubt import Doubt, Findings
from settlewatch.rules.credit.doubts.cover import Total
from settlewatch.rules.credit.doubts.elexon import Comparison
from settlewatch.rules.credit.doubts.examine import Evidence, Word, examine
from settlewatch.rules.credit.doubts.ids import looks_like
from settlewatch.rules.credit.notices import Notice
from settlewatch.runtime import reference
from settlewatch.runtime.facts import live, month_of
from settlewatch.runtime.state import Bucket, State
from settlewatch_credit import books, entries, tables

_STRANGER = "stranger."
_CAUSES_SHOWN = 3
RECENT, _NONE = timedelta(28), timedelta(0)


class Examiner:
    """Finds the doubts of any day of one party's Book."""

    def __init__(self, state: State, book: Book, today: date) -> None:
        self._state, self._book, self._today = state, book, today
        self._register, self._faults = reference.register(state), faults_held(state)
        self._prices = books.priced_days(state, book.dates[0], book.dates[-1])
        self._vouches = {
            row.doubt: Word(row.vouched_by, row.reason, row.effective_to)
            for row in books.records(tables.VOUCHES, state, book.party)
        }
        self.notices = [_notice(row) for row in books.records(tables.NOTICES, state, book.party)]

    def findings(self, now: Assessment, comparison: Comparison) -> Findings:
        evidence = Evidence(
            register=self._register,
            prices=self._prices,
            comparison=comparison,
            notices=self.notices,
            faults=list(self._doubts(now)) if self._faults else (),
            vouches=self._vouches,
        )
        return examine(now, self._for_today(evidence) if now.date == self._today else evidence)

    def _for_today(self, evidence: Evidence) -> Evidence:
        """What belongs to no day in particular, or to those ahead, bears on today alone."""
        state, book = self._state, self._book
        declared = reference.DECLARATIONS.open(state).view(_units)
        totals = books.records(tables.COVER, state, book.party)
        return replace(
            evidence,
            ahead=book.days[book.index(self._today) + 1 :],
            cover_totals=[Total(r.effective_from, r.cover_gbp, r.issued_at) for r in totals],
            instruments=books.instruments(state, book.party),
            declared_unregistered=sorted(declared - self._register.units),
        )

    def _doubts(self, now: Assessment) -> Iterator[Doubt]:
        first, today = now.window[0].date if now.window else now.date, self._today
        days = list(
            days_from(now.first_day, self._book.dates[-1] if now.date == today else now.date)
        )
        alike: dict[tuple[str, str], list[Fault]] = defaultdict(list)
        for fault in self._faults:
            begun = min(doubted_from(fault, today), today) <= now.date
            if begun and (fault.last_day or first) >= first and self._concerns(fault, days):
                alike[fault.kind, fault.about or ""].append(fault)
        return (_doubt(faults, first, now.date) for _, faults in sorted(alike.items()))

    def _concerns(self, fault: Fault, days: list[date]) -> bool:
        """A unit that is not registered may be anyone's."""
        party = self._book.party
        if fault.id.startswith(_STRANGER):
            return looks_like(party, fault.party or "")
        if fault.bm_unit in self._register.units:
            holders = (self._register.holders(fault.bm_unit or "", day) for day in days)
            return fault.party == party or any(party in each for each in holders)
        return fault.party in (None, party)


def faults_held(state: State) -> list[Fault]:
    given = tables.INPUT_FAULTS.open(state).view(_live)
    return given + tables.FOUND_FAULTS.open(state).view(_all)


def doubted_from(fault: Fault, today: date) -> date:
    """One that names no day may be about any of the last four weeks, or about the clock."""
    return fault.first_day or today - (RECENT if fault.kind not in ("pipeline", "stale") else _NONE)


def stranger(state: State, party: str) -> Iterator[FoundFault]:
    """An id with no units, and only one kind of row, may be another's, mistyped.

    That other party may be in any partition, so this travels as a fault.
    """
    first = entries.first_data(state, party)
    held = {
        "cover": books.first_covered(state, party),
        "contracts": first,
        "reported_credit": len(tables.REPORTED_DAYS.open(state, party)),
    }
    kinds = [table for table, rows in held.items() if rows]
    if party in reference.register(state).parties or len(kinds) != 1:
        return
    if not (first and tables.REPORTED.open(state, party, month_of(first))):
        [about], words = kinds, kinds[0].replace("_", " ")
        yield FoundFault(
            id=_STRANGER + party,
            kind="implausible",
            party=party,
            about=about,
            fingerprint=digest(party),
            cause=f"There are rows of {words} under an id that is very like this "
            "party's, and that has nothing else. They may be this party's, mistyped.",
            remedy=f"Check the party ids in the {words}.",
        )


def _doubt(faults: list[Fault], first: date, last: date) -> Doubt:
    """For those of one kind and table. Its id changes with them, so a vouch covers no new one."""
    kind, table = faults[0].kind, faults[0].about
    causes = sorted({fault.cause or f"Some input is {kind}." for fault in faults})
    prints = sorted({fault.fingerprint or "" for fault in faults})
    more = len(causes) - _CAUSES_SHOWN
    spans = [(f.first_day, f.last_day) for f in faults if f.first_day and f.last_day]
    days = {day for a, b in spans for day in days_from(max(a, first), min(b, max(a, last)))}
    return Doubt(
        ".".join(filter(None, (kind, table, digest(*causes, *prints)[:6]))),
        kind,
        (table,) if table else (),
        " ".join(causes[:_CAUSES_SHOWN] + [f"There are {more:,} more like it."] * (more > 0)),
        " ".join(sorted({f.remedy for f in faults if f.remedy})[:_CAUSES_SHOWN]),
        tuple(sorted(days)) if len(spans) == len(faults) else (),
    )


def _notice(row: DefaultNotice) -> Notice:
    entered, cleared = (
        (row.entered_date, row.entered_period),
        (row.cleared_date, row.cleared_period),
    )
    return Notice(row.default_level, *entered, *cleared)


def _units(bucket: Bucket[list[Declaration]]) -> set[str]:
    return {row.bm_unit for row in live(bucket)}


def _live(bucket: Bucket[list[InputFault]]) -> list[Fault]:
    return list(live(bucket))


def _all(bucket: Bucket[FoundFault]) -> list[Fault]:
    return [fault for _, fault in bucket.items()]
