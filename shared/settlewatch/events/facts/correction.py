"""What GSP Group Correction is worked out from."""

from typing import Annotated, Literal

from pydantic import Field

from settlewatch.events import fields as f
from settlewatch.events.base import DayFact, Fact
from settlewatch.rules.calendar import Run
from settlewatch.rules.exact import FACTOR, LLF, WH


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
