"""What `check` says is absent: gaps in each series, and what a CCP still needs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from settlewatch.events import facts
from settlewatch.events.base import DayFact
from settlewatch.presentation.words import day_spans, some, spans
from settlewatch.rules.calendar import DAY, days_from, period_at
from settlewatch.runtime.factset import FactSet

Coverage = dict[tuple[str, ...], dict[date, list[int]]]
"""For each subject (a fact's identity without its date) and day held, the periods absent."""


def coverage(facts: FactSet, model: type[DayFact]) -> Coverage:
    found: Coverage = defaultdict(dict)
    at, first_series = model.identity.index("date"), next(iter(model.scales))
    for identifier, held in facts.days(model):
        day, known = date.fromisoformat(identifier.pop(at)), held[first_series].known
        if known.any():
            found[tuple(identifier)][day] = (np.flatnonzero(~known) + 1).tolist()
    return found


def gaps(table: str, covered: Coverage) -> Iterator[str]:
    """One sentence for each different gap, naming everything that has it."""
    subjects: dict[str, list[str]] = defaultdict(list)
    for subject, days in sorted(covered.items()):
        if absent := set(days_from(min(days), max(days))) - days.keys():
            subjects[f"nothing on {day_spans(absent)}"].append(" ".join(subject))
        for day, periods in sorted(days.items()):
            if periods:
                subjects[f"{day} lacks period {spans(periods)}"].append(" ".join(subject))
    for gap, names in subjects.items():
        yield f"{table}: {gap}" + (f" ({some(names)})" if any(names) else "")


def needs(held: FactSet, covered: Mapping[type[DayFact], Coverage], day: date) -> Iterator[str]:
    """For an assessment on `day`."""
    register, parameters = held.register, held.parameters.on(day)
    window = set(days_from(day - (parameters.credit_days - 1) * DAY, day))
    volumes = _days_by(covered[facts.MeteredVolume], 0)
    for name, days in _days_by(covered[facts.Consumption], 1).items():
        volumes[name] |= days
    contracts = _days_by(covered[facts.Contract], 0)
    for charges in held.records(facts.ReportedCharges):
        contracts[charges.party].add(charges.date)
    for deal in held.records(facts.Deal):
        first, last = deal.date or deal.start or day, deal.date or deal.end or day
        contracts[deal.party].update(days_from(max(first, min(window)), min(last, day)))
    cover = {c.party for c in held.records(facts.Cover) if period_at(c.effective_from)[0] <= day}
    for instrument in held.records(facts.CoverInstrument):
        if period_at(instrument.effective_from)[0] <= day <= (instrument.expires or day):
            cover.add(instrument.party)
    holders = {party for unit in volumes for party in register.holders(unit, day)}
    parties = sorted(filter(parameters.reports_on, cover | holders | contracts.keys()))

    if parameters.cap is None:
        yield "the Credit Assessment Price: a parameters row named cap, or --set cap=..."
    if not parties:
        yield "cover or cover instruments, contracts or deals, and units for at least one party"
    if uncovered := [party for party in parties if party not in cover]:
        yield f"cover, or a cover instrument in force, for {some(uncovered)}"
    if unregistered := sorted(volumes.keys() - register.units):
        yield f"units rows for {some(unregistered)}, whose volumes are left out"
    priced = {d for d, absent in covered[facts.Prices].get((), {}).items() if not absent}
    if unpriced := window.intersection(set().union(*volumes.values())) - priced:
        yield f"prices for every period of {day_spans(unpriced)}"

    lacking: dict[str, list[str]] = defaultdict(list)
    for party in parties:
        units = register.units_of(party, day)
        began = parameters.trading_since.get(party, date.min)
        absent = {d for d in window - contracts[party] if d >= began}
        if absent and (units or not contracts[party]):
            lacking[f"contracts or deals on {day_spans(absent)} (an explicit 0 counts)"] += [party]
        for unit in (u for u in units if None in (u.working_day_watts, u.non_working_day_watts)):
            what = "working_day_mw and non_working_day_mw, or a declared capacity and its CALFs,"
            lacking[what].append(unit.bm_unit)
        if units and not any(unit.bm_unit in volumes for unit in units):
            lacking["volumes, without which no day has actual charges,"].append(party)
    yield from (f"{what} for {some(dict.fromkeys(who))}" for what, who in lacking.items())


def _days_by(covered: Coverage, part: int) -> dict[str, set[date]]:
    days: dict[str, set[date]] = defaultdict(set)
    for subject, held in covered.items():
        days[subject[part]].update(held)
    return days
