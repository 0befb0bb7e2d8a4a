"""The facts that Settlewatch takes in. docs/inputs.md gives their signs and meanings."""

from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from settlewatch.events import fields as f
from settlewatch.events.base import DayFact, Fact
from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.exact import FACTOR, KWH, LLF, PENCE, PRICE, RATE, TLM, WH
from settlewatch.rules.parameters import parse_parameters
from settlewatch.rules.register import Account


class Clock(Fact):
    """The time, up to which credit is assessed. The greatest wins."""

    topic, table, identity = "clock", "clock", ()

    time: f.Time


class SettlementRun(Fact):
    """Says that a run's volumes for a day have all been sent."""

    topic, table, identity = "settlement-runs", "settlement_runs", ("date", "run")

    date: f.Date
    run: Run


class CalendarEntry(Fact):
    """The day on which Elexon's settlement calendar has a run fall due."""

    topic, table, identity = "settlement-calendar", "calendar", ("date", "run")

    date: f.Date
    run: Run
    due: f.Date

    @model_validator(mode="after")
    def _falls_due_after_the_day(self) -> Self:
        if self.due <= self.date:
            raise ValueError(f"a run for {self.date} cannot be due on {self.due}")
        return self


class Parameter(Fact):
    """A constant of the rules, from a day onwards."""

    topic, table, identity = "parameters", "parameters", ("name", "effective_from")

    name: f.Name
    effective_from: f.Date
    value: f.Text = Field(coerce_numbers_to_str=True)

    @model_validator(mode="after")
    def _is_a_parameter(self) -> Self:
        family, dot, member = self.name.partition(".")
        self.name = family.lower() + dot + f.still_short(member.upper())
        parse_parameters({self.name: self.value})
        return self

    def rank(self) -> tuple[Any, ...]:
        try:
            number = Decimal(self.value)
        except InvalidOperation:
            number = Decimal(0)
        return self.withdrawn, number if number.is_finite() else 0, self.value


class Unit(Fact):
    """A BM Unit's registration. Capabilities are in MW, import negative."""

    topic, table, identity = "units", "units", ("bm_unit", "effective_from")

    bm_unit: f.Code
    party: f.Code
    account: Account
    effective_from: f.Date
    gsp_group: f.Code | None = None
    working_day_mw: f.Megawatts | None = None
    non_working_day_mw: f.Megawatts | None = None
    credit_qualifying: bool = False
    interconnector: bool = False


class Reallocation(Fact):
    """A subsidiary party's share of a unit, between two days inclusive."""

    topic, table = "reallocations", "reallocations"
    identity = ("bm_unit", "party", "effective_from", "period")

    bm_unit: f.Code
    party: f.Code
    effective_from: f.Date
    effective_to: f.Date | None = None
    percent: f.Percent
    fixed_mwh: f.Mwh
    period: f.Period | None = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.effective_to and self.effective_to < self.effective_from:
            raise ValueError(f"effective_to {self.effective_to} is before {self.effective_from}")
        return self


class Cover(Fact):
    """The credit cover lodged, from the first period that starts at or after `effective_from`."""

    topic, table, identity = "cover", "cover", ("party", "effective_from")

    party: f.Code
    effective_from: f.Time
    cover_gbp: Annotated[f.Pounds, Field(ge=0)]


class MeteredVolume(DayFact):
    """A unit's volume at one run, export positive (QM)."""

    topic, table, identity = "metered-volumes", "volumes", ("bm_unit", "date", "run")
    scales = {
        "mwh": KWH,
        "tlm": TLM,
        "balancing_mwh": KWH,
        "import_mwh": KWH,
        "export_mwh": KWH,
        "trading_unit_direction": 1,
    }

    bm_unit: f.Code
    run: Run
    mwh: list[f.Mwh | None]
    tlm: list[f.Multiplier | None] | None = None
    balancing_mwh: list[f.Mwh | None] | None = None
    import_mwh: list[f.Mwh | None] | None = None
    export_mwh: list[f.Mwh | None] | None = None
    trading_unit_direction: list[Literal[1, -1] | None] | None = Field(
        None, description="1 where the unit's trading unit is delivering, -1 where offtaking"
    )


class Contract(DayFact):
    """An account's net contract position, a sale positive (QABC)."""

    topic, table, identity = "contracts", "contracts", ("party", "account", "date")
    scales = {"mwh": KWH}

    party: f.Code
    account: Account
    mwh: list[f.Mwh | None]


class Prices(DayFact):
    """System sell and buy prices, in pounds per MWh."""

    topic, table, identity = "prices", "prices", ("date",)
    scales = {"ssp": PRICE, "sbp": PRICE, "neutral_price": PRICE}

    ssp: list[f.Price | None]
    sbp: list[f.Price | None]
    neutral_price: list[f.Price | None] | None = None


class MarketIndex(DayFact):
    """One provider's traded volume and price."""

    topic, table, identity = "market-index", "market_index", ("date", "provider")
    scales = {"mwh": KWH, "price": PRICE}

    provider: f.Code
    mwh: list[f.Magnitude | None]
    price: list[f.Price | None]


class ResidualRate(DayFact):
    """The residual cashflow paid for each MWh of gross credited volume."""

    topic, table, identity = "residual-rates", "residual_rates", ("date", "run")
    scales = {"residual_rate": RATE}

    run: Run
    residual_rate: list[f.Rate | None]


class LossMultipliers(DayFact):
    """A zone's transmission loss multipliers, for volumes that state none of their own."""

    topic, table, identity = "loss-multipliers", "loss_multipliers", ("gsp_group", "date", "run")
    scales = {"offtaking": TLM, "delivering": TLM}

    gsp_group: f.Code
    run: Run
    offtaking: list[f.Multiplier | None]
    delivering: list[f.Multiplier | None]


class PhysicalNotification(DayFact):
    """A unit's Final Physical Notification, export positive."""

    topic, table = "physical-notifications", "physical_notifications"
    identity = ("bm_unit", "date")
    scales = {"fpn_mwh": KWH}

    bm_unit: f.Code
    fpn_mwh: list[f.Mwh | None]


class ExpectedVolume(DayFact):
    """The user's own forecast of a party's metered volume, export positive."""

    topic, table, identity = "expected-volumes", "expected_volumes", ("party", "date")
    scales = {"expected_mwh": KWH}

    party: f.Code
    expected_mwh: list[f.Mwh | None]


class ReportedCharges(Fact):
    """A party's trading charges for a day, as Elexon reported them. Positive: the party owes."""

    topic, table, identity = "reported-charges", "reported_charges", ("party", "date", "run")

    party: f.Code
    date: f.Date
    run: Run
    charges_gbp: f.Pounds


class ReportedCredit(DayFact):
    """A party's indebtedness and Credit Cover Percentage, as Elexon reported them."""

    topic, table, identity = "reported-credit", "reported_credit", ("party", "date")
    scales = {"indebtedness_mwh": KWH, "ccp": 100}

    party: f.Code
    indebtedness_mwh: list[Annotated[f.Percentage, Field(ge=-1e10, le=1e10)] | None]
    ccp: list[f.Percentage | None]


class ReportedImbalance(DayFact):
    """An account's imbalance volume, cashflow and residual, as Elexon reported them."""

    topic, table = "reported-imbalance", "reported_imbalance"
    identity = ("party", "account", "date", "run")
    scales = {"imbalance_mwh": KWH, "cashflow_gbp": PENCE, "residual_gbp": PENCE}

    party: f.Code
    account: Account
    run: Run
    imbalance_mwh: list[f.Mwh | None]
    cashflow_gbp: list[f.Pounds | None]
    residual_gbp: list[f.Pounds | None] | None = None


class Consumption(DayFact):
    """A unit's uncorrected consumption in one class, import positive."""

    topic, table = "consumption", "consumption"
    identity = ("gsp_group", "bm_unit", "date", "run", "consumption_class", "distributor", "llfc")
    scales = {"mwh": WH}

    gsp_group: f.Code
    bm_unit: f.Code
    run: Run
    consumption_class: Annotated[f.Code, Field(alias="class")]
    distributor: f.Code
    llfc: f.Code
    mwh: list[f.Mwh | None]


class Take(DayFact):
    """A GSP Group Take, import positive."""

    topic, table, identity = "takes", "takes", ("gsp_group", "date", "run")
    scales = {"take_mwh": WH}

    gsp_group: f.Code
    run: Run
    take_mwh: list[f.Mwh | None]


class PublishedFactor(DayFact):
    """A GSP Group Correction Factor as Elexon published it."""

    topic, table = "published-factors", "published_factors"
    identity = ("gsp_group", "date", "run", "type")
    scales = {"gcf": FACTOR}

    gsp_group: f.Code
    run: Run
    gcf: list[f.Factor | None]
    type: Literal["legacy_gcf", "mhhs_import_gcf", "mhhs_export_gcf"] = "legacy_gcf"


class LossFactor(DayFact):
    """The Line Loss Factors of one class."""

    topic, table, identity = "loss-factors", "loss_factors", ("distributor", "llfc", "date")
    scales = {"llf": LLF}

    distributor: f.Code
    llfc: f.Code
    llf: list[f.LineLoss | None]


class LossClass(Fact):
    """What a Line Loss Factor Class covers. SSP is site-specific."""

    topic, table, identity = "loss-classes", "loss_classes", ("distributor", "llfc")

    distributor: f.Code
    llfc: f.Code
    voltage: Literal["VHV", "HV", "LV", "SSP"]
    direction: Literal["import", "export"]


class ExchangeVolume(Fact):
    """A day's traded volume on an exchange that publishes none by period. For the band study."""

    topic, table, identity = "exchange-volumes", "exchange_volumes", ("date", "provider")

    date: f.Date
    provider: f.Code
    daily_mwh: f.Magnitude


class BlockPrice(Fact):
    """An exchange's price for four hours; block 1 starts at 23:00 the day before. For the study."""

    topic, table, identity = "block-prices", "block_prices", ("date", "provider", "block")

    date: f.Date
    provider: f.Code
    block: Annotated[int, Field(ge=1, le=6)]
    block_price: f.Price


class Trade(Fact):
    """One trade on an exchange, for delivery in a period. For the band study."""

    topic, table, identity = "trades", "trades", ("date", "period", "traded_at", "trade_id")

    date: f.Date
    period: f.Period
    traded_at: f.Time
    trade_mwh: f.Magnitude
    trade_price: f.Price
    trade_id: f.Code | None = None

    @model_validator(mode="after")
    def _the_day_has_the_period(self) -> Self:
        if self.period > periods_in(self.date):
            raise ValueError(f"{self.date} has {periods_in(self.date)} periods, not {self.period}")
        return self
