"""What the estimation service publishes."""

import datetime as dt

from pydantic import Field

from settlewatch.events.base import Result
from settlewatch.events.fields import Figures
from settlewatch.rules.parameters import Method


class EstimatedVolume(Result):
    """A unit's II volume by each method of estimating it, export positive."""

    topic, identity = "estimated-volumes", ("gsp_group", "date", "bm_unit")

    gsp_group: str
    date: dt.date
    bm_unit: str
    reference_date: dt.date | None = None
    methods: dict[Method, Figures] = {}
    mwh: Figures = Field([], description="The estimate passed on to imbalance and credit")
