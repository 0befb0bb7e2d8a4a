"""A published ledger, in the form that the credit rules take."""

from datetime import date

import numpy as np

from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import Ledger, LedgerDay
from settlewatch.rules.calendar import PERIOD, Timetable, at_local
from settlewatch.rules.credit.assess import CreditDay
from settlewatch.rules.credit.capability import GRAINS
from settlewatch.rules.credit.forecast_days import Floats
from settlewatch.rules.credit.indebtedness import RunCharges, SettledDay
from settlewatch.rules.exact import KWH, PENCE, scaled
from settlewatch.rules.parameter_history import ParameterHistory


class CannotExplainError(ValueError):
    """The results held give no CCP to explain or vary. The message is fit to show a user."""


def grains(mwh: float) -> int:
    return scaled(mwh, KWH * GRAINS) if mwh else 0


def pence(gbp: float) -> int:
    return scaled(gbp, PENCE)


class Books:
    def __init__(self, ledger: Ledger) -> None:
        if ledger.date is None:
            raise CannotExplainError(f"{ledger.party} has no ledger")
        self.ledger, self.date = ledger, ledger.date
        self.today = (self.date - ledger.days[0].date).days
        self.history = ParameterHistory(
            (setting.effective_from, setting.name, setting.value) for setting in ledger.parameters
        )
        self.rules = self.history.on(self.date)
        self.timetable = Timetable({(d.date, "II"): d.ii_due for d in ledger.days if d.ii_due})
        self.days = [_credit_day(day) for day in ledger.days]

    def column(self, *path: str) -> Floats:
        """A field of every day, or a field of that: NaN where there is none."""
        values: list[object] = list(self.ledger.days)
        for name in path:
            values = [None if value is None else getattr(value, name) for value in values]
        return np.array(values, np.float64)

    def cover_gbp(self, first: date, periods: int) -> Floats:
        """In each period from the start of a day: NaN before the first record."""
        cover, start = np.full(periods, np.nan), at_local(first)
        for held in self.ledger.cover:
            cover[max(-((start - held.effective_from) // PERIOD), 0) :] = held.cover_gbp
        return cover

    def clock_period(self, position: CreditPosition) -> int:
        """The last period assessed. The ledger does not say, or it would change every half hour."""
        party = self.ledger.party
        if (position.party, position.date) != (party, self.date):
            later = max(self.date, position.date)
            raise CannotExplainError(f"{party}'s results for {later} are still being published")
        period = max((n for n, ccp in enumerate(position.ccp, 1) if ccp is not None), default=0)
        if not period or self.rules.cap is None:
            missing = ", ".join(position.missing) or "cap"
            raise CannotExplainError(f"{party} has no CCP on {self.date}; missing: {missing}")
        return period


def _credit_day(day: LedgerDay) -> CreditDay:
    settled = None
    if held := day.charges:
        first = RunCharges(
            held.run,
            pence(held.charges_gbp),
            None,
            None,
            held.reported,
            held.estimated,
            tuple(held.missing),
        )
        settled = SettledDay(first, first)
    return CreditDay(
        date=day.date,
        has_units=day.has_units,
        has_contracts=day.contract_mwh is not None,
        assessed_grains=grains(day.assessed_mwh),
        metered_grains=grains(day.metered_mwh),
        assessment_missing=tuple(day.assessment_missing),
        settled=settled,
        unsettled_missing=tuple(day.charges_missing),
    )
