"""What each run of a settlement day bills, and when it is paid [Code Section N].

Amounts are whole pence, positive where the party pays. VAT and interest are left out.
"""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import cache
from typing import Literal, NamedTuple

from settlewatch.rules.calendar import DAY, RUNS, Run, add_working_days, days_from
from settlewatch.rules.exact import PENCE
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch.rules.parameters import Parameters

Basis = Literal["reported", "calculated", "forecast"]
"""From the most certain to the least."""

BILLED_RUNS = RUNS[1:]
"""II only informs."""

# How far from where the lag puts them to look for the days that are paid on a date.
_SEARCH = 21 * DAY


class Charges(NamedTuple):
    """A day's charges at one run. `pence` is None if they are incomplete."""

    pence: int | None
    missing: tuple[str, ...] = ()
    final: bool = False
    """The party has no units, so no run has volumes with which to change them."""


class Bill(NamedTuple):
    """What one run of one day adds to a payment."""

    day: date
    run: Run
    pence: int | None
    basis: Basis | None
    missing: tuple[str, ...] = ()
    previous_run: Run | None = None


def bills(
    day: date,
    reported: Mapping[Run, int],
    calculated: Mapping[Run, Charges],
    forecast: Charges | None,
    parameters: Parameters,
) -> Iterator[Bill]:
    """SF bills the day's charges, and each later run the difference from the run before.

    Elexon's charges beat ours. Until SF is held, the II charges or else `forecast` stand for it.
    A party without units waits for no run: its II charges are its SF charges.
    """
    ours = {run: charges for run, charges in calculated.items() if charges.pence is not None}
    if final := "II" in ours and ours["II"].final:
        ours.setdefault("SF", ours["II"])
        calculated = ours

    def best(run: Run) -> tuple[Charges, Basis] | None:
        if run in reported:
            return Charges(reported[run]), "reported"
        return (ours[run], "calculated") if run in ours else None

    def lacking(run: Run) -> tuple[str, ...]:
        return (calculated[run].missing if run in calculated else ()) or ("volumes",)

    if not (reported or calculated or forecast):
        return
    before = best("SF")
    if before is None and (expected := interim[0] if (interim := best("II")) else forecast):
        before = expected, "forecast"
    if before:
        yield Bill(day, "SF", before[0].pence, before[1], before[0].missing)
    else:
        yield Bill(day, "SF", None, None, lacking("SF" if "SF" in calculated else "II"))

    if {*reported, *calculated} <= {"II", "SF"}:
        return
    previous: Run = "SF"
    skipped: tuple[str, ...] = ()
    for run in BILLED_RUNS[1:]:
        now = best(run)
        if now and before:
            pence, basis, missing = _difference(now, before, ours.get(run), ours.get(previous))
            yield Bill(day, run, pence, basis, tuple(sorted({*missing, *skipped})), previous)
        elif now or run in calculated:
            yield Bill(day, run, None, None, lacking(previous if now else run))
        if now:
            before, previous, skipped = now, run, ()
        elif parameters.lag_of(run) is not None and not final:
            skipped = lacking(run)


def _difference(
    now: tuple[Charges, Basis],
    before: tuple[Charges, Basis],
    ours_now: Charges | None,
    ours_before: Charges | None,
) -> tuple[int, Basis, tuple[str, ...]]:
    """Like is taken from like where possible: Elexon's hold charges that we do not calculate."""
    (later, basis), (earlier, earlier_basis) = now, before
    unlike: tuple[str, ...] = ()
    if earlier_basis == "forecast":
        basis, unlike = "forecast", ("volumes",)
    elif basis != earlier_basis:
        basis = "calculated"
        if ours_now and ours_before:
            later, earlier = ours_now, ours_before
        else:
            unlike = ("reported_charges",)
    pence = (later.pence or 0) - (earlier.pence or 0)
    return pence, basis, (*later.missing, *earlier.missing, *unlike)


class Published(NamedTuple):
    """What Elexon's calendar says of a run."""

    due: date
    payment_date: date | None


class PaymentCalendar:
    """When each run is paid: by Elexon's calendar where it is held, else by a lag [Code]."""

    def __init__(
        self, parameters: ParameterHistory, published: Mapping[tuple[date, Run], Published]
    ) -> None:
        self.parameters, self.published = parameters, published
        # Every party asks about the same dates.
        self.payment_date, self.days_paid_on = cache(self._payment_date), cache(self._days_paid_on)

    def _payment_date(self, day: date, run: Run) -> date | None:
        """A calendar that gives only the day of the run moves the payment along with it."""
        parameters, entry = self.parameters.on(day), self.published.get((day, run))
        lag = _payment_lag(parameters, run)
        if entry is None:
            return None if lag is None else add_working_days(day, lag)
        after_run = (lag or 0) - (parameters.lag_of(run) or lag or 0)
        return entry.payment_date or add_working_days(entry.due, max(after_run, 0))

    def _days_paid_on(self, payment_date: date, run: Run) -> tuple[date, ...]:
        """The settlement days whose `run` is paid on a date. Around a change of lag, both count."""
        lags = {_payment_lag(self.parameters.on(payment_date), run)}
        lags.add(_payment_lag(self.parameters.on(payment_date - 500 * DAY), run))
        centres = [add_working_days(payment_date, -lag) for lag in lags if lag is not None]
        near = {day for centre in centres for day in days_from(centre - _SEARCH, centre + _SEARCH)}
        paid = sorted([day for day in near if self.payment_date(day, run) == payment_date])
        return tuple(day for day in paid if self.parameters.on(day).lag_of(run) is not None)

    def advice_note_date(self, payment_date: date) -> date:
        return add_working_days(payment_date, -self.parameters.on(payment_date).advice_note_days)

    def is_billed(self, pence: int, payment_date: date) -> bool:
        """A net amount below the threshold is carried forward until the quarter ends [Code]."""
        least = self.parameters.on(payment_date).least_payment_gbp * PENCE
        return abs(pence) >= least or _ends_a_quarter(payment_date)


def _payment_lag(parameters: Parameters, run: Run) -> int | None:
    """A dispute run has no lag of its own, and is paid when it is due."""
    lag: int | None = getattr(parameters, f"{run.lower()}_payment_days", parameters.lag_of(run))
    return lag


def _ends_a_quarter(day: date) -> bool:
    """From the last working day of March, June, September or December [unchecked]."""
    return day.month % 3 == 0 and add_working_days(day, 1).month != day.month
