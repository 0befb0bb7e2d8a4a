"""Each party's days for the cover study, from the services' own results."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

from settlewatch.events import facts as fact
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.rules.calendar import RUNS, at_local, period_start, periods_in
from settlewatch.rules.exact import KWH, scaled
from settlewatch.rules.parameters import Method
from settlewatch.runtime.factset import FactSet
from settlewatch.runtime.local import LocalHost
from settlewatch.runtime.service import Service
from settlewatch_studies.cover.units import UnitVolumes
from settlewatch_studies.replay import ISSUED_AT, hosted

HELD = "ii"
"""The way of getting II volumes that is no estimate: those held, metered or corrected."""

# Indebtedness is assessed only for a party with cover, though the amount has no bearing on it.
_AMPLE_COVER_GBP = 1e12


@dataclass
class PartyDays:
    """The days on which a party has complete charges at SF or later. Volumes are in kWh."""

    party: str
    first: dict[date, Fraction] = field(default_factory=dict)
    latest: dict[date, Fraction] = field(default_factory=dict)
    ways: dict[str, dict[date, Fraction]] = field(default_factory=lambda: defaultdict(dict))
    """For each way of getting II volumes, the days on which it gives them."""
    indebtedness_kwh: dict[date, int] = field(default_factory=dict)
    """At the day's last period."""
    short_windows: int = 0
    """How many of those figures leave out an unknown day."""
    missing: set[str] = field(default_factory=set)
    """The other inputs that those figures lack."""
    without_ii: set[str] = field(default_factory=set)
    """Units with later volumes that some day's II run lacks. That run is left out."""
    unjudged: set[str] = field(default_factory=set)
    """Units that count as accurate, for want of later volumes or of estimates."""
    fallbacks: Counter[str] = field(default_factory=Counter)
    """For each method, on how many of its days `proportional` stands in for some of it."""
    generates: bool = False
    demand_mw: Fraction | None = None
    """The mean import of its Supplier BM Units, if it has any."""


def party_days(facts: FactSet, services: Sequence[Service]) -> list[PartyDays]:
    """Those parties that have any way of getting II volumes, and later ones to judge it by."""
    host = hosted(facts, services, without_tables={fact.Cover.table})
    host.drain()
    units = UnitVolumes(facts, host.results)
    parties = _metered(facts, host)
    for party in parties:
        for day in party.latest:
            without_ii, only_ii = units.unmatched(party.party, day)
            party.without_ii |= without_ii
            if day in party.ways.get(HELD, ()):
                party.unjudged |= only_ii
        _add_estimates(party, units)
        party.generates, party.demand_mw = units.size_of(party.party, sorted(party.latest))
    parties = [party for party in parties if party.ways]
    if parties:
        _add_indebtedness(parties, facts, host)
    return parties


def _metered(facts: FactSet, host: LocalHost) -> list[PartyDays]:
    held: dict[tuple[str, date], list[DailyCharges]] = defaultdict(list)
    register = facts.register
    for row in host.results.rows(DailyCharges):
        if row.complete and not row.estimated and register.has_units(row.party, row.date):
            held[row.party, row.date].append(row)
    parties: dict[str, PartyDays] = {}
    for (name, day), runs in held.items():
        runs.sort(key=lambda row: RUNS.index(row.run))
        if runs[-1].run != "II":
            party = parties.setdefault(name, PartyDays(name))
            party.first[day] = Fraction(runs[0].volume_exact_kwh or 0)
            party.latest[day] = Fraction(runs[-1].volume_exact_kwh or 0)
            if runs[0].run == "II":
                party.ways[HELD][day] = party.first[day]
    return list(parties.values())


def _add_estimates(party: PartyDays, units: UnitVolumes) -> None:
    used: set[Method] = set()
    errors = {day: units.estimate_errors(party.party, day, used) for day in party.latest}
    for day, by_method in errors.items():
        if methods := used & by_method.keys():
            party.fallbacks.update(methods & units.fell_back(party.party, day))
            party.unjudged |= units.never_estimated(party.party, day)
        for method in methods:
            party.ways[method][day] = party.latest[day] + by_method[method]


def _add_indebtedness(parties: list[PartyDays], facts: FactSet, host: LocalHost) -> None:
    """Elexon's figure where it is held, else ours."""
    last = max(day for party in parties for day in party.latest)
    host.publish([fact.Clock(time=period_start(last, periods_in(last)), issued_at=ISSUED_AT)])
    host.publish(
        fact.Cover(
            party=party.party,
            effective_from=at_local(min(party.latest)),
            cover_gbp=_AMPLE_COVER_GBP,
            issued_at=ISSUED_AT,
        )
        for party in parties
    )
    host.drain()
    for party in parties:
        for day in party.latest:
            reported = facts.day(fact.ReportedCredit, party.party, day)
            ours = host.results.get(CreditPosition, party.party, day)
            parts = [ours.aei_mwh[-1], ours.mei_mwh[-1], ours.cei_mwh[-1]] if ours else [None]
            if reported and reported["indebtedness_mwh"].known[-1]:
                party.indebtedness_kwh[day] = int(reported["indebtedness_mwh"].values[-1])
            elif ours and None not in parts:
                party.indebtedness_kwh[day] = sum(scaled(mwh or 0, KWH) for mwh in parts)
                party.short_windows += bool(ours.unknown_days)
                told = {"cap", "contracts"} if ours.unknown_days else {"cap"}
                party.missing |= set(ours.missing) - told
