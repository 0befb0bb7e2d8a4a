"""Short ways to write the facts of GSP Group Correction."""

from datetime import date

from settlewatch.events import facts
from tests.builders import fact, parameter

DAY = date(2025, 1, 14)
WHOLE_GROUP = parameter("whole_group", True)


def consumption(bm_unit, mwh, kind="NHH", llfc="1", day=DAY, run="SF", group="_C", **more):
    where = {"gsp_group": group, "date": day, "run": run, "distributor": "LOND", "llfc": llfc}
    return fact(
        facts.Consumption, bm_unit=bm_unit, consumption_class=kind, mwh=mwh, **where, **more
    )


def take(mwh, day=DAY, run="SF", group="_C", **more):
    return fact(facts.Take, gsp_group=group, date=day, run=run, take_mwh=mwh, **more)


def loss_factor(llf, llfc="1", day=DAY, **more):
    return fact(facts.LossFactor, distributor="LOND", llfc=llfc, date=day, llf=llf, **more)


def published(gcf, day=DAY, run="SF", group="_C", **more):
    return fact(facts.PublishedFactor, gsp_group=group, date=day, run=run, gcf=gcf, **more)


def loss_class(llfc, voltage, direction="import"):
    return fact(
        facts.LossClass, distributor="LOND", llfc=llfc, voltage=voltage, direction=direction
    )
