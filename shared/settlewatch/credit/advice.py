"""The one piece of advice, in figures and in words."""

from collections.abc import Iterator
from datetime import datetime

from settlewatch.events.results.outlook import Advice
from settlewatch.phrases import counted, uk_time
from settlewatch.rules.calendar import DAY, period_start
from settlewatch.rules.credit import cover, lodging
from settlewatch.rules.credit.advise import CONFIDENCES, lodging_at, withdrawal
from settlewatch.rules.credit.default import cure_ends, query_ends
from settlewatch.rules.credit.outlook import Outlook
from settlewatch.rules.exact import PENCE


def advice_of(outlook: Outlook, well_founded: bool) -> Advice:
    """No withdrawal is offered unless the forecast is `well_founded` and the CCP has no gap."""
    book, rules, advised = outlook.book, outlook.now.rules, outlook.lodging
    confidence, now = float(rules.advice_confidence), period_start(outlook.day, outlook.period)
    each = {
        level: advised if level == confidence else lodging_at(outlook.odds, book.process, level)
        for level in CONFIDENCES
    }
    held = cover.at(book.cover, now) or 0
    rates = [
        (each.pence, rules.cover_cost_percent if rate is None else rate)
        for each in book.instruments
        if each.in_force(now)
        for rate in [each.yearly_cost_percent]
    ] or [(held, rules.cover_cost_percent)]
    later = [step.pence for step in book.cover if step.start > now]
    advice = Advice(
        confidence=confidence,
        horizon_days=rules.advice_days,
        lodge_gbp=advised.pence / PENCE,
        lodge_by=advised.act_by,
        needed_at=advised.needed_at,
        late=advised.late,
        certain_gbp=advised.certain_pence / PENCE,
        by_confidence={str(level): lodge.pence / PENCE for level, lodge in each.items()},
        breach_probability=outlook.breach_probability if outlook.projection else None,
        arranged_gbp=sum(max(b - a, 0) for a, b in zip([held, *later], later, strict=False)) / PENCE,
        yearly_cost_gbp=round(sum(pence * float(rate) / 100 for pence, rate in rates)) / PENCE,
    )
    if well_founded and outlook.gaps.whole:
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
    aim = f"stay at or below {rules.level_1_ccp:f}% for the next {counted(advice.horizon_days, 'day')}"
    if advice.lodge_by:
        when = "at the next chance," if advice.late else "by"
        sure = f"{advice.confidence:g}% sure to " if outlook.projection else "able to "
        yield f"Lodge £{advice.lodge_gbp:,.2f} {when} {uk_time(advice.lodge_by)}, to be {sure}{aim}."
        if advice.certain_gbp and outlook.projection:
            yield f"£{advice.certain_gbp:,.2f} of that is needed whatever happens."
    elif advice.needed_at:
        yield "Nothing more to lodge: it could not count in time to help."
    elif outlook.gaps.whole and advice.breach_probability is not None:
        yield f"Nothing to lodge: the chance of a breach in the next {counted(advice.horizon_days, 'day')} is {chance(advice.breach_probability)}."
    else:
        yield "Nothing to lodge on the data held."
    if advice.late and advice.needed_at:
        yield _meanwhile(outlook, advice.needed_at, advice.lodge_by)
    if advice.arranged_gbp:
        yield f"This counts £{advice.arranged_gbp:,.2f} of cover arranged but not yet in force."
    if advice.withdrawable_on:
        day = f"{advice.withdrawable_on:%a %d %b}"
        yield f"If asked for today, £{advice.withdrawable_gbp:,.2f} could be withdrawn on {day}."
    if not outlook.gaps.whole:
        yield "The CCP has gaps and may be too low, so more may be needed."
    elif outlook.projection and not well_founded:
        yield "Some past prices are not held, so more may be needed."
    if outlook.projection is None:
        yield "With no contracts held there is no forecast, and this rests on today's CCP alone."


def _meanwhile(outlook: Outlook, needed_at: datetime, act_by: datetime | None) -> str:
    """What happens when cover cannot count in time."""
    process, rules = outlook.book.process, outlook.now.rules
    counts = f"Cover lodged then counts from {uk_time(lodging.counts_from(act_by, rules))}. " if act_by else ""
    target = f"CCP is down to {rules.cure_ccp:f}%"
    if process.stage == "level_1":
        return f"{counts}The default lasts until {target}."
    if process.stage == "cure" and process.deadline:
        return f"{counts}Level 1 default follows at {uk_time(process.deadline)} unless {target}."
    ends = process.deadline or query_ends(needed_at, rules)
    query = "The query period ends"
    if process.stage == "normal":
        query = f"It is too late to rule out a query period from {uk_time(needed_at)}. That would end"
    return (
        f"{counts}{query} at {uk_time(ends)}, and Level 1 default could follow at "
        f"{uk_time(cure_ends(ends, rules))} unless {target}."
    )
