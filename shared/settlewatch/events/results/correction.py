"""What the correction service publishes."""

import datetime as dt
from typing import Literal

from pydantic import Field

from settlewatch.events.base import Result
from settlewatch.events.fields import Figures
from settlewatch.rules.calendar import Run


class CorrectionFactor(Result):
    """A GSP Group's correction factors for a day and run."""

    topic, identity = "correction-factors", ("gsp_group", "date", "run")

    gsp_group: str
    date: dt.date
    run: Run
    gcf: Figures = Field([], description="The factor; that for import, where there are two")
    export_gcf: Figures | None = Field(None, description="Null where one factor serves for both")
    source: Literal["computed", "published"] | None = None
    missing: list[str] = []


class CorrectedVolume(Result):
    """A unit's volume after GSP Group Correction, export positive."""

    topic, identity = "corrected-volumes", ("gsp_group", "date", "run", "bm_unit")

    gsp_group: str
    date: dt.date
    run: Run
    bm_unit: str
    mwh: Figures = []
    correction_mwh: Figures = Field([], description="The part of `mwh` that the correction added")
