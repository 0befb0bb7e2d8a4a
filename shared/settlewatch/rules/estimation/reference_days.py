"""Which earlier days an estimate of II volumes is made from (P253)."""

from datetime import date, timedelta
from functools import lru_cache

from settlewatch.rules.calendar import Nation, is_bank_holiday, periods_in
from settlewatch.rules.parameters import HolidayRule, Parameters

WEEK = timedelta(weeks=1)
SCOTTISH_GROUPS = frozenset({"_N", "_P"})

# No reference day lies further back: the longest lag and span allowed, and every week skipped.
FURTHEST_BACK = timedelta(weeks=32)


def reference_days(day: date, gsp_group: str, parameters: Parameters) -> tuple[date, ...]:
    """The reference day, then those before it that the five-week methods also use."""
    nations = nations_observed(parameters.holiday_rule, gsp_group)
    return _like_days(day, nations, parameters.reference_lag_days, parameters.reference_weeks)


def nations_observed(rule: HolidayRule, gsp_group: str) -> tuple[Nation, ...]:
    """Whose bank holidays a rule applies in a group."""
    match rule:
        case "none":
            return ()
        case "all":
            return ("ENG", "SCT")
        case "regional" if gsp_group in SCOTTISH_GROUPS:
            return ("SCT",)
        case _:
            return ("ENG",)


@lru_cache(maxsize=8192)
def _like_days(
    day: date, nations: tuple[Nation, ...], lag_days: int, count: int
) -> tuple[date, ...]:
    def is_holiday(candidate: date) -> bool:
        return any(is_bank_holiday(candidate, nation) for nation in nations)

    candidate = day - timedelta(days=lag_days)
    if is_holiday(day):
        candidate -= timedelta(days=candidate.isoweekday() % 7)  # back to a Sunday
    days: list[date] = []
    while len(days) < count:
        if periods_in(candidate) == 48 and not is_holiday(candidate):
            days.append(candidate)
        candidate -= WEEK
    return tuple(days)
