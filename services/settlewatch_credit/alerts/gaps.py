"""Alerts for the gaps that could make a party look safer than it is."""

from collections.abc import Iterator

from settlewatch.events.results.alerts import Alert, AlertKind, alert_id
from settlewatch.phrases import day_spans, some
from settlewatch.rules.credit.outlook import Outlook
from settlewatch.rules.register import Register

_WHAT = {
    "forecast": "lacks system prices for {days}. Its forecast takes them to be as usual",
    "unsettled": "has no complete charges for {days}, though they are due: {table} are lacking. "
    "Its CCP still counts capability for them",
    "partial": "has volumes for {days} that are absent or unregistered. Its CCP leaves them out",
    "stand_in": "has no complete II volumes for {days}. Its CCP uses an estimate or a later run",
    "account": "has no contracts on {days} for an account that has them on most days. "
    "Its CCP counts them as zero",
    "assessed": "lacks contracts in some periods of {days}. Its CCP counts them as zero",
}
_TO_SUPPLY = {
    "contracts": "Send the contracts, with 0 for none.",
    "prices": "Send the system prices.",
    "settlement_runs": "Send the settlement-run events.",
    "units": "Send the registrations of the BM Units that have volumes.",
    "volumes": "Send the volumes of {units}, or the charges that Elexon reported.",
}


def gap_alerts(register: Register, outlook: Outlook) -> Iterator[Alert]:
    """One for each cause and table. It is withdrawn once its days are filled or are too old."""
    party = outlook.book.party
    unpriced = [(("forecast", "prices"), outlook.unpriced_days)] if outlook.unpriced_days else []
    for (cause, table), days in [*unpriced, *outlook.gaps.understating.items()]:
        units = {
            unit.bm_unit: (unit, day) for day in days for unit in register.units_of(party, day)
        }
        name, first = f"{cause}.{table}", days[0]
        if (cause, table) == ("assessed", "units"):
            blank = [
                unit
                for unit, day in units.values()
                if unit.capability_watts(day) is None or unit.capability_in_doubt
            ]
            name, first = "capability", min([first, *(unit.effective_from for unit in blank)])
            names = some(unit.bm_unit for unit in blank) or "a unit"
            message = (
                f"{party} has no capability for {names}, or "
                "no load factor for its declaration. Its CCP counts that as zero, or as it was "
                "before, and may be far too low. Send it in the units or declarations table."
            )
        else:
            what = _WHAT[cause].format(days=day_spans(days), table=table.replace("_", " "))
            supply = _TO_SUPPLY[table].format(
                units=some(sorted(units)) or "its units, with their registrations"
            )
            message = f"{party} {what}, and may be too low. {supply}"
        yield Alert(
            subject=party,
            kind=AlertKind.DATA_MISSING,
            id=alert_id(party, AlertKind.DATA_MISSING, name),
            date=first,
            period=1,
            message=message,
            missing=[table],
        )
