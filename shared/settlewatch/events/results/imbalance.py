"""What the imbalance service publishes."""

import datetime as dt

from pydantic import Field

from settlewatch.events.base import Part, Result
from settlewatch.events.fields import Figures, Period
from settlewatch.rules.calendar import Run
from settlewatch.rules.neutral_price import NeutralSource
from settlewatch.rules.register import Account


class ImbalanceCashflow(Result):
    """An account's day at one run. A positive cashflow is owed; a positive residual is paid."""

    topic, identity = "imbalance-cashflows", ("party", "account", "date", "run")

    party: str
    account: Account
    date: dt.date
    run: Run
    imbalance_mwh: Figures = []
    neutral_price: Figures = []
    neutral_source: list[NeutralSource | None] = []
    cashflow_gbp: Figures = []
    band_cashflow_gbp: Figures = []
    residual_gbp: Figures = []
    band_residual_gbp: Figures = []
    estimated: bool = Field(False, description="Some volume is an estimate")
    missing: list[str] = []
    missing_periods: dict[str, list[Period]] = Field(
        {}, description="For an input in `missing` that only some periods lack, those periods"
    )


class DailyCharges(Result):
    """A party's Trading Charges for a day and run. Positive: the party owes."""

    topic, identity = "daily-charges", ("party", "date", "run")

    party: str
    date: dt.date
    run: Run
    charges_gbp: float | None = None
    cashflow_gbp: float | None = None
    band_cashflow_gbp: float | None = None
    residual_gbp: float | None = None
    band_residual_gbp: float | None = None
    bm_cashflow_gbp: float | None = Field(None, description="Positive: the party is paid")
    non_delivery_gbp: float | None = None
    bm_gross_gbp: float = Field(0, description="The sizes of each period's BM Unit cashflow")
    balancing_gross_mwh: float = Field(0, description="The same of its balancing volumes")
    imbalance_mwh: float | None = None
    imbalance_periods_mwh: Figures = Field([], description="Both accounts' in each period")
    volume_mwh: float | None = Field(None, description="The party's share of metered volume")
    volume_exact_kwh: str | None = Field(None, description="That share unrounded, as a fraction")
    value_gbp: float | None = Field(None, description="That share at the day's mean SBP")
    complete: bool = Field(False, description="Fit to count towards indebtedness")
    volumes_complete: bool = False
    has_units: bool = Field(True, description="It leads or shares a primary unit")
    estimated: bool = Field(False, description="Some volume is an estimate")
    missing: list[str] = []
    missing_units: list[str] = Field(
        [], description="The party's units that lack a volume in some period, as its alert says"
    )
    carried_units: list[str] = Field(
        [], description="Those of `missing_units` for which an earlier run's volumes count"
    )
    implausible_units: dict[str, str] = Field(
        {}, description="Those whose import does not fit their capability, and how"
    )
    peak_import_mw: dict[str, float] = Field(
        {},
        description="For each unit that the party leads and that has a declared Demand Capacity, "
        "its greatest net import in a half hour, as a size. Estimates are left out",
    )
    peak_export_mw: dict[str, float] = Field(
        {}, description="The same for export, of each that has a Generation Capacity above zero"
    )


class UnitChange(Part):
    """One BM Unit's part of a change. Each `_mwh` cause is a change in imbalance, long positive."""

    bm_unit: str
    gsp_group: str | None = None
    change_gbp: float
    volume_gbp: float
    correction_gbp: float
    loss_multiplier_gbp: float
    volume_mwh: float
    correction_mwh: float
    loss_multiplier_mwh: float
    before_mwh: float | None = Field(
        description="The whole unit's volume for the day at `previous_run`. "
        "The API gives null to a limited token, unless one of its parties leads the unit"
    )
    after_mwh: float | None = Field(description="The same at `run`")
    periods: int = Field(description="How many periods changed")
    largest_period: int = Field(description="The one in which imbalance changed most")


class ChangeCauses(Result):
    """Why a run changed a party's charges for a day. Positive: the party owes more.

    The seven causes sum exactly to `change_gbp`. The first three are the sums of the units'.
    """

    topic, identity = "change-causes", ("party", "date", "run")

    party: str
    date: dt.date
    run: Run
    previous_run: Run | None = Field(None, description="The complete run before this one")
    change_gbp: float | None = None
    volume_gbp: float | None = Field(None, description="Metered and balancing services volumes")
    correction_gbp: float | None = Field(
        None, description="GSP Group Correction, where both runs' volumes were corrected here"
    )
    loss_multiplier_gbp: float | None = None
    price_gbp: float | None = Field(
        None, description="Imbalance that moved between SSP, SBP and the neutral price"
    )
    residual_gbp: float | None = None
    balancing_gbp: float | None = Field(
        None, description="BM Unit cashflows and non-delivery charges"
    )
    rounding_gbp: float | None = None
    units: list[UnitChange] = Field(
        [], description="Those that changed, largest first; at most 500"
    )
    estimated: bool = Field(False, description="Either run rests on estimated volumes")
    missing: list[str] = []
    carried_units: list[str] = Field([], description="Units that `run` does not state in full")


class QualifyingVolume(Result):
    """What stands in for the capability of a party's credit-qualifying unit or interconnector.

    Another production unit has one if it makes notifications, so that its flag can be doubted.
    """

    topic, identity = "qualifying-volumes", ("party", "date", "bm_unit")

    party: str
    date: dt.date
    bm_unit: str
    metered_mwh: Figures | None = Field(None, description="The whole unit's, at the earliest run")
    fpn_mwh: Figures | None = None
