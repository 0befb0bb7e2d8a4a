"""Template tables: enough examples for a Credit Cover Percentage, and a header for the rest."""

from datetime import date

from settlewatch.events import facts
from settlewatch.events.base import Fact
from settlewatch.rules.calendar import at_local
from settlewatch_ingest.tables.layouts import PLAIN

# Before this kind of settlement began, so that a forgotten example restates no real figure.
EXAMPLE_DAY = date(2001, 1, 17)

# Each table's rows, which may stop before its last columns. Those needed for a CCP come first.
_NEEDED = {
    "parameters": "cap,{day},100\ntrading_since.EXAMPLE,{day},{day}",
    "cover": "EXAMPLE,{day},5000",
    "units": "{unit},EXAMPLE,C,{day},_A,-20,-18",
    "contracts": "EXAMPLE,C,{day},{period},-9.5",
    "volumes": "{unit},{day},II,{period},-10",
    "prices": "{day},{period},100,100",
}
_OTHERS = {
    "balancing_cashflows": "{unit},{day},1,-600,II,,0",
    "block_prices": "{day},APXMIDP,1,95",
    "calendar": "{day},SF,2001-02-08,2001-02-14",
    "consumption": "_A,{unit},{day},II,NHH,EELC,1,1,10",
    "cover_instruments": "EXAMPLE,LC1,letter_of_credit,5000,{day},2001-12-31,1.5\n"
    "EXAMPLE,CASH1,cash,5000,{day},,1.5",
    "day_ahead_prices": "{day},1,95",
    "deals": "EXAMPLE,C,D1,buy,19,{day},{day},baseload,95\nEXAMPLE,C,D2,sell,,,,,95,{day},35,0.5",
    "declarations": "{unit},{day},-50,0,0.4,0.36",
    "default_notices": "EXAMPLE,1,{day},3,2001-01-19,29",
    "exchange_volumes": "{day},APXMIDP,48000",
    "expected_volumes": "EXAMPLE,{day},1,-10",
    "invoices": "EXAMPLE,2001-02-14,5000,{day},SF",
    "loss_classes": "EELC,1,LV,import",
    "loss_factors": "EELC,1,{day},1,1.08",
    "loss_multipliers": "_A,{day},II,1,1.01,0.99",
    "market_index": "{day},APXMIDP,1,10,95",
    "physical_notifications": "{unit},{day},1,100",
    "published_factors": "_A,{day},II,1,1.02",
    "reallocations": "{unit},EXAMPLE,{day},,25,0",
    "reported_charges": "EXAMPLE,{day},II,2400",
    "reported_credit": "EXAMPLE,{day},1,24,48",
    "reported_imbalance": "EXAMPLE,C,{day},II,1,-0.5,50",
    "residual_rates": "{day},II,1,0.2",
    "takes": "_A,{day},II,1,1500",
    "trades": "{day},1,2001-01-16T22:45,10,95",
    "vouches": "EXAMPLE,stale.clock.0a1b2c,{day},A. Trader,Checked with Elexon",
}


def templates() -> dict[str, str]:
    """Each file's path within the folder, and its text."""
    files = {}
    for model, layout in PLAIN.items():
        headings = [c.headings[0] for c in layout.columns if c.field not in Fact.model_fields]
        folder, mark = ("", "") if model.table in _NEEDED else ("optional/", "# ")
        rows = (_NEEDED | _OTHERS)[model.table].splitlines()
        given = {"day": EXAMPLE_DAY, "unit": "2__AEXAM000"}
        filled = dict.fromkeys(row.format(period=n, **given) for row in rows for n in range(1, 49))
        lines = (mark + row + "," * (len(headings) - 1 - row.count(",")) for row in filled)
        files[f"{folder}{model.table}.csv"] = "\n".join([",".join(headings), *lines, ""])
    return files


def harm_if_forgotten(fact: Fact) -> str | None:
    """For the two examples that stay in force beyond their day, what to tell a user."""
    match fact:
        case facts.Parameter(name="cap", value="100") if fact.effective_from == EXAMPLE_DAY:
            return (
                f"cap is 100 from {EXAMPLE_DAY}, the made-up example that `init` wrote. Give the "
                "real Credit Assessment Price and the day it took effect."
            )
        case facts.Cover(party="EXAMPLE") if fact.effective_from == at_local(EXAMPLE_DAY):
            return (
                "the example rows that `init` wrote are still there, so EXAMPLE is assessed on "
                f"every day since {EXAMPLE_DAY}, which is slow. Delete them from each table."
            )
    return None
