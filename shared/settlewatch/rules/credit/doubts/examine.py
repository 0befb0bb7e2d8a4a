"""Every doubt about a party, less those that Elexon's figure or a user's word has settled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.book import CreditDay
from settlewatch.rules.credit.cover import Instrument
from settlewatch.rules.credit.doubt import NO_COVER, Doubt, Findings, Vouched
from settlewatch.rules.credit.doubts import cover, records
from settlewatch.rules.credit.doubts.balance import out_of_balance
from settlewatch.rules.credit.doubts.charges import charge_doubts
from settlewatch.rules.credit.doubts.elexon import (
    Comparison,
    below_elexon,
    declared_default,
    is_borne_out,
    other_cap,
)
from settlewatch.rules.credit.doubts.gaps import NO_CAP, UNKNOWN_DAYS, gaps
from settlewatch.rules.credit.doubts.ids import stray_declarations
from settlewatch.rules.credit.doubts.prices import PricedDay, price_doubts
from settlewatch.rules.credit.notices import Notice
from settlewatch.rules.register import Register


class Word(NamedTuple):
    """A user's, for a doubt's days up to `effective_to`."""

    vouched_by: str
    reason: str
    effective_to: date


@dataclass(frozen=True)
class Evidence:
    """What bears on a party's doubts, besides its Book."""

    register: Register
    prices: Mapping[date, PricedDay]
    comparison: Comparison = field(default_factory=Comparison)
    notices: Sequence[Notice] = ()
    faults: Sequence[Doubt] = ()
    """Those that readers, routers and other services found."""
    ahead: Sequence[CreditDay] = ()
    """The days after the clock's, so that a slip in them is doubted before it counts."""
    cover_totals: Sequence[cover.Total] = ()
    instruments: Sequence[Instrument] = ()
    declared_unregistered: Sequence[str] = ()
    vouches: Mapping[str, Word] = field(default_factory=dict)


def examine(now: Assessment, evidence: Evidence) -> Findings:
    doubts, vouched = [], []
    for doubt in _found(now, evidence):
        if is_borne_out(doubt, now, evidence.comparison):
            continue
        word = evidence.vouches.get(doubt.id) if can_be_vouched_for(doubt) else None
        if word and max(doubt.days, default=now.date) <= word.effective_to:
            vouched.append(Vouched(doubt, *word))
        else:
            doubts.append(doubt)
    return Findings(tuple(doubts), tuple(vouched), evidence.comparison.agreed_on)


def can_be_vouched_for(doubt: Doubt) -> bool:
    """Nobody can vouch for a figure that is not there. A dead letter is discarded instead."""
    absent = NO_CAP, UNKNOWN_DAYS, NO_COVER.id
    return doubt.kind not in ("pipeline", "dead_letter") and doubt.id not in absent


def _found(now: Assessment, evidence: Evidence) -> Iterator[Doubt]:
    yield from evidence.faults
    yield from gaps(now, evidence.register)
    yield from price_doubts(now, evidence.prices)
    yield from out_of_balance(now, evidence.ahead)
    yield from records.unit_volumes(now)
    yield from records.old_capabilities(now, evidence.comparison.agreed_on)
    yield from records.moved_units(now)
    yield from records.hidden_days(now)
    yield from records.ignored_notifications(now)
    yield from charge_doubts(now)
    yield from cover.cover_too_high(now)
    yield from cover.misdated_cover(now, evidence.cover_totals)
    yield from cover.counted_twice(now, evidence.instruments)
    yield from stray_declarations(now, evidence.register, evidence.declared_unregistered)
    yield from below_elexon(now, evidence.comparison)
    yield from other_cap(now, evidence.comparison)
    yield from declared_default(now, evidence.notices)
