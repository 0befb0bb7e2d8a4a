"""What the estimation service publishes."""

import datetime as dt

from pydantic import Field

from settlewatch.events.base import Result
from settlewatch.events.fields import Figures, Period
from settlewatch.rules.calendar import Run
from settlewatch.rules.parameters import Method


class EstimatedVolume(Result):
    """A unit's II volume by each method of estimating it, export positive."""

    topic, identity = "estimated-volumes", ("gsp_group", "date", "bm_unit")

    gsp_group: str
    date: dt.date
    bm_unit: str
    reference_date: dt.date | None = None
    methods: dict[Method, Figures] = {}
    near_zero_periods: dict[Method, list[Period]] = Field(
        {}, description="Where a method divides by a take near zero, and is not to be trusted"
    )
    mwh: Figures = Field([], description="The estimate passed on to imbalance and credit")


class EstimationScore(Result):
    """How far a GSP Group's estimates for a day fell from its volumes at SF or later.

    Each method is judged where it gave an estimate. To score several days, sum `error_mwh` and
    `actual_mwh` before dividing.
    """

    topic, identity = "estimation-scores", ("gsp_group", "date")

    gsp_group: str
    date: dt.date
    run: Run | None = Field(None, description="The latest run among the actual volumes")
    reference_date: dt.date | None = None
    error_mwh: dict[Method, float] = Field({}, description="The sum of |estimate - actual|")
    actual_mwh: dict[Method, float] = Field({}, description="The sum of |actual|")
    error_percent: dict[Method, float] = {}
    import_mwh: float | None = None
    export_mwh: float | None = None
    embedded_percent: float | None = Field(None, description="Export as a percentage of import")
    netted: bool = Field(
        False, description="Some volume states no import and export, so its net stands in"
    )
