"""Explanations, scenarios and remedies, worked out from a party's published ledger."""

from collections.abc import Iterable
from datetime import datetime

from settlewatch.credit.explain import Explanation, explain
from settlewatch.credit.reopen import CannotExplainError
from settlewatch.credit.what_if import WhatIf, what_if
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import Ledger
from settlewatch.rules.credit.changes import Change, Scenario
from settlewatch_api.reader import Reader

REPEATABLE = tuple(name for name, field in Scenario.model_fields.items() if field.default == [])
"""The fields of a scenario that take several changes."""


def ledger_of(reader: Reader, party: str) -> tuple[Ledger, CreditPosition]:
    ledger = reader.latest(Ledger, party=party)
    if ledger and (position := reader.latest(CreditPosition, party=party, date=str(ledger.date))):
        return ledger, position
    raise CannotExplainError(f"the ledger of {party} has not been published yet")


def explanation_of(reader: Reader, party: str, since: datetime | None = None) -> Explanation | None:
    """None if the party has no CCP, or its ledger does not reach back to `since`."""
    try:
        return explain(*ledger_of(reader, party), since=since)
    except CannotExplainError:
        return None


def outcome_of(reader: Reader, party: str, scenario: Scenario) -> WhatIf:
    return what_if(*ledger_of(reader, party), scenario, reader.prices(scenario.replayed_days))


def scenario_from(typed: Iterable[tuple[str, str]]) -> Scenario:
    """From names and text, as in a query. Raises pydantic's `ValidationError`."""
    fields: dict[str, str | list[str]] = {}
    lists: dict[str, list[str]] = {}
    for name, text in typed:
        if name in REPEATABLE:
            lists.setdefault(name, []).append(text)
        else:
            fields[name] = text
    return Scenario.model_validate(fields | lists)


def as_typed(scenario: Scenario) -> list[tuple[str, str]]:
    """The reverse of `scenario_from`, for a link that opens a scenario."""
    typed = []
    for name in scenario.model_dump(exclude_defaults=True):
        value = getattr(scenario, name)
        for each in value if name in REPEATABLE else [value]:
            typed.append((name, each.as_text() if isinstance(each, Change) else str(each)))
    return typed
