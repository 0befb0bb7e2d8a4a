"""What `SETTLEWATCH_FIRST_DATE` leaves out: whatever is about earlier days and nothing else."""

from dataclasses import replace
from datetime import date

from settlewatch.events.base import Result, Row
from settlewatch.events.facts import Deal, Invoice
from settlewatch.events.results.deals import DealPosition
from settlewatch.runtime.service import Service


def from_first_date(service: Service, first: date | None) -> Service:
    """The same service, given no row that is only about days before `first`."""
    if first is None:
        return service
    uses = dict(service.uses)
    for model in service.reads:
        if name := _dated_by(model):
            uses[model] = {**uses.get(model, {}), name: lambda day: (day or first) >= first}
    return replace(service, uses=uses)


def _dated_by(model: type[Row]) -> str | None:
    """None for rows that may matter however old they are, as reference data may."""
    if model is Deal:
        return None  # It may run on, or replace an issue that did. Its positions are cut.
    if model is Invoice:
        return "payment_date"  # An advice note is kept whole, or its lines would not add up.
    if issubclass(model, Result) and model is not DealPosition:
        return None  # It follows from what was kept.
    return "date" if "date" in model.model_fields else None
