"""A party's Book: all that its CCP, forecast and advice are worked out from, as one value."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from settlewatch.rules.calendar import DAY, Timetable, days_from, periods_in
from settlewatch.rules.credit.capability import (
    GRAINS,
    GRAINS_IN_MWH,
    CapabilityChange,
    DeclaredUnit,
)
from settlewatch.rules.credit.cover import CoverApart, CoverStep, Instrument
from settlewatch.rules.credit.default import Process
from settlewatch.rules.credit.doubt import UNEXAMINED, Findings
from settlewatch.rules.credit.indebtedness import SettledDay
from settlewatch.rules.exact import KWH, Ints, Mask, Series
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch.rules.parameters import Parameters

Floats = NDArray[np.float64]

COLUMNS = 50
"""A grid has a row for each day, and a column for each period of the longest day."""

FURTHEST = 400 * DAY
"""How far a scenario can be followed: a year, and a window after it."""

# Days held before today's window, so that last week's CCP can be explained too.
_SPARE_DAYS = 8


class Assumed(Struct, frozen=True, omit_defaults=True):
    """What is held of a day before it is metered, for judging whether that is whole and likely."""

    contract_mwh: float = 0.0
    traded_mwh: float = 0.0
    """The sizes of both accounts' contracts, added up."""
    sells: bool = False
    absent_from: dict[str, int] = {}
    """For each account that has contracts in only some periods, the first period without."""
    volume_mwh: float = 0.0
    """The capability of the party's units, or their physical notifications."""
    capability_mwh: float = 0.0
    """The sizes of all its units' capabilities, added up."""
    expected_mwh: float | None = None
    """The user's own forecast."""
    notified: bool = False
    """Most of the party is assessed on physical notifications."""
    unnotified: dict[str, int] = {}
    """For each unit that lacks a physical notification, the first period without."""
    unmetered: dict[str, int] = {}
    """The same, where it lacks a metered volume too."""
    unflagged: tuple[str, ...] = ()
    """The units that make physical notifications, but are not marked as credit-qualifying."""
    without_capability: tuple[str, ...] = ()
    stale: tuple[str, ...] = ()
    """The units whose capability dates from an earlier season."""
    lost_mwh: dict[str, float] = {}
    """The capability of each importing unit that went to another party on this day."""


_NOTHING_ASSUMED = Assumed()


class Measured(Struct, frozen=True, omit_defaults=True):
    """Our own figures for a day's first complete run."""

    volume_mwh: float
    imbalance_mwh: float
    before_residual_gbp: float
    comparable: bool
    """They lack nothing but residuals, so Elexon's charges should be near them."""
    implausible_units: dict[str, str] = {}
    bm_cashflow_gbp: float | None = None
    bm_gross_gbp: float = 0.0
    balancing_mwh: float = 0.0
    """Like `bm_gross_gbp`, the sizes in each period, added up."""


@dataclass(slots=True)  # Never changed, but a frozen one takes far longer to make.
class CreditDay:
    """A day's totals. The credit service stores these, so every later field has a default."""

    date: date
    has_units: bool
    has_contracts: bool = False
    assessed_grains: int = 0
    """What the day adds while it is assessed (CEI)."""
    metered_grains: int = 0
    """What it adds while it is metered (MEI)."""
    assessment_missing: tuple[str, ...] = ()
    """What those two figures lack."""
    settled: SettledDay | None = None
    unsettled_missing: tuple[str, ...] = ("volumes",)
    """Why there are no complete charges, if there are none."""
    incomplete: bool = False
    """The day has been settled, but no run of it is complete."""
    accounts: str = ""
    """The accounts that have contracts: C, P or CP."""
    understated_by: tuple[str, ...] = ()
    """The tables for want of which the assessed figure may be too low."""
    run_passed_over: bool = False
    """A run before the first complete one is held, but is incomplete."""
    absent_units: tuple[str, ...] = ()
    """Those without volumes at the earliest run held."""
    assumed: Assumed = _NOTHING_ASSUMED
    measured: Measured | None = None
    reported: bool = field(default=False, init=False)
    """Whether its first charges are Elexon's own."""
    energy_mwh: float = field(default=0, init=False)
    """The greater of its volumes, once they are metered, and its contracts."""

    def __post_init__(self) -> None:
        self.reported = self.settled is not None and self.settled.first.reported
        metered_mwh = abs(self.measured.volume_mwh) if self.measured else 0
        self.energy_mwh = max(metered_mwh, self.assumed.traded_mwh)

    @property
    def has_data(self) -> bool:
        return self.has_contracts or self.incomplete or self.settled is not None

    @property
    def awaits(self) -> tuple[str, ...]:
        """The tables for want of which it has no charges. Without units it needs only prices."""
        return self.unsettled_missing if self.has_units or self.incomplete else ("prices",)


@dataclass(frozen=True, eq=False)
class Periods:
    """A day's energy indebtedness in each period, exactly."""

    grains: Ints
    contracted: Mask


@dataclass(frozen=True, eq=False)
class Reported:
    """Elexon's own figures for the periods of a day."""

    indebtedness_kwh: Series
    ccp_hundredths: Series


@dataclass(frozen=True)
class LatestReport:
    """The last period for which Elexon has given either figure."""

    date: date
    period: int
    indebtedness_mwh: float | None
    ccp: float | None


@dataclass(frozen=True, eq=False)
class HalfHours:
    """What the forecast learns from: grids in which NaN is unknown."""

    contract_mwh: Floats
    """Both accounts together, with deals where no contract is notified."""
    imbalance_mwh: Floats
    """At the day's first complete run."""
    expected_mwh: Floats
    """The user's own forecast."""
    ssp: Floats
    sbp: Floats
    capability_mwh: Floats
    """One for each day, without the units that give physical notifications."""
    metered_mwh: Floats
    """One for each day, at its first complete run and without losses."""
    portfolio_mwh: Floats | None = None
    """For each day, the capability of that day's units and shares, as they are declared today.
    It moves only when one is gained or lost. None if none ever is."""
    notified_mwh: Floats | None = None
    """Physical notifications: NaN where most are lacking. None if the party gives none."""
    balancing_gbp: Floats | None = None
    """Balancing Mechanism cashflows, positive if the party owes. None if none is held."""
    day_ahead_price: Floats | None = None
    """Day-ahead prices. None if none is held."""
    forward_mwh: Floats | None = None
    """The part of the deals that delivers on more than one day. None if there is no such deal."""


@dataclass(frozen=True, eq=False)
class LaterDay:
    """What is already contracted for a day after the Book's last. Each is as in `HalfHours`."""

    contract_mwh: Floats
    forward_mwh: Floats | None


@dataclass(frozen=True, eq=False)
class Supposed:
    """What a scenario says of things not yet known, in place of what would be expected."""

    volume_factor: Floats
    """One for each day."""
    contract_factor: Floats
    """One for each day. It scales the contracts that are still to be made."""
    traded_mwh: Floats
    """A grid of further contracts."""
    price_factor: Floats
    """One for each day."""
    prices: Floats
    """A grid: NaN where the usual price is expected."""
    price_level: float | None = None
    unsettled_factor: float = 1
    """It scales the volumes of every day that has no charges yet."""


@dataclass(frozen=True, eq=False)
class Book:
    party: str
    days: Sequence[CreditDay]
    """Consecutive, with a blank entry where nothing is held."""
    cover: Sequence[CoverStep]
    parameters: ParameterHistory
    timetable: Timetable = field(default_factory=Timetable)
    periods: Mapping[date, Periods] = field(default_factory=dict)
    """Without an entry here, a day is taken to be its contracts less an even capability."""
    reported: Mapping[date, Reported] = field(default_factory=dict)
    half_hours: HalfHours | None = None
    """Only a Book that is to be projected needs these, or the fields below."""
    process: Process = field(default_factory=Process)
    """Where the party stands now in the default process."""
    findings: Findings = UNEXAMINED
    """Its doubts at the clock. A scenario changes the Book, and leaves them as they are."""
    instruments: Sequence[Instrument] = ()
    cover_apart: Sequence[CoverApart] = ()
    units: Sequence[DeclaredUnit] = ()
    capability_changes: Sequence[CapabilityChange] = ()
    undeclared_season: date | None = None
    """The first day of a season that is near, if some unit has no capability for it yet."""
    latest_report: LatestReport | None = None
    later: Mapping[date, LaterDay] = field(default_factory=dict)
    """For a scenario or a plan that looks further."""
    supposed: Supposed | None = None

    @cached_property
    def dates(self) -> list[date]:
        return [day.date for day in self.days]

    @cached_property
    def lengths(self) -> Ints:
        """How many periods each day has."""
        return periods_of(self.days[0].date, len(self.days))[0]

    @cached_property
    def real(self) -> Mask:
        """The cells of a grid that stand for a period."""
        return periods_of(self.days[0].date, len(self.days))[1]

    @cached_property
    def charged(self) -> Mask:
        """The days that have complete charges."""
        return np.array([day.settled is not None for day in self.days])

    @cached_property
    def charges_pence(self) -> Floats:
        """Each day's, at its first complete run. NaN if it has none."""
        return np.array([d.settled.first.charges_pence if d.settled else np.nan for d in self.days])

    @cached_property
    def assessed_mwh(self) -> Floats:
        return np.array([day.assessed_grains / GRAINS_IN_MWH for day in self.days])

    @cached_property
    def contracted(self) -> Mask:
        return np.array([day.has_contracts for day in self.days])

    @cached_property
    def with_units(self) -> Mask:
        return np.array([day.has_units for day in self.days])

    @property
    def grids(self) -> HalfHours:
        if self.half_hours is None:
            raise ValueError(f"{self.party}'s Book holds no half-hourly figures")
        return self.half_hours

    def index(self, day: date) -> int:
        return (day - self.days[0].date).days

    def after(self, index: int, period: int) -> Mask:
        """The periods that follow this one of that day."""
        later = self.real.copy()
        later.flat[: max(index * COLUMNS + period, 0)] = False
        return later

    def evenly(self, totals: Floats) -> Floats:
        """A grid in which each day's total is spread over its periods."""
        spread: Floats = (totals / self.lengths)[:, None] * self.real
        return spread

    def rules(self, day: date) -> Parameters:
        return self.parameters.on(day)

    def periods_on(self, day: date) -> Periods:
        if day in self.periods:
            return self.periods[day]
        contract = self.grids.contract_mwh[self.index(day), : periods_in(day)]
        grains = np.rint(or_zero(contract) * KWH).astype(np.int64).astype(object) * GRAINS
        each, rest = divmod(self.days[self.index(day)].assessed_grains - grains.sum(), len(grains))
        grains[-1] += rest
        return Periods(grains + each, ~np.isnan(contract))


@lru_cache(maxsize=64)  # every party has the same days
def periods_of(first: date, count: int) -> tuple[Ints, Mask]:
    """For consecutive days: how many each has, and the cells of a grid that stand for one."""
    lengths = np.array([*map(periods_in, days_from(first, first + (count - 1) * DAY))])
    real = np.arange(COLUMNS) < lengths[:, None]
    lengths.flags.writeable = real.flags.writeable = False
    return lengths, real


def span(parameters: ParameterHistory, today: date) -> tuple[date, date]:
    """The first and last days of a Book that is to be explained and forecast."""
    first = today - (parameters.longest("credit_days") - 1 + _SPARE_DAYS) * DAY
    return first, today + horizon_days(parameters.on(today)) * DAY


def horizon_days(rules: Parameters) -> int:
    """A withdrawal is judged over its waiting period and the advice's days after that."""
    return max(rules.forecast_days, rules.withdrawal_days + rules.advice_days)


def if_any(figures: Floats) -> Floats | None:
    return None if np.isnan(figures).all() else figures


def or_zero(figures: Floats) -> Floats:
    return np.where(np.isnan(figures), 0.0, figures)


def grid(rows: Iterable[Sequence[float | None] | Floats | None]) -> Floats:
    """A row for each day, from as many figures as it has periods, or from none."""
    days = list(rows)
    cells = np.full((len(days), COLUMNS), np.nan)
    for index, row in enumerate(days):
        if row is not None:
            cells[index, : len(row)] = row
    return cells
