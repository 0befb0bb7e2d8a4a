"""Time, the settlement calendar, parameters and the register of BM Units."""

from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from settlewatch.events import fields as f
from settlewatch.events.base import Fact
from settlewatch.rules.calendar import Run
from settlewatch.rules.parameter_history import parse_parameters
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
    payment_date: f.Date | None = Field(None, description="When the run's charges are paid")

    @model_validator(mode="after")
    def _falls_due_after_the_day(self) -> Self:
        if self.due <= self.date:
            raise ValueError(f"a run for {self.date} cannot be due on {self.due}")
        if self.payment_date and self.payment_date <= self.date:
            raise ValueError(f"a run for {self.date} cannot be paid on {self.payment_date}")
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
    loss_zone: f.Code | None = Field(
        None, description="The GSP Group whose loss multipliers apply, if it is not in one"
    )
    dc_mw: f.Megawatts | None = Field(None, description="The declared Demand Capacity")
    gc_mw: f.Megawatts | None = Field(None, description="The declared Generation Capacity")
    working_day_calf: f.LoadFactor | None = None
    non_working_day_calf: f.LoadFactor | None = None


class Declaration(Fact):
    """A unit's declared capacities and load factors, whose product is its capability."""

    topic, table, identity = "declarations", "declarations", ("bm_unit", "effective_from")

    bm_unit: f.Code
    effective_from: f.Date
    dc_mw: f.Megawatts = Field(description="Demand Capacity. It is an import, whatever its sign")
    gc_mw: Annotated[f.Megawatts, Field(ge=0)] | None = None
    working_day_calf: f.LoadFactor | None = Field(None, description="Null: as it was")
    non_working_day_calf: f.LoadFactor | None = Field(None, description="Null: as it was")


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
    reported: bool = Field(
        False, description="Elexon's total for the day. It replaces the party's other rows"
    )

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.effective_to and self.effective_to < self.effective_from:
            raise ValueError(f"effective_to {self.effective_to} is before {self.effective_from}")
        return self
