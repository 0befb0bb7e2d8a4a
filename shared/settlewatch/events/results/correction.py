"""What the correction service publishes."""

import datetime as dt

from settlewatch.events.base import Result
from settlewatch.events.fields import Figures
from settlewatch.rules.calendar import Run


class CorrectionFactor(Result):
    """A GSP Group's correction factors for a day and run."""

    topic, identity = "correction-factors", ("gsp_group", "date", "run")

    gsp_group: str
    date: dt.date
    run: Run
    gcf: Figures = []


class CorrectedVolume(Result):
    """A unit's volume after GSP Group Correction, export positive."""

    topic, identity = "corrected-volumes", ("gsp_group", "date", "run", "bm_unit")

    gsp_group: str
    date: dt.date
    run: Run
    bm_unit: str
    mwh: Figures = []
