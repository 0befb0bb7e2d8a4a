"""A Book as it is published, and a published ledger opened as a Book again.

Fields that have one name in both are carried over by that name, in either direction.
"""

from collections import defaultdict
from dataclasses import fields
from datetime import date
from typing import Any

import numpy as np

from settlewatch.events.results import outlook as rows
from settlewatch.outlook import ledger_days
from settlewatch.rules.calendar import Timetable, at_local
from settlewatch.rules.credit.book import Book, LaterDay, LatestReport, if_any
from settlewatch.rules.credit.capability import CapabilityChange, DeclaredUnit
from settlewatch.rules.credit.cover import CoverStep, Instrument
from settlewatch.rules.credit.default import Process
from settlewatch.rules.exact import PENCE, scaled
from settlewatch.rules.parameter_history import ParameterHistory
from settlewatch.rules.parameters import Reader, reads

_AS_THEY_ARE = "party", "findings", "cover_apart", "undeclared_season"
_OF_AN_INSTRUMENT = {
    "instrument_id": "name",
    "kind": "kind",
    "effective_from": "start",
    "expires": "expires",
    "yearly_cost_percent": "yearly_cost_percent",
}


def ledger_of(book: Book, today: date, recent_peak_mwh: float | None = None) -> rows.Ledger:
    first, portfolio = at_local(book.dates[0]), book.grids.portfolio_mwh
    opening = [step for step in book.cover if step.start <= first][-1:]
    return rows.Ledger(
        **{name: getattr(book, name) for name in _AS_THEY_ARE},
        **vars(book.process),
        date=today,
        recent_peak_mwh=recent_peak_mwh,
        days=ledger_days.published(book, today),
        portfolio_mwh=[] if portfolio is None else portfolio.tolist(),
        notifies=book.grids.notified_mwh is not None,
        cover=[
            rows.CoverHeld(effective_from=step.start, cover_gbp=step.pence / PENCE)
            for step in opening + [step for step in book.cover if step.start > first]
        ],
        instruments=[
            {theirs: getattr(each, ours) for theirs, ours in _OF_AN_INSTRUMENT.items()}
            | {"amount_gbp": each.pence / PENCE}
            for each in book.instruments
        ],
        parameters=_settings(book),
        units=[vars(unit) for unit in book.units if unit.effective_from <= today],
        later_units=[vars(unit) for unit in book.units if unit.effective_from > today],
        capability_changes=[*map(vars, book.capability_changes)],
        latest_report=vars(book.latest_report) if book.latest_report else None,
        later_contracts=_later_contracts(book),
    )


def book_of(ledger: rows.Ledger) -> Book:
    return Book(
        **{name: getattr(ledger, name) for name in _AS_THEY_ARE},
        process=_as(Process, ledger),
        timetable=Timetable({(day.date, "II"): day.ii_due for day in ledger.days if day.ii_due}),
        **ledger_days.opened(ledger),
        cover=[CoverStep(c.effective_from, scaled(c.cover_gbp, PENCE)) for c in ledger.cover],
        instruments=[
            Instrument(
                **{ours: getattr(each, theirs) for theirs, ours in _OF_AN_INSTRUMENT.items()},
                pence=scaled(each.amount_gbp, PENCE),
            )
            for each in ledger.instruments
        ],
        parameters=ParameterHistory((s.effective_from, s.name, s.value) for s in ledger.parameters),
        units=[_as(DeclaredUnit, unit) for unit in ledger.units + ledger.later_units],
        capability_changes=[_as(CapabilityChange, each) for each in ledger.capability_changes],
        latest_report=_as(LatestReport, ledger.latest_report) if ledger.latest_report else None,
        later={
            day: LaterDay(np.array(e.contract_mwh, float), if_any(np.array(e.forward_mwh, float)))
            for e in ledger.later_contracts
            for day in e.dates
        },
    )


def _as(kind: Any, row: object) -> Any:
    return kind(**{field.name: getattr(row, field.name) for field in fields(kind)})


def _later_contracts(book: Book) -> list[rows.LaterDays]:
    alike: dict[tuple[tuple[float | None, ...], ...], list[date]] = defaultdict(list)
    for day, held in book.later.items():
        both = held.contract_mwh, np.empty(0) if held.forward_mwh is None else held.forward_mwh
        alike[*(tuple(ledger_days.stated(each.tolist())) for each in both),].append(day)
    return [
        rows.LaterDays(dates=dates, contract_mwh=contract, forward_mwh=forward)
        for (contract, forward), dates in alike.items()
    ]


def _settings(book: Book) -> list[rows.Setting]:
    """Those in force from the Book's first day on, without other parties' `trading_since`."""
    in_force: dict[tuple[str, date], tuple[date, str]] = {}
    for start, name, text in book.parameters.values:
        member = name.partition(".")[2]
        if member in ("", book.party) and reads(Reader.LEDGER, name):
            in_force[name, max(start, book.dates[0])] = start, text
    return [
        rows.Setting(name=name, effective_from=start, value=text)
        for (name, _), (start, text) in sorted(in_force.items())
    ]
