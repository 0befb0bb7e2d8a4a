"""A party's settlement day at each run: its accounts' imbalance, and whether it is complete."""

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

import numpy as np

from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.completeness import (
    Gap,
    estimated_gaps,
    may_own_unregistered_volumes,
    volume_gaps,
    withheld_estimates,
)
from settlewatch.rules.exact import KWH, TLM, Ints, Mask, Series, scaled
from settlewatch.rules.imbalance import StackedVolumes, account_volumes, cashflow_pence
from settlewatch.rules.loss_multipliers import ZonalMultipliers
from settlewatch.rules.neutral_price import DayPrices
from settlewatch.rules.parameters import Parameters
from settlewatch.rules.register import Account, Register, Registration
from settlewatch.rules.volumes import HeldVolumes, Volumes, at_each_run, stated_at

ACCOUNTS: tuple[Account, ...] = ("C", "P")


@dataclass(frozen=True)
class Coverage:
    """What the day's data covers, across all parties."""

    unregistered: bool = False
    """An unregistered unit has a volume other than zero."""
    parties_with_contracts: int = 0
    """Counted no further than two."""
    awaits_ii: bool = False
    """Units have estimates, and none of them has its II volume yet. Estimates are then no gap."""


@dataclass(frozen=True)
class SettlementDay:
    """One day's inputs, from which any party's accounts follow."""

    day: date
    rules: Parameters
    register: Register
    prices: DayPrices
    multipliers: ZonalMultipliers
    volumes: HeldVolumes
    contract: Callable[[str, Account], Series]
    """A party's and account's `contract_volume`."""
    runs: Sequence[Run]
    """Those that hold any volume, in order."""
    announced: Set[Run]
    """Those whose settlement-run event has arrived."""
    coverage: Coverage

    @property
    def periods(self) -> int:
        return periods_in(self.day)

    @property
    def band_kwh(self) -> int:
        return scaled(self.rules.band_mwh, KWH)


@dataclass(frozen=True, slots=True)
class AccountDay:
    account: Account
    units: Sequence[Registration]
    volumes: Volumes
    unit_kwh: Ints
    """What each unit adds to the imbalance."""
    active: Mask
    """Periods with a volume or a contract."""
    settled: Mask
    """Those of them that have a price. Every figure below is 0 in the rest."""
    imbalance_kwh: Ints
    credited_kwh: Ints
    gross_kwh: Ints
    cashflow_pence: Ints
    band_cashflow_pence: Ints
    metered_kwh: Fraction
    gaps: list[Gap]
    lacking: dict[str, Mask]
    """For each input that some period lacks, those periods."""

    @property
    def estimated(self) -> bool:
        estimate = self.volumes.details.get("estimate")
        return estimate is not None and bool(estimate.known.any())


@dataclass(frozen=True, slots=True)
class PartyRun:
    party: str
    run: Run
    accounts: list[AccountDay]
    gaps: list[Gap]
    has_contracts: bool
    obstacles: set[str]
    """The inputs for want of which the charges are not complete."""

    @property
    def volumes_complete(self) -> bool:
        return self.obstacles.isdisjoint({"volumes", "units"})


def settle(day: SettlementDay, party: str) -> list[PartyRun]:
    """The party's day at each run that holds a volume [Code T4.5 to T4.7].

    It is complete [ours] when the run is announced, every period has a price, no required volume
    is absent, and, if the party has units, that very run states one of their volumes: another
    party's SF does not make this party's II an SF.
    """
    units = day.register.units_of(party, day.day)
    histories, has_contracts = [], False
    for account in ACCOUNTS:
        own, contract = [u for u in units if u.account == account], day.contract(party, account)
        contracted = bool(contract.known.any())
        has_contracts |= contracted
        if own or contracted:
            histories.append(list(_account_history(day, party, account, own, contract)))

    sole = has_contracts and day.coverage.parties_with_contracts == 1
    unowned = day.coverage.unregistered and may_own_unregistered_volumes(bool(units), sole)
    runs = []
    for index, run in enumerate(day.runs):
        accounts = [history[index][0] for history in histories]
        stated = not units or any(history[index][1] for history in histories)
        gaps = [gap for account in accounts for gap in account.gaps]
        if any(account.estimated for account in accounts):
            gaps += [
                g for a in accounts for g in withheld_estimates(a.units, a.volumes, day.volumes)
            ]
        obstacles = {
            "settlement_runs": run not in day.announced,
            "prices": not day.prices.known.all(),
            "volumes": not stated or any(gap.kind == "required" for gap in gaps),
            "units": unowned,
        }
        standing = {name for name, stands in obstacles.items() if stands}
        runs.append(PartyRun(party, run, accounts, gaps, has_contracts, standing))
    return runs


def charges_pence(cashflow_pence: int, residual_pence: int | None) -> int:
    """What a party owes for a day and run. An absent residual counts as zero [ours]."""
    return cashflow_pence - (residual_pence or 0)


def peak_import_kwh(figures: PartyRun) -> dict[str, int]:
    """The most that each unit with a Demand Capacity took in one period, estimates aside.

    Only for the units that the party leads, since the lead party declares the capacity.
    """
    peaks = {}
    for account in figures.accounts:
        for row, unit in enumerate(account.units):
            if unit.party == figures.party and unit.dc_watts is not None:
                kwh, estimate = account.volumes.kwh, account.volumes.details.get("estimate")
                measured = kwh.known[row] & ~estimate.known[row] if estimate else kwh.known[row]
                if measured.any():
                    peaks[unit.bm_unit] = max(-int(kwh.values[row][measured].min()), 0)
    return peaks


def stacked(day: SettlementDay, units: Sequence[Registration], volumes: Volumes) -> StackedVolumes:
    """Volumes with their shares, and the defaults: a TLM of 1, and no balancing services."""
    tlm = volumes.detail("tlm")
    return StackedVolumes(
        registrations=units,
        shares=[day.register.shares(unit.bm_unit, day.day) for unit in units],
        kwh=volumes.kwh,
        tlm=np.where(tlm.known, tlm.values, TLM),
        balancing_kwh=volumes.detail("balancing_mwh").values,
        direction=volumes.detail("trading_unit_direction").values,
    )


def _account_history(
    day: SettlementDay, party: str, account: Account, units: list[Registration], contract: Series
) -> Iterator[tuple[AccountDay, bool]]:
    """At each run, the account's day, and whether that run states any of its volumes."""
    names = [unit.bm_unit for unit in units]
    stated = []
    for run in day.runs:
        volumes = stated_at(day.volumes, names, run)
        held = volumes and volumes.kwh.known.any()
        stated.append(day.multipliers.applied_to(volumes, units, run) if volumes and held else None)
    nothing = Volumes(Series.unknown((len(units), day.periods)))
    counted = [volumes or nothing for volumes in at_each_run(stated)]
    figures = None
    for run, own, volumes in zip(day.runs, stated, counted, strict=True):
        if own or figures is None or figures.estimated:
            gaps = list(volume_gaps(day.day, units, volumes, counted[-1]))
            if run != "II" or not day.coverage.awaits_ii:
                gaps += estimated_gaps(units, volumes)
            figures = _account(day, party, account, units, volumes, contract, gaps)
        yield figures, own is not None


def _account(
    day: SettlementDay,
    party: str,
    account: Account,
    units: list[Registration],
    volumes: Volumes,
    contract: Series,
    gaps: list[Gap],
) -> AccountDay:
    brought = account_volumes(party, stacked(day, units, volumes))
    active = brought.known | contract.known
    settled = active & day.prices.known
    imbalance = brought.imbalance_kwh(contract.values) * settled
    plain, banded = cashflow_pence(imbalance, np.array([[0], [day.band_kwh]]), day.prices)
    lacking = {"contracts": active & ~contract.known}
    if gaps:
        lacking["volumes"] = np.logical_or.reduce([gap.periods for gap in gaps])
    if day.multipliers:
        without = volumes.kwh.known & ~volumes.detail("tlm").known
        liable = without[[not unit.interconnector for unit in units]]
        lacking["loss_multipliers"] = np.logical_or.reduce(liable)
    return AccountDay(
        account=account,
        units=units,
        volumes=volumes,
        unit_kwh=brought.unit_kwh,
        active=active,
        settled=settled,
        imbalance_kwh=imbalance,
        credited_kwh=brought.credited_kwh * settled,
        gross_kwh=brought.gross_kwh * settled,
        cashflow_pence=plain,
        band_cashflow_pence=banded,
        metered_kwh=brought.metered_kwh,
        gaps=gaps,
        lacking={name: periods for name, periods in lacking.items() if periods.any()},
    )
