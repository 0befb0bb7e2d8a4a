"""The ways to prevent a likely breach, ranked, in figures and words."""

import datetime as dt

from pydantic import BaseModel, Field

from settlewatch.credit.reopen import outlook_of
from settlewatch.credit.scenario_words import described
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import Ledger
from settlewatch.phrases import some
from settlewatch.rules.credit import remedies as rules
from settlewatch.rules.credit.changes import Scenario
from settlewatch.rules.exact import PENCE


class Remedy(BaseModel):
    kind: rules.Kind
    description: str
    size: float = Field(description="Pounds to lodge, MW to buy, or MW less Demand Capacity")
    deadline: dt.datetime
    cost_gbp: float
    breach_probability: float = Field(description="What remains, within the advice's horizon")
    lodge_gbp: float = Field(description="What would still have to be lodged")
    enough: bool
    too_late: bool = Field(description="A breach is likely before it can count")
    verdict: str
    scenario: Scenario = Field(description="Give it to `what_if` to see its whole forecast")


def remedies(ledger: Ledger, position: CreditPosition) -> list[Remedy]:
    """Empty unless the advice is to lodge. Those that are enough come first, cheapest first."""
    outlook = outlook_of(ledger, position)
    return [
        Remedy(
            kind=each.kind,
            description=some(described(each.changes, outlook.day), 3),
            size=round(each.size, 2),
            deadline=each.act_by,
            cost_gbp=round(each.cost_gbp, 2),
            breach_probability=each.after.breach_probability,
            lodge_gbp=each.after.lodging.pence / PENCE,
            enough=each.enough,
            too_late=each.too_late,
            verdict=_verdict(each) + _if_long(each),
            scenario=each.changes,
        )
        for each in rules.remedies(outlook)
    ]


def _verdict(remedy: rules.Remedy) -> str:
    if remedy.enough:
        return "Enough by itself"
    if not remedy.too_late:
        return "Helps, but cover is still needed"
    if remedy.after.lodging.pence:
        return "Too late to prevent the breach, and cover is still needed"
    return "Too late to prevent the breach, but ends it"


def _if_long(remedy: rules.Remedy) -> str:
    beyond = (
        f"; {remedy.long_mw:g} MW of it is beyond expected demand, and is sold at the system price"
    )
    return beyond if remedy.long_mw else ""
