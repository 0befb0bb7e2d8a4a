"""The one piece of advice, in figures and in words."""

from collections.abc import Iterator
from datetime import datetime

from settlewatch.events.results.outlook import Advice
from settlewatch.phrases import counted, uk_time
from settlewatch.rules.calendar import DAY, period_start
from settlewatch.rules.credit import cover, lodging
from settlewatch.rules.credit.advise import withdrawal
from settlewatch.rules.credit.default import cure_ends, query_ends
from settlewatch.rules.credit.outlook import Outlook
from settlewatch.rules.exact import PENCE


def advice_of(outlook: Outlook, well_founded: bool) -> Advice:
    """A withdrawal is offered only if the forecast is `well_founded` and the CCP is sure."""
    book, rules, advised = outlook.book, outlook.now.rules, outlook.lodging
    confidence, now = float(rules.advice_confidence), period_start(outlook.day, outlook.period)
    advice = Advice(
        confidence=confidence,
        horizon_days=rules.advice_days,
        lodge_gbp=advised.pence / PENCE,
        lodge_by=advised.act_by,
        needed_at=advised.needed_at,
        late=advised.late,
        certain_gbp=advised.certain_pence / PENCE,
        by_confidence={
            str(level): lodge.pence / PENCE for level, lodge in outlook.lodgings.items()
        },
        breach_probability=outlook.breach_probability if outlook.projection else None,
        arranged_gbp=cover.arranged_pence(book.cover, book.instruments, now) / PENCE,
        yearly_cost_gbp=cover.yearly_cost_pence(
            book.cover, book.instruments, now, float(rules.cover_cost_percent)
        )
        / PENCE,
    )
    sure = outlook.gaps.whole and not outlook.now.shares and not outlook.points_below_elexon
    if well_founded and sure:
        spare = withdrawal(outlook.odds, confidence)
        calm = book.process.stage == "normal" and advised.needed_at is None
        advice.withdrawable_gbp = spare.pence / PENCE if calm else 0.0
        advice.minimum_eligible_gbp = spare.minimum_eligible_pence / PENCE
        if advice.withdrawable_gbp:
            advice.withdrawable_on = outlook.day + (rules.withdrawal_days + 1) * DAY
    advice.text = " ".join(_sentences(outlook, advice, well_founded))
    return advice


def chance(probability: float) -> str:
    """No forecast is certain, so it does not say 0% or 100%."""
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    return "under 1%" if probability < 0.01 else "over 99%"


def _sentences(outlook: Outlook, advice: Advice, well_founded: bool) -> Iterator[str]:
    rules = outlook.now.rules
    horizon = f"the next {counted(advice.horizon_days, 'day')}"
    if advice.lodge_by:
        when = f"{'at the next chance,' if advice.late else 'by'} {uk_time(advice.lodge_by)}"
        sure = f"be {advice.confidence:g}% sure to " if outlook.projection else ""
        aim = f"{sure}stay at or below {rules.level_1_ccp:f}% for {horizon}"
        yield f"Lodge £{advice.lodge_gbp:,.2f} {when}, to {aim}."
        if advice.certain_gbp and outlook.projection:
            yield f"£{advice.certain_gbp:,.2f} of that is already certain."
    elif advice.needed_at:
        yield "Nothing more to lodge: by the time that it could count, there is enough cover."
    elif advice.withdrawable_gbp is not None and advice.breach_probability is not None:
        odds = chance(advice.breach_probability)
        yield f"Nothing to lodge: the chance of a breach in {horizon} is {odds}."
    else:
        yield "Nothing to lodge on the data held."
    if advice.late and advice.needed_at:
        yield _meanwhile(outlook, advice.needed_at, advice.lodge_by)
    last = outlook.day + advice.horizon_days * DAY
    for each in outlook.book.instruments if advice.lodge_by else ():
        if each.expires and each.expires < last:
            yield (
                f"{each.name}, of £{each.pence / PENCE:,.2f}, expires on {each.expires:%a %d %b}: "
                "renewing it would count towards this."
            )
    if advice.arranged_gbp:
        yield f"This counts £{advice.arranged_gbp:,.2f} of cover arranged but not yet in force."
    now = period_start(outlook.day, outlook.period)
    if sum(i.pence for i in outlook.book.instruments if i.start > now) > round(
        advice.arranged_gbp * PENCE
    ):
        yield "Instruments still to start count only as far as the stated cover total rises too."
    if advice.withdrawable_on:
        day = f"{advice.withdrawable_on:%a %d %b}"
        yield f"If asked for today, £{advice.withdrawable_gbp:,.2f} could be withdrawn on {day}."
    if not outlook.gaps.whole:
        yield "The CCP has gaps and may be too low, so more may be needed."
    elif outlook.projection and not well_founded:
        yield "Some past prices are not held, so more may be needed."
    if outlook.now.shares:
        days = counted(len(outlook.now.shares), "day")
        yield f"Elexon's figure stands for {days} not held, so the odds are wider."
    if outlook.points_below_elexon:
        yield (
            f"Elexon's latest CCP is {outlook.points_below_elexon:,.2f} points above ours, so more "
            "may be needed: find out why before you rely on this."
        )
    if outlook.projection is None:
        yield "With no contracts held there is no forecast, and this rests on today's CCP alone."


def _meanwhile(outlook: Outlook, needed_at: datetime, act_by: datetime | None) -> str:
    """What happens when cover cannot count in time."""
    process, rules = outlook.book.process, outlook.now.rules
    counts = (
        f"Cover lodged then counts from {uk_time(lodging.counts_from(act_by, rules))}. "
        if act_by
        else ""
    )
    target = f"CCP is down to {rules.cure_ccp:f}%"
    if process.stage == "level_1":
        return f"{counts}The default lasts until {target}."
    if process.stage == "cure" and process.deadline:
        return f"{counts}Level 1 default follows at {uk_time(process.deadline)} unless {target}."
    ends = process.deadline or query_ends(needed_at, rules)
    query = "The query period ends"
    if process.stage == "normal":
        query = (
            f"It is too late to rule out a query period from {uk_time(needed_at)}. That would end"
        )
    return (
        f"{counts}{query} at {uk_time(ends)}, and Level 1 default could follow at "
        f"{uk_time(cure_ends(ends, rules))} unless {target}."
    )
