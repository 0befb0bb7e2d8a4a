"""Doubts from what is absent. A gap must never make a party look safer [ours]."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain
from typing import NamedTuple

from settlewatch.presentation.words import day_spans, some
from settlewatch.rules.calendar import is_working_day
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.book import CreditDay
from settlewatch.rules.credit.doubt import Doubt
from settlewatch.rules.credit.window import charges_due
from settlewatch.rules.register import Register

NO_CAP, UNKNOWN_DAYS = "gap.cap", "gap.contracts"

_HARMLESS = {"residual_rates", "contracts"}
"""Charges that lack anything else are in doubt. Absent contracts have rules of their own."""
_USUAL_SHARE, _LEAST_USUAL_DAYS = 2 / 3, 4

_CAUSES = {
    "unsettled": "There are no complete charges for {days}, though they are due: {table} are "
    "lacking. Those days are still assessed, so the CCP may be too low.",
    "partial": "The charges for {days} lack {table}, so the CCP may be too low.",
    "market": "Another party's volumes are absent for {days}, which distorts every residual.",
    "stand_in": "There are no complete II volumes for {days}. An estimate or a later run stands "
    "in for them, so the CCP may be too low.",
    "account": "There are no contracts on {days} for an account that usually has them. They "
    "count as zero, so the CCP may be too low.",
    "periods": "There are no contracts in some periods of {days}. They count as zero, so the CCP "
    "may be too low.",
    "capability": "A unit has no capability on {days}, or no load factor for its declaration. It "
    "counts as zero, or as it was before, so the CCP may be far too low.",
    "unnotified": "There are no physical notifications for some periods of {days}. A "
    "credit-qualifying unit or interconnector is assessed on them, so the CCP may be too low.",
}
_REMEDIES = {
    "balancing_cashflows": "Send the BM Unit cashflows, or the charges that Elexon reported.",
    "contracts": "Send the contracts, with 0 for none.",
    "market": "Complete the market's volumes, or send the charges that Elexon reported.",
    "physical_notifications": "Send the notifications{of_units}, with 0 for none.",
    "reported_charges": "Send the charges that Elexon reported.",
    "settlement_runs": "Send the settlement-run events.",
    "units": "Send the registrations{of_units}, with their capabilities.",
    "volumes": "Send the volumes{of_units}, or the charges that Elexon reported.",
}


class _Gap(NamedTuple):
    cause: str
    table: str
    units: Sequence[str] = ()


def gaps(now: Assessment, register: Register) -> Iterator[Doubt]:
    """One for each cause and table, however many days it touches."""
    yield from _nothing_to_go_on(now)
    days: dict[tuple[str, str], set[date]] = defaultdict(set)
    units: dict[tuple[str, str], set[str]] = defaultdict(set)
    ours = _ours(now)
    found = _in_contracts(now, ours), _in_charges(now, ours, register), _in_assessments(now)
    for day, gap in chain(*found):
        days[gap.cause, gap.table].add(day)
        units[gap.cause, gap.table].update(gap.units)
    for (cause, table), dates in days.items():
        words, named = table.replace("_", " "), some(sorted(units[cause, table]))
        remedy = _REMEDIES.get(cause) or _REMEDIES.get(table, f"Send the {words}.")
        yield Doubt(
            f"gap.{table}.{cause}",
            "gap",
            (table,),
            _CAUSES[cause].format(days=day_spans(dates), table=words),
            remedy.format(of_units=f" of {named}" if named else ""),
            tuple(sorted(dates)),
        )


def _nothing_to_go_on(now: Assessment) -> Iterator[Doubt]:
    if now.rules.cap is None:
        cause = "There is no CCP, because no Credit Assessment Price (cap) is set."
        remedy = "Give it as the parameter named cap."
        yield Doubt(NO_CAP, "gap", ("cap",), cause, remedy)
    if unknown := now.unknown_days:
        cause = (
            f"There are no contracts for {day_spans(unknown)}. The CCP leaves those days out, and "
            "may be too low."
        )
        remedy = (
            "Send the contracts (0 for none), Elexon's own figure as reported credit, or the "
            "party's first day as the parameter trading_since."
        )
        yield Doubt(UNKNOWN_DAYS, "gap", ("contracts",), cause, remedy, tuple(unknown))
    elif not any(day.has_contracts or day.settled for day in now.window):
        cause = "There is cover, but there are no contracts or charges in the credit window."
        remedy = "Check the party's id in the cover, and send its contracts, with 0 for none."
        yield Doubt("gap.contracts.none", "gap", ("contracts",), cause, remedy)


def _ours(now: Assessment) -> list[CreditDay]:
    """The days that count on our own figures, and not on Elexon's."""
    return [
        d for d, kind in now.days if kind != "unknown" and not (kind == "actual" and d.reported)
    ]


def _in_contracts(now: Assessment, ours: list[CreditDay]) -> Iterator[tuple[date, _Gap]]:
    """An absent sale hides a debt, and is known only by the account's habit."""
    for account in "CP":
        lacking = [d for d in ours if account not in d.accounts or account in d.assumed.absent_from]
        if not (lacking and (held := [day for day in now.window if account in day.accounts])):
            continue
        span = [day for day in now.window if held[0].date <= day.date <= held[-1].date]
        usual = {working: _is_usual(account, span, working) for working in (True, False)}
        usually_whole = 2 * sum(account in day.assumed.absent_from for day in held) < len(held)
        for day in lacking:
            if account not in day.accounts:
                if usual[is_working_day(day.date)]:
                    yield day.date, _Gap("account", "contracts")
            elif _has_come(now, day, day.assumed.absent_from[account]):
                may_sell = day.assumed.sells or not day.has_units
                if "contracts" in day.understated_by or (may_sell and usually_whole):
                    yield day.date, _Gap("periods", "contracts")


def _is_usual(account: str, span: list[CreditDay], working: bool) -> bool:
    """A trader may well rest at weekends, so each kind of day has its own habit."""
    alike = [account in day.accounts for day in span if is_working_day(day.date) == working]
    return len(span) >= _LEAST_USUAL_DAYS and sum(alike) > _USUAL_SHARE * len(alike)


def _has_come(now: Assessment, day: CreditDay, period: int) -> bool:
    return (day.date, period) <= (now.date, now.period)


def _in_charges(
    now: Assessment, ours: list[CreditDay], register: Register
) -> Iterator[tuple[date, _Gap]]:
    firsts = {day.date: day.settled.first for day in now.counted_as["actual"] if day.settled}
    metered_ii = [day for day, first in firsts.items() if first.run == "II" and not first.estimated]
    for day in ours:
        if first := firsts.get(day.date):
            lacking = []
            if not _HARMLESS.issuperset(first.missing):
                lacking = [("partial", table) for table in first.missing if table not in _HARMLESS]
            later_run = first.run != "II" and metered_ii and metered_ii[0] < day.date
            if day.run_passed_over or later_run or (first.estimated and metered_ii):
                lacking = [("stand_in", "volumes"), *(g for g in lacking if g[1] != "volumes")]
        elif (day.has_units or day.has_contracts) and charges_due(now.book, day.date) < now.date:
            lacking = [("unsettled", table) for table in day.awaits]
        else:
            continue
        for cause, table in lacking:
            if (cause, table) == ("partial", "volumes") and not day.absent_units:
                yield day.date, _Gap("market", table)
            elif table == "volumes":
                held = register.units_of(now.book.party, day.date)
                active = [unit.bm_unit for unit in held if unit.capability_watts(day.date) != 0]
                yield day.date, _Gap(cause, table, day.absent_units or active)
            elif table != "prices":  # `price_doubts` names them, whether or not they are due
                yield day.date, _Gap(cause, table)


def _in_assessments(now: Assessment) -> Iterator[tuple[date, _Gap]]:
    for day, kind in now.days:
        if kind in ("metered", "assessed"):
            if "units" in day.understated_by:
                yield day.date, _Gap("capability", "units", day.assumed.without_capability)
            absent = day.assumed.unmetered if kind == "metered" else day.assumed.unnotified
            if absent and (units := [u for u, n in absent.items() if _has_come(now, day, n)]):
                yield day.date, _Gap("unnotified", "physical_notifications", units)
