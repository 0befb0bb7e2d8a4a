"""Parties' settlement days at each run: their accounts' imbalance, and whether it is complete.

`Accounts` says what the rows of an array by party, by account or by unit are.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from itertools import compress, count

import numpy as np

from settlewatch.rules.accounts import Accounts, PartyRun
from settlewatch.rules.balancing import BalancingMoney, Statements, balancing_money
from settlewatch.rules.completeness import (
    Gap,
    carried_gaps,
    estimated_gaps,
    may_own_unregistered_volumes,
    volume_gaps,
    withheld_estimates,
)
from settlewatch.rules.exact import Ints, Mask, Series
from settlewatch.rules.imbalance import cashflow_pence, credit_volumes
from settlewatch.rules.loss_multipliers import ZonalMultipliers, with_zonal_multipliers
from settlewatch.rules.neutral_price import DayPrices
from settlewatch.rules.volumes import Volumes, carried_forward


@dataclass(frozen=True, slots=True)
class Inputs:
    volumes: Volumes
    """By unit: what its run itself states."""
    contract: Series
    """By account: QABC."""
    prices: DayPrices
    """By party, with one row that serves both accounts."""
    multipliers: Mapping[date, ZonalMultipliers]
    balancing: Mapping[date, Mapping[str, Statements]]
    """By BM Unit. These two have only the days that have any."""


@dataclass(slots=True)
class PartyFigures:
    """Of one party's day at one run."""

    active: bool
    """It has a volume or a contract."""
    has_contracts: bool
    estimated: bool
    metered_kwh: Fraction | int
    """Its share of the day's metered volume."""
    balancing: BalancingMoney
    gaps: list[Gap]
    left_out: set[str]
    """The inputs for want of which its charges leave something out, even if complete."""
    obstacles: set[str]
    """The inputs for want of which its charges are not complete."""

    @property
    def volumes_complete(self) -> bool:
        return self.obstacles.isdisjoint({"volumes", "units"})


@dataclass(frozen=True, slots=True)
class Settled:
    """Arrays are by account and period, unless it says otherwise."""

    accounts: Accounts
    inputs: Inputs
    parties: list[PartyFigures]
    volumes: Volumes
    """By unit: those that count."""
    position_kwh: Ints
    """By unit: what it adds to the imbalance."""
    active: Mask
    """Periods with a volume or a contract."""
    settled: Mask
    """Those of them that have a price. Every figure below is 0 in the rest."""
    imbalance_kwh: Ints
    """QAEI. Positive is long."""
    credited_kwh: Ints
    gross_kwh: Ints
    cashflow_pence: Ints
    band_cashflow_pence: Ints
    estimated: Mask
    """By account alone: some volume is an estimate."""
    lacking: dict[str, Mask]
    """For each input, the periods that lack it."""

    def gaps_in(self, rows: list[int]) -> list[Gap]:
        """Leaving out volumes that an earlier run supplies."""
        return [gap for row in rows for gap in self.parties[row].gaps if gap.kind != "carried"]


def settle(accounts: Accounts, inputs: Inputs) -> Settled:
    """Each party's day at each of its runs [Code T4.5 to T4.7]."""
    stated = with_zonal_multipliers(accounts, inputs.volumes, inputs.multipliers)
    counted = carried_forward(stated, accounts.at_run_before)
    brought, contract = credit_volumes(accounts, counted), inputs.contract
    active = accounts.any(counted.kwh.known) | contract.known
    settled = active & inputs.prices.known
    imbalance_kwh = (accounts.total(brought.position_kwh) - contract.values) * settled
    estimated = accounts.any(np.any(counted.detail("estimate").known, 1))

    money = balancing_money(accounts, counted, inputs.balancing)
    gaps = [
        *volume_gaps(accounts, counted),
        *carried_gaps(accounts, stated, counted),
        *(gap for each in money for gap in each.gaps),
        *estimated_gaps(accounts, counted),
    ]

    is_active, rests_on_estimates = np.any(active, (1, 2)).tolist(), np.any(estimated, 1).tolist()
    has_contracts = np.any(contract.known, (1, 2)).tolist()
    is_stated = np.any(accounts.any(np.any(stated.kwh.known, 1)), 1).tolist()
    has_prices, gaps_of = np.all(inputs.prices.known, (1, 2)).tolist(), defaultdict(list)
    for gap in (*gaps, *withheld_estimates(accounts, counted, rests_on_estimates)):
        gaps_of[int(accounts.party_of_unit[gap.row])].append(gap)
    parties = [
        PartyFigures(
            active=is_active[row],
            has_contracts=has_contracts[row],
            estimated=rests_on_estimates[row],
            metered_kwh=sum(brought.metered_kwh[each.units]),
            balancing=money[row],
            gaps=gaps_of[row],
            left_out=set(_left_out(each, money[row])),
            obstacles=set(
                _obstacles(each, has_prices[row], is_stated[row], has_contracts[row], gaps_of[row])
            ),
        )
        for row, each in enumerate(accounts.parties)
    ]
    return Settled(
        accounts=accounts,
        inputs=inputs,
        parties=parties,
        volumes=counted,
        position_kwh=brought.position_kwh,
        active=active,
        settled=settled,
        imbalance_kwh=imbalance_kwh,
        credited_kwh=accounts.total(brought.credited_kwh) * settled,
        gross_kwh=accounts.total(brought.gross_kwh) * settled,
        cashflow_pence=cashflow_pence(imbalance_kwh, 0, inputs.prices),
        band_cashflow_pence=cashflow_pence(imbalance_kwh, accounts.band_kwh, inputs.prices),
        estimated=estimated,
        lacking=_lacking(accounts, inputs, counted, active, gaps),
    )


def charges_pence(cashflow_pence: int, residual_pence: int | None, money: BalancingMoney) -> int:
    """What a party owes for a day and run. An absent residual counts as zero [ours]."""
    return cashflow_pence - (residual_pence or 0) + money.owed_pence


def peak_kwh(settled: Settled, *, export: bool) -> dict[int, dict[str, int]]:
    """By lead party, the most that each unit with a Demand Capacity took in one period, or that
    each with a Generation Capacity above zero gave. Estimates are left out."""
    accounts, volumes = settled.accounts, settled.volumes
    declared = (
        u.capacity.gc_watts if export else u.capacity.dc_watts is not None for u in accounts.units
    )
    rows = [row for row in compress(count(), declared) if accounts.leads[row]]
    measured = volumes.kwh.known[rows] & ~volumes.detail("estimate").known[rows]
    peaks = (volumes.kwh.values[rows] * measured * (1 if export else -1)).max(axis=1, initial=0)
    found: dict[int, dict[str, int]] = defaultdict(dict)
    columns = accounts.party_of_unit[rows], peaks, np.any(measured, 1)
    for row, party, peak, held in zip(rows, *(each.tolist() for each in columns), strict=True):
        if held:
            found[party][accounts.units[row].bm_unit] = peak
    return found


def _left_out(party: PartyRun, money: BalancingMoney) -> Iterator[str]:
    """Elexon's own charges replace ours, and leave nothing out.

    A virtual party's deviation volume [Code T4.6.3] is not worked out here.
    """
    if (party.party, party.run) not in party.day.reported:
        if money.lacks_cashflows:
            yield "balancing_cashflows"
        if party.secondary_units:
            yield "reported_charges"


def _obstacles(
    party: PartyRun, has_prices: bool, is_stated: bool, has_contracts: bool, gaps: list[Gap]
) -> Iterator[str]:
    """Why a party's charges are not complete [ours].

    If it has units, that very run must state one of their volumes: another party's SF does not
    make this party's II an SF. If it has none, its II has no volumes to wait for.
    """
    day, has_units = party.day, party.has_units
    if party.run not in day.announced and (has_units or party.run != "II"):
        yield "settlement_runs"
    if not has_prices:
        yield "prices"
    if (has_units and not is_stated) or any(gap.kind == "required" for gap in gaps):
        yield "volumes"
    sole = has_contracts and day.coverage.parties_with_contracts == 1
    if day.coverage.unregistered and may_own_unregistered_volumes(has_units, sole):
        yield "units"


def _lacking(
    accounts: Accounts, inputs: Inputs, counted: Volumes, active: Mask, gaps: list[Gap]
) -> dict[str, Mask]:
    lacking = {"contracts": active & ~inputs.contract.known, "volumes": np.zeros_like(active)}
    for gap in gaps:
        account = accounts.party_of_unit[gap.row], accounts.account_of_unit[gap.row]
        lacking["volumes"][account] |= gap.periods
    days = [each.day for each in accounts.parties]
    if inputs.multipliers:
        without = counted.kwh.known & ~counted.detail("tlm").known
        without[accounts.interconnector] = False
        lacking["loss_multipliers"] = accounts.any(without)
        lacking["loss_multipliers"][[day.date not in inputs.multipliers for day in days]] = False
    lacking["units"] = active.copy()
    lacking["units"][[not day.coverage.unregistered for day in days]] = False
    return {name: periods for name, periods in lacking.items() if periods.any()}
