"""Doubts about cover that may be overstated [ours]."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from settlewatch.presentation.amounts import pounds
from settlewatch.presentation.words import some
from settlewatch.rules.calendar import period_at, period_start
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.book import CreditDay
from settlewatch.rules.credit.cover import Instrument
from settlewatch.rules.credit.doubt import Doubt
from settlewatch.rules.exact import PENCE

_COVER_DAYS, _COVER_LEAP = 250, 50
_FURTHEST_WITHDRAWAL = timedelta(25)  # its waiting period, with room to spare
LONG_BEFORE = timedelta(25)


class Total(NamedTuple):
    start: datetime
    gbp: float
    issued_at: datetime


def misdated_cover(now: Assessment, totals: Sequence[Total]) -> Iterator[Doubt]:
    """A cut with the wrong year or month leaves the higher total in force."""
    clock = period_start(now.date, now.period)
    if (held := max((each for each in totals if each.start <= clock), default=None)) is None:
        return
    for each in totals:
        backdated = each.issued_at > held.issued_at and each.start < held.start - LONG_BEFORE
        if each.gbp < held.gbp and (backdated or each.start > clock + _FURTHEST_WITHDRAWAL):
            day = period_at(each.start)[0]
            when = "before a total that was sent earlier" if backdated else "which is far ahead"
            cause = f"A lower cover total, of {pounds(each.gbp)}, is dated {day}, {when}."
            remedy = "If the date is mistyped, withdraw that row and send it again."
            yield Doubt(f"implausible.cover.{day}", "implausible", ("cover",), cause, remedy)
            return


def counted_twice(now: Assessment, instruments: Sequence[Instrument]) -> Iterator[Doubt]:
    """A spreadsheet's total, or one instrument under two spellings of its id."""
    if not instruments:
        return
    clock = period_start(now.date, now.period)
    plain = {i.name: re.sub(r"[\W_]", "", i.name) for i in instruments if i.in_force(clock)}
    counts = Counter(plain.values())
    if names := [n for n, bare in plain.items() if counts[bare] > 1 or bare.endswith("TOTAL")]:
        yield Doubt(
            "implausible.cover_instruments",
            "implausible",
            ("cover_instruments",),
            f"The instruments include {some(sorted(names))}, so some cover may count twice.",
            "Withdraw a row that is a total, or that repeats another.",
        )


def _worth_gbp(day: CreditDay, cap: float) -> float:
    """Of all the day's energy. Without units that is only the net position, which hides the scale
    of the business, so it counts twice."""
    charges = abs(day.settled.first.charges_pence) / PENCE if day.settled else 0
    if not day.has_units:
        return 2 * max(abs(day.assumed.contract_mwh) * cap, charges)
    return max(day.assumed.capability_mwh * cap, day.assumed.traded_mwh * cap, charges)


def cover_too_high(now: Assessment) -> Iterator[Doubt]:
    """Such as pence taken for pounds, or the energy given in GWh."""
    held, remedy = (now.cover_pence[-1] or 0) / PENCE, "Check that they are in pounds and MWh."
    cap = float(now.rules.cap or 0)
    too_little = all(_COVER_DAYS * _worth_gbp(day, cap) < held for day in reversed(now.window))
    if cap and too_little and any(_worth_gbp(day, cap) for day in now.window):
        cause = f"Cover of {pounds(held)} would pay for over {_COVER_DAYS} days of all its volumes."
        yield Doubt("implausible.cover", "implausible", ("cover",), cause, remedy)
        return
    remedy = "Check that the cover is in pounds."
    for before, after in pairwise(now.book.cover):
        leapt = 0 < _COVER_LEAP * before.pence <= min(after.pence, held * PENCE)
        if leapt and (day := period_at(after.start)[0]) <= now.date:
            cause = (
                f"Cover leapt from {pounds(before.pence / PENCE)} to {pounds(after.pence / PENCE)} "
                f"on {day}."
            )
            yield Doubt(f"implausible.cover.leap.{day}", "implausible", ("cover",), cause, remedy)
