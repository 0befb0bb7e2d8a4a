"""What a CCP lacks, and which of those gaps could make the party look safer than it is [ours]."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.book import CreditDay
from settlewatch.rules.credit.window import Kind, charges_due

Cause = Literal["unsettled", "partial", "stand_in", "account", "assessed"]
"""Why a known day may be too low:

- unsettled: its charges are due, but none are complete, so it is still assessed;
- partial: its charges leave out some volumes;
- stand_in: an estimate or a later run stands in for II volumes that the days around it have;
- account: it lacks the contracts of an account that has them on most days;
- assessed: a unit has no capability, or a party that sells lacks contracts in some periods.
"""

_NEARLY_ALL = 0.85


@dataclass(frozen=True)
class Gaps:
    by_day: dict[date, set[str]]
    """The tables that each day of the window lacks."""
    understating: dict[tuple[Cause, str], list[date]]
    """For each cause and table, the known days that may be too low."""
    missing: list[str]
    estimated: bool
    whole: bool
    """Nothing is absent that could hide a debt. Only then may the party be called normal."""


def gaps(assessment: Assessment) -> Gaps:
    by_day = {day.date: _lacking(assessment, day, kind) for day, kind in assessment.days}
    understating = defaultdict(list)
    for cause, table, day in _understating(assessment, by_day):
        understating[cause, table].append(day)
        by_day[day].add(table)
    missing = set[str]().union(*by_day.values())
    if assessment.rules.cap is None:
        missing.add("cap")
    firsts = (d.settled.first for d, kind in assessment.days if kind == "actual" and d.settled)
    return Gaps(
        by_day=by_day,
        understating=dict(understating),
        missing=sorted(missing),
        estimated=bool(assessment.shares) or any(r.estimated and not r.reported for r in firsts),
        whole=not (understating or assessment.unknown_days or "cap" in missing),
    )


def _lacking(assessment: Assessment, day: CreditDay, kind: Kind) -> set[str]:
    if kind == "unknown":
        return {"contracts"}
    if kind == "actual" and day.settled:
        return set(day.settled.first.missing)
    names = set(day.assessment_missing)
    if day.date == assessment.date:
        if assessment.book.periods_on(day.date).contracted[: assessment.period].all():
            names.discard("contracts")
    elif (day.has_units or day.has_contracts) and _overdue(assessment, day):
        names.update(day.unsettled_missing)
    return names


def _overdue(assessment: Assessment, day: CreditDay) -> bool:
    return charges_due(assessment.book, day.date) < assessment.date


def _usual_accounts(assessment: Assessment) -> set[str]:
    """Those with contracts on most contracted days. A party without units may well rest at
    weekends, so its accounts must have them on nearly every day."""
    days = [day for day, _ in assessment.days]
    least = len([day for day in days if day.accounts]) / 2
    if not any(day.has_units for day in days):
        least = len(days) * _NEARLY_ALL
    held = "".join([day.accounts for day in days])
    return {account for account in "CP" if held.count(account) > least}


def _understating(
    assessment: Assessment, lacking: dict[date, set[str]]
) -> Iterator[tuple[Cause, str, date]]:
    usual = _usual_accounts(assessment)
    runs = {
        d.date: d.settled.first for d, kind in assessment.days if kind == "actual" and d.settled
    }
    metered_ii = [day for day, first in runs.items() if first.run == "II" and not first.estimated]
    for day, kind in assessment.days:
        first = runs.get(day.date)
        if kind == "unknown" or (first and first.reported):
            continue
        causes: list[tuple[Cause, str]] = []
        if (day.accounts or not day.has_units) and not usual.issubset(day.accounts):
            causes.append(("account", "contracts"))
        if first:
            if first.missing:
                causes += [("partial", t) for t in ("units", "volumes") if t in first.missing]
            if "contracts" in day.understated_by:
                causes.append(("assessed", "contracts"))
            later_run = first.run != "II" and metered_ii and metered_ii[0] < day.date
            if day.run_passed_over or later_run or (first.estimated and metered_ii):
                causes.append(("stand_in", "volumes"))
        else:
            causes += [("assessed", t) for t in day.understated_by if t in lacking[day.date]]
            # A buyer with no units is most likely a supplier whose register is not held.
            if (day.has_units or day.incomplete or day.assessed_grains < 0) and _overdue(
                assessment, day
            ):
                causes += [("unsettled", table) for table in day.unsettled_missing]
        for cause, table in causes:
            yield cause, table, day.date
