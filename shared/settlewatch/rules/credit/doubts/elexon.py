"""Our CCP beside Elexon's, which is the only proof that nothing is amiss [ours]."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from settlewatch.presentation.amounts import pounds, price
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.book import Reported
from settlewatch.rules.credit.doubt import Doubt
from settlewatch.rules.credit.notices import Notice, declared_level
from settlewatch.rules.credit.window import charges_due
from settlewatch.rules.exact import KWH, PENCE


@dataclass(frozen=True)
class ImpliedCap:
    """CCP x cover / (100 x indebtedness), from Elexon's two figures and our cover."""

    on: date
    theirs: float
    ours: float
    cover_gbp: float


@dataclass(frozen=True)
class Comparison:
    """How our figures have compared with Elexon's, up to some day."""

    agreed_on: date | None = None
    higher_on: date | None = None
    """The day of Elexon's latest figure, if that was above ours, until one agrees."""
    higher_by: float = 0
    other_cap: ImpliedCap | None = None
    """If Elexon's latest pair of figures does not fit our CAP."""


def compared(before: Comparison, now: Assessment, reported: Reported | None) -> Comparison:
    if reported is None or now.rules.cap is None:
        return before
    return replace(_ccp_compared(before, now, reported), other_cap=_implied(before, now, reported))


def _implied(before: Comparison, now: Assessment, reported: Reported) -> ImpliedCap | None:
    """In the day's last period that has both figures, and a CCP large enough to tell by."""
    kwh, ccp, cap = reported.indebtedness_kwh, reported.ccp_hundredths, float(now.rules.cap or 0)
    tolerance = float(now.rules.tolerance_ccp)
    for index in reversed(np.flatnonzero((kwh.known & ccp.known)[: now.period]).tolist()):
        mwh, theirs = int(kwh.values[index]) / KWH, int(ccp.values[index]) / 100
        if mwh and (cover_gbp := (now.cover_pence[index] or 0) / PENCE):
            if abs(100 * mwh * cap / cover_gbp - theirs) > tolerance:
                implied = round(theirs * cover_gbp / (100 * mwh), 2)
                return ImpliedCap(now.date, implied, cap, cover_gbp)
            if abs(theirs) > tolerance:
                return None
    return before.other_cap


def _ccp_compared(before: Comparison, now: Assessment, reported: Reported) -> Comparison:
    """In the day's last period that has both. Ours cannot agree if it rests on theirs, or leaves
    days out. A figure that was higher stands until one agrees."""
    kwh, ccp = reported.indebtedness_kwh, reported.ccp_hundredths
    stated = np.flatnonzero((kwh.known | ccp.known)[: now.period]).tolist()
    for index in reversed(stated):
        if (ours := now.ccp_in(index + 1)) is None or not (cover := now.cover_pence[index]):
            continue
        theirs = [ccp.values[index] / 100] if ccp.known[index] else []
        if kwh.known[index]:
            theirs.append(100 * kwh.values[index] / KWH * float(now.rules.cap or 0) * PENCE / cover)
        points = [float(each) - float(ours) for each in theirs]
        tolerance = float(now.rules.tolerance_ccp)
        if max(points) > tolerance:
            return replace(before, higher_on=now.date, higher_by=round(max(points), 2))
        if min(points) < -tolerance or now.unknown_days:
            return before
        return Comparison(before.agreed_on if now.shares else now.date)
    return before


def before_cover(now: Assessment, reported: Mapping[date, Reported]) -> Comparison:
    """On the first day assessed. Ours were never worked out for the days before it, so Elexon's
    latest CCP is held against today's, if it was past the line."""
    for day in sorted(reported, reverse=True):
        ccp = reported[day].ccp_hundredths
        if ccp.known.any():
            theirs, line = float(ccp.values[ccp.known][-1]) / 100, float(now.rules.level_1_ccp)
            if theirs > line >= (ours := float(now.ccp or 0)):
                return Comparison(higher_on=day, higher_by=round(theirs - ours, 2))
            break
    return Comparison()


def below_elexon(now: Assessment, comparison: Comparison) -> Iterator[Doubt]:
    if (day := comparison.higher_on) and now.days and day >= now.days[0][0].date:
        yield Doubt(
            "implausible.reported_credit",
            "implausible",
            ("reported_credit",),
            f"Elexon's CCP for {day} was {comparison.higher_by:,.2f} points above ours.",
            "Find out why from the reconciliation, or send a later figure of Elexon's that agrees.",
            (day,),
        )


def other_cap(now: Assessment, comparison: Comparison) -> Iterator[Doubt]:
    """Too high a CAP can hide debt as well as too low a one: it swells what a party is owed."""
    if (implied := comparison.other_cap) and now.days and implied.on >= now.days[0][0].date:
        yield Doubt(
            "implausible.cap.implied",
            "implausible",
            ("cap", "cover"),
            f"Elexon's indebtedness and CCP for {implied.on}, with cover of "
            f"{pounds(implied.cover_gbp)}, imply a CAP of {price(implied.theirs)}. Ours was "
            f"{price(implied.ours)}.",
            "Correct CAP or the cover for that day, or send later figures of Elexon's that fit.",
            (implied.on,),
        )


def declared_default(now: Assessment, notices: Sequence[Notice]) -> Iterator[Doubt]:
    """Elexon has the party in default, and our CCP is not past that level's line."""
    if level := declared_level(notices, now.date, now.period):
        line = now.rules.level_1_ccp if level == 1 else now.rules.level_2_ccp
        if now.ccp is not None and now.ccp <= line:
            yield Doubt(
                f"implausible.default_notices.{level}",
                "implausible",
                ("default_notices",),
                f"By Elexon's notice the party is in Level {level} credit default, which our own "
                "figures do not show.",
                "Send Elexon's own indebtedness and CCP, or the notice that clears the default.",
                (now.date,),
            )


def is_borne_out(doubt: Doubt, now: Assessment, comparison: Comparison) -> bool:
    """Whether Elexon agreed with us once the charges of all the doubt's days were due.

    Until then its figure says nothing of the volumes and prices on which the advice rests.
    """
    agreed = comparison.agreed_on
    return bool(agreed and doubt.days and charges_due(now.book, doubt.days[-1]) < agreed)
