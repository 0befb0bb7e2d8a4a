"""Doubts about a party's units [ours]."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from statistics import fmean

from settlewatch.presentation.words import day_spans, some
from settlewatch.rules.calendar import DAY, season_start
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.book import CreditDay
from settlewatch.rules.credit.doubt import Doubt

_UNIT_SLIPS = {
    "idle": "{units} took little or nothing on {days}, against a capability to import.",
    "reversed": "{units} only exported on {days}, against a capability to import.",
    "undeclared": "{units} took over four times the capability held, on {days}.",
    "losses": "{units} had a loss multiplier far from 1 on {days}.",
}


def unit_volumes(now: Assessment) -> Iterator[Doubt]:
    days: dict[str, set[date]] = defaultdict(set)
    units: dict[str, set[str]] = defaultdict(set)
    for day in now.window:
        if day.measured and day.measured.implausible_units and not day.reported:
            for unit, slip in day.measured.implausible_units.items():
                days[slip].add(day.date)
                units[slip].add(unit)
    for slip, dates in sorted(days.items()):
        yield Doubt(
            f"implausible.volumes.{slip}",
            "implausible",
            ("units", "volumes"),
            _UNIT_SLIPS[slip].format(units=some(sorted(units[slip])), days=day_spans(dates)),
            "Check its volumes and capability: import is negative, and an unknown value is empty.",
            tuple(sorted(dates)),
        )


def _on_capability(now: Assessment) -> list[CreditDay]:
    return [*now.counted_as["metered"], *now.counted_as["assessed"]]


def old_capabilities(now: Assessment, agreed_on: date | None) -> Iterator[Doubt]:
    """Elexon sets load factors and capacities anew each season. If our CCP has agreed with
    theirs on a whole week of the season, the capabilities held are right whatever their date."""
    stale = [day for day in _on_capability(now) if day.assumed.stale]
    began = season_start(max([day.date for day in stale], default=now.date))
    if stale and began + 7 * DAY > (agreed_on or date.min):
        units = some(sorted({unit for day in stale for unit in day.assumed.stale}))
        yield Doubt(
            "stale.units",
            "stale",
            ("units",),
            f"The capability of {units} dates from before the season that began on {began}.",
            "Send this season's register or declarations, dated from the day they took effect.",
        )


def ignored_notifications(now: Assessment) -> Iterator[Doubt]:
    """A production unit that makes physical notifications is credit-qualifying [Code]."""
    if units := sorted({unit for day in _on_capability(now) for unit in day.assumed.unflagged}):
        yield Doubt(
            "implausible.units.credit_qualifying",
            "implausible",
            ("units",),
            f"There are physical notifications for {some(units)}, but it is assessed on its "
            "capability, since it is not marked as credit-qualifying.",
            "Set credit_qualifying in the units table, as Elexon's register has it.",
        )


def moved_units(now: Assessment) -> Iterator[Doubt]:
    """Demand that goes to another id takes its purchases with it, unless it is a slip."""
    traded = [day for day in now.window if day.has_contracts and not day.assumed.absent_from]
    for index, day in enumerate(traded):
        if index and (gone := day.assumed.lost_mwh):
            before = fmean(each.assumed.contract_mwh for each in traded[:index][-7:])
            since = fmean(each.assumed.contract_mwh for each in traded[index:][:7])
            if since - before < -sum(gone.values()) / 2:
                yield Doubt(
                    f"implausible.units.{day.date}",
                    "implausible",
                    ("contracts", "units"),
                    f"{some(gone)} went to another party on {day.date}, but the purchases stayed.",
                    "If the business has a new id, put its cover and contracts under that id too.",
                    tuple(each.date for each in traded[index:]),
                )


def hidden_days(now: Assessment) -> Iterator[Doubt]:
    if (since := now.rules.trading_since.get(now.book.party)) is None:
        return
    earlier = (day for day in now.book.days if now.first_day <= day.date < min(since, now.date))
    if days := [day.date for day in earlier if day.assumed.traded_mwh or day.settled]:
        cause = f"trading_since leaves out {day_spans(days)}, which have contracts or charges."
        remedy = "Set it to the party's first day of trading."
        yield Doubt(
            "implausible.trading_since", "implausible", ("trading_since",), cause, remedy, (*days,)
        )
