"""What the credit service publishes about the days ahead, and the ledger behind it."""

import datetime as dt

from pydantic import BaseModel, Field

from settlewatch.events.base import Part, Result
from settlewatch.events.fields import Figures
from settlewatch.rules.calendar import Run
from settlewatch.rules.credit.cover import CoverApart
from settlewatch.rules.credit.default import Stage
from settlewatch.rules.credit.doubt import UNEXAMINED, Doubt, Findings, Vouched
from settlewatch.rules.credit.verdict import Verdict


class Charges(Part):
    """A day's complete charges at its first run."""

    run: Run
    charges_gbp: float
    reported: bool = Field(False, description="They are Elexon's figure")
    estimated: bool = False
    imbalance_mwh: float | None = None
    volume_mwh: float | None = None
    missing: list[str] = []


class DayPrices(Part):
    """Means of the periods that have prices."""

    ssp: float
    sbp: float
    periods: int


class LedgerPeriods(Part):
    """A day's figures for each period. A list is empty if none is held."""

    contract_mwh: Figures = []
    imbalance_mwh: Figures = Field([], description="At the first complete run")
    expected_mwh: Figures = []
    ssp: Figures = []
    sbp: Figures = Field([], description="Empty also if it is the same as `ssp`")
    day_ahead_price: Figures = []
    forward_mwh: Figures = Field([], description="Deals that span several days")
    notified_mwh: Figures = Field([], description="The party's share of physical notifications")
    balancing_gbp: Figures = Field([], description="Balancing Mechanism money that it owes")
    reported_mwh: Figures = Field([], description="Elexon's indebtedness, while a day is unknown")
    reported_ccp: Figures = []


class LedgerDay(Part):
    """A day's totals. Energy indebtedness is not rounded, and is positive if the party owes."""

    date: dt.date
    has_units: bool
    capability_mwh: float = Field(description="Without the units that give notifications")
    contract_mwh: float | None = Field(None, description="Null if no contract is held")
    assessed_mwh: float = Field(0, description="What the day adds while it is assessed (CEI)")
    metered_mwh: float = Field(0, description="What it adds while it is metered (MEI)")
    assessment_missing: list[str] = Field([], description="What those two lack")
    charges: Charges | None = None
    charges_missing: list[str] = Field([], description="Why there are no charges")
    ii_due: dt.date | None = Field(None, description="If Elexon's calendar gives it")
    prices: DayPrices | None = None
    expected_mwh: float | None = Field(None, description="The sum of the expected volumes given")
    expected_periods: int = 0
    assessed_periods_mwh: list[float] = Field(
        [], description="For the clock's day and contracted days after it"
    )
    uncontracted_periods: list[int] = Field([], description="For the same days")
    accounts: str = Field("", description="Those that have contracts: C, P or CP")
    understated_by: list[str] = Field([], description="What may make `assessed_mwh` too low")
    incomplete: bool = Field(False, description="It has been settled, but no run is complete")
    run_passed_over: bool = Field(False, description="An incomplete run precedes `charges`")
    periods: LedgerPeriods | None = None


class LaterDays(BaseModel):
    """Days after the ledger's last that have the same contracts."""

    dates: list[dt.date]
    contract_mwh: Figures
    forward_mwh: Figures = Field([], description="Deals that span several days")


class InstrumentHeld(BaseModel):
    instrument_id: str
    kind: str
    amount_gbp: float
    effective_from: dt.datetime
    expires: dt.date | None = None
    yearly_cost_percent: float | None = None


class UnitDeclared(BaseModel):
    """A unit that the party leads, and that has declared a capacity. Those and peaks are sizes."""

    bm_unit: str
    effective_from: dt.date
    dc_mw: float
    peak_import_mw: float | None = Field(None, description="The highest in the ledger's days")
    working_day_mw: float
    non_working_day_mw: float
    may_lower_dc: bool = Field(False, description="The Code allows it a decrease this season")
    gc_mw: float = 0
    peak_export_mw: float | None = None


class CapabilityChange(BaseModel):
    """The size of a change to come in the party's whole capability, export positive."""

    effective_from: dt.date
    working_day_mw: float
    non_working_day_mw: float
    ccp_points: float | None = Field(
        None, description="In a forecast: what it adds to CCP, at today's CAP and cover"
    )


class LatestReport(BaseModel):
    date: dt.date
    period: int
    indebtedness_mwh: float | None = None
    ccp: float | None = None


class CoverHeld(BaseModel):
    effective_from: dt.datetime
    cover_gbp: float


class Setting(BaseModel):
    name: str
    effective_from: dt.date
    value: str


class Ledger(Result):
    """All that a party's CCP on `date`, the clock's day, and its forecast are worked out from."""

    topic, identity = "credit-ledgers", ("party",)
    weight = 100

    party: str
    date: dt.date | None = None
    days: list[LedgerDay] = Field([], description="From last week's window to the forecast's end")
    cover: list[CoverHeld] = Field([], description="In order of time")
    parameters: list[Setting] = Field([], description="Those set that bear on credit")
    recent_peak_mwh: float | None = Field(
        None, description="The highest indebtedness of the `withdrawal_days` before `date`"
    )
    stage: Stage = "normal"
    deadline: dt.datetime | None = Field(None, description="When that stage ends")
    findings: Findings = Field(UNEXAMINED, description="The party's doubts at the clock")
    cover_apart: list[CoverApart] = Field([], description="When its total and instruments differ")
    undeclared_season: dt.date | None = Field(
        None, description="The first day of a season that is near, and lacks capabilities"
    )
    instruments: list[InstrumentHeld] = Field([], description="Those that have not expired")
    units: list[UnitDeclared] = Field([], description="As they are on `date`")
    portfolio_mwh: list[float] = Field(
        [],
        description="If it ever gains or loses a unit or share: each day's at today's capability",
    )
    notifies: bool = Field(False, description="It has units that give physical notifications")
    latest_report: LatestReport | None = Field(None, description="Elexon's, in the last week")
    later_units: list[UnitDeclared] = Field([], description="As they will be, in order of day")
    capability_changes: list[CapabilityChange] = []
    later_contracts: list[LaterDays] = Field([], description="Up to 400 days after `date`")


class DayAhead(Part):
    """The odds on a day's highest CCP, from the clock onwards, if no more cover is lodged."""

    date: dt.date
    ccp: float = Field(description="The central forecast")
    p10: float
    p50: float
    p90: float
    p99: float
    breach_probability: float = Field(description="Of passing `level_1_ccp` by the day's end")
    expected_mwh: float = Field(0, description="The volume expected, export positive")
    contract_mwh: float = Field(0, description="Contracts and deals held, a sale positive")
    hedged_percent: float | None = Field(None, description="Null if no volume is expected")


class ChargesAhead(Part):
    """The central forecast of the charges of a day, past or to come, that has none yet."""

    date: dt.date
    charges_gbp: float


class UnitToDeclare(BaseModel):
    """Every MW figure is a size."""

    bm_unit: str
    held_dc_mw: float = Field(description="What was declared for the season, or else for the last")
    declared: bool = Field(description="A figure is held for the season itself")
    peak_import_mw: float | None = Field(None, description="The highest in the ledger's days")
    dc_mw: float | None = Field(
        None, description="What it should be; null if too little is metered"
    )
    held_gc_mw: float = 0
    peak_export_mw: float | None = None
    gc_mw: float | None = Field(None, description="What it should be; null if it has none metered")


class NextSeason(BaseModel):
    begins: dt.date
    declare_by: dt.date
    units: list[UnitToDeclare] = []
    pressing: bool = Field(False, description="A unit is not declared for it, or is too low")
    ccp_points: float | None = Field(None, description="What declaring as advised adds to CCP")
    cover_change_gbp: float | None = Field(None, description="And to the cover needed")
    text: str = ""


class Expiry(BaseModel):
    """What an instrument's expiry does, on the central forecast for the day after."""

    instrument_id: str
    expires: dt.date
    cover_after_gbp: float
    ccp_before: float = Field(description="With the cover that was held until then")
    ccp_after: float
    effect: str = Field("", description="The last three in words")
    text: str = ""


class Advice(BaseModel):
    """One amount and one deadline. Every alert, page and command shows these."""

    confidence: float = Field(description="Per cent")
    horizon_days: int
    lodge_gbp: float = Field(description="The further cover that is enough, rounded up; 0 if none")
    lodge_by: dt.datetime | None = Field(None, description="The last moment at which to act")
    needed_at: dt.datetime | None = Field(None, description="The first period that needs it")
    late: bool = Field(False, description="That moment has passed, and `lodge_by` is the next")
    certain_gbp: float = Field(0, description="The part of it that facts already held call for")
    by_confidence: dict[str, float] = Field({}, description="What 50, 90, 95 and 99% would take")
    breach_probability: float | None = Field(None, description="Within the horizon, if not lodged")
    arranged_gbp: float = Field(0, description="Cover arranged for later, and counted from then")
    withdrawable_gbp: float | None = Field(None, description="Null while there is a doubt")
    withdrawable_on: dt.date | None = Field(None, description="A working day, if asked for today")
    minimum_eligible_gbp: float | None = None
    not_withdrawable: str = Field("", description="Why nothing may be withdrawn, if nothing may")
    expiries: list[Expiry] = Field([], description="Of instruments, in the next four weeks or so")
    next_season: NextSeason | None = Field(None, description="From four weeks before it")
    yearly_cost_gbp: float | None = Field(None, description="Of the instruments in force")
    cover_lasts_days: int | None = Field(
        None,
        description="Until CCP passes `level_1_ccp` if no more contracts are made. It is no more "
        "than `forecast_days`, which means at least that long",
    )
    moved_since: dt.date | None = Field(None, description="The last working day, if it has moved")
    moved_gbp: dict[str, float] = Field(
        {}, description="By prices, charges, contracts, cover, time"
    )
    text: str = Field("", description="The advice in words")


class Forecast(Result):
    """The odds and the advice on `date`, the clock's day."""

    topic, identity = "credit-forecasts", ("party",)
    retired = ("central", "stressed", "target_ccp")

    party: str
    date: dt.date | None = None
    verdict: Verdict | None = Field(None, description="Is the party safe? Only `yes` says so")
    doubts: list[Doubt] = Field([], description="Whatever could hide debt")
    vouched: list[Vouched] = Field([], description="Doubts that a user has vouched for")
    agreed_with_elexon_on: dt.date | None = Field(
        None, description="The last day on which our CCP agreed with Elexon's"
    )
    days: list[DayAhead] = []
    advice: Advice | None = None
    charges: list[ChargesAhead] = []
    capability_changes: list[CapabilityChange] = []
    withdrawable_gbp: float | None = Field(None, description="As in `advice`")
    assumptions: list[str] = []
    missing: list[str] = []
