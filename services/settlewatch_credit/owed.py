"""What a party owes on a day, in pounds, whether or not it has a cover record."""

from settlewatch.events.base import unchecked
from settlewatch.events.results.credit import DayTotals, Owed
from settlewatch.rules.credit.assess import Assessment, cover_needed_pence
from settlewatch.rules.credit.book import CreditDay
from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.doubt import Findings
from settlewatch.rules.credit.notices import Notice, declared_level
from settlewatch.rules.exact import PENCE, rounded


def trades(now: Assessment) -> bool:
    """Whether the day's window holds contracts or charges, even from before `trading_since`."""
    last = now.book.index(now.date) + 1
    return any(day.has_data for day in now.book.days[last - now.rules.credit_days : last][::-1])


def owed(now: Assessment, findings: Findings, lacking: list[str], notices: list[Notice]) -> Owed:
    pence, is_known = now.owed_pence(), now.is_known
    declared = [each for each in notices if each.holds_between(now.first_day, now.date)]
    return unchecked(Owed)(
        party=now.book.party,
        date=now.date,
        period=now.period,
        owed_gbp=rounded(pence) / PENCE if is_known else None,
        cover_needed_gbp=cover_needed_pence(pence, now.rules) / PENCE if is_known else None,
        cap=now.rules.cap and float(now.rules.cap),
        missing=lacking,
        doubts=[doubt.id for doubt in findings.doubts],
        elexon_default_level=declared_level(declared, now.date, now.period),
        notices=declared,
        day=_totals(now.book.days[now.book.index(now.date)]),
    )


def _totals(day: CreditDay) -> DayTotals | None:
    if not (day.settled and (day.has_contracts or not day.has_units)):
        return None
    return unchecked(DayTotals)(
        contract_mwh=day.assumed.contract_mwh,
        assessed_mwh=round(day.assessed_grains / GRAINS_IN_MWH, 3),
        metered_mwh=round(day.metered_grains / GRAINS_IN_MWH, 3),
        run=day.settled.first.run,
        charges_gbp=day.settled.first.charges_pence / PENCE,
    )
