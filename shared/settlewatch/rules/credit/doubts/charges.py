"""Doubts about money that is given, and not worked out from volumes [ours]."""

from collections.abc import Iterator, Sequence
from datetime import date

from settlewatch.presentation.amounts import pounds
from settlewatch.presentation.words import day_spans
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.doubt import Doubt
from settlewatch.rules.exact import PENCE

_RESIDUAL_SHARE = 0.03  # of the party's energy at CAP, which is more than residuals come to
_NEXT_TO_NOTHING, _MIRRORED = 0.01, 0.3  # of what the assessment gives
_LEAST_BALANCING_SHARE = 0.05  # of the party's energy
_LEAST_PRICE_GBP, _MOST_PRICE_CAPS = 0.5, 20


def charge_doubts(now: Assessment) -> Iterator[Doubt]:
    if cap := float(now.rules.cap or 0):
        yield from _below_ours(now, cap)
        yield from _below_the_assessment(now, cap)
        yield from _balancing_prices(now, cap)


def _doubt(name: str, table: str, cause: str, days: Sequence[date], signs: str) -> Doubt:
    remedy = f"Check their signs and units: they are in pounds, and {signs}."
    cause = cause.format(days=day_spans(days))
    return Doubt(f"implausible.{name}", "implausible", (table,), cause, remedy, tuple(days))


def _below_ours(now: Assessment, cap: float) -> Iterator[Doubt]:
    """Reported charges replace ours, and residuals come off them. Neither should undo them."""
    for table, reported in ("reported_charges", True), ("residual_rates", False):
        less, ours, energy = {}, 0.0, 0.0
        for day in now.window:
            if day.reported == reported and (held := day.measured) and held.comparable:
                pence = day.settled.first.charges_pence if day.settled else 0
                less[day.date] = held.before_residual_gbp - pence / PENCE
                ours += held.before_residual_gbp
                energy += day.energy_mwh
        ordinary = _RESIDUAL_SHARE * energy * cap
        if less and sum(less.values()) > max(ordinary, abs(ours) / 4):
            days = [day for day, gbp in less.items() if gbp > ordinary / len(less)]
            cause = (
                f"The {table.replace('_', ' ')} for {{days}} take {pounds(sum(less.values()))} off "
                "the charges that the volumes and contracts give."
            )
            signs = "positive when owed" if reported else "positive when the party is paid"
            yield _doubt(table, table, cause, days, signs)


def _below_the_assessment(now: Assessment, cap: float) -> Iterator[Doubt]:
    """Without volumes, reported charges can be held only against contracts less capability."""
    days, reported, assessed, energy = [], 0.0, 0.0, 0.0
    for day in now.window:
        if day.reported and day.has_contracts and day.settled and not day.measured:
            days.append(day.date)
            reported += day.settled.first.charges_pence / PENCE
            assessed += day.assessed_grains / GRAINS_IN_MWH * cap
            energy += day.assumed.traded_mwh * cap
    unlike = abs(reported) < _NEXT_TO_NOTHING * assessed or reported < -_MIRRORED * assessed
    if assessed > _RESIDUAL_SHARE * energy and unlike:
        cause = (
            f"Contracts and capability for {{days}} leave {pounds(assessed)} owed, but the "
            "reported charges have the party paid, or owing next to nothing."
        )
        name = "reported_charges.unmetered"
        yield _doubt(name, "reported_charges", cause, days, "positive when owed")


def _balancing_prices(now: Assessment, cap: float) -> Iterator[Doubt]:
    """Either sign may be right: a station pays to be bid down, but a wind farm is paid."""
    days = []
    for day in now.window:
        if not (held := day.measured) or (paid := held.bm_cashflow_gbp) is None or day.reported:
            continue
        if (mwh := held.balancing_mwh) > _LEAST_BALANCING_SHARE * day.energy_mwh:
            too_little = held.bm_gross_gbp < _LEAST_PRICE_GBP * mwh
            days += [day.date] * (too_little or paid > _MOST_PRICE_CAPS * cap * mwh)
    if days:
        cause = (
            "The BM Unit cashflows for {days} come to next to nothing for each MWh of balancing "
            "volume, or pay the party over twenty times CAP."
        )
        table = "balancing_cashflows"
        yield _doubt(table, table, cause, days, "positive when the party is paid")
