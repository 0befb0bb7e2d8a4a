"""A party's two energy accounts on one day, at each run."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

import numpy as np

from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.exact import KWH, Ints, Mask, Series, scaled
from settlewatch.rules.imbalance import account_volumes, cashflow_pence
from settlewatch.rules.neutral_price import DayPrices, day_prices
from settlewatch.rules.register import Account
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import live, month_of
from settlewatch.runtime.state import State, join, split
from settlewatch_imbalance import tables
from settlewatch_imbalance.volumes import Counted, DayVolumes

ACCOUNTS: tuple[Account, ...] = ("C", "P")


@dataclass(frozen=True)
class AccountDay:
    account: Account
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
    estimated: bool
    lacking: dict[str, Mask]
    """For each input, the periods that lack it."""


@dataclass(frozen=True)
class PartyRun:
    party: str
    run: Run
    accounts: list[AccountDay]
    volumes_complete: bool


class Settlement:
    """One day's inputs, from which any party's accounts follow."""

    def __init__(self, state: State, day: date) -> None:
        self.day, self.periods = day, periods_in(day)
        self.runs = tables.DAYS.open(state).get(str(day)) or []
        self.rules = reference.parameters(state).on(day)
        self.band_kwh = scaled(self.rules.band_mwh, KWH)
        self.register = reference.register(state)
        self.volumes = DayVolumes(state, day, self.runs)
        self.prices = _prices(state, day)
        self.announced = {row.run for row in live(tables.SETTLEMENT_RUNS.open(state, day))}
        self.notifications = tables.NOTIFICATIONS.open(state, day)
        self._contracts = tables.CONTRACTS.open(state, day)

    def parties(self) -> list[str]:
        """Everyone who may have a result."""
        units = self.volumes.units().union(self.notifications.members())
        holders = {party for unit in units for party in self.register.holders(unit, self.day)}
        return sorted(holders | {split(member)[0] for member in self._contracts.members()})

    def of(self, party: str) -> Iterator[PartyRun]:
        units = self.register.units_of(party, self.day)
        histories = [self.volumes.by_run(unit, self.register) for unit in units]
        contracts = {account: self._contracts.get(join(party, account)) for account in ACCOUNTS}
        for run in self.runs:
            counted = [next(history) for history in histories]
            accounts = []
            for account in ACCOUNTS:
                own = [c for c in counted if c.unit.registration.account == account]
                if own or contracts[account]:
                    accounts.append(self._account(party, account, own, contracts[account]))
            periods_held = np.array([c.unit.kwh.known for c in counted]).sum(axis=-1)
            complete = not units or (
                any(c.stated_at_run for c in counted)
                and {*periods_held.tolist()} <= {0, self.periods}
            )
            yield PartyRun(party, run, accounts, complete)

    def _account(
        self, party: str, account: Account, units: list[Counted], contracts: Day | None
    ) -> AccountDay:
        contract = contracts["mwh"] if contracts else Series.unknown(self.periods)
        volumes = account_volumes(party, [counted.unit for counted in units], self.periods)
        active = volumes.known | contract.known
        settled = active & self.prices.known
        imbalance = volumes.imbalance_kwh(contract.values) * settled
        lacking = {"contracts": active & ~contract.known}
        if units:
            known = np.array([c.unit.kwh.known for c in units])
            capable = [bool(c.unit.registration.capability_watts(self.day)) for c in units]
            expected = np.logical_or(known.any(axis=1), capable)
            lacking["volumes"] = np.logical_or.reduce(~known[expected])
            lacking["loss_multipliers"] = np.any([c.lacks_tlm for c in units], axis=0)
        return AccountDay(
            account=account,
            active=active,
            settled=settled,
            imbalance_kwh=imbalance,
            credited_kwh=volumes.credited_kwh * settled,
            gross_kwh=volumes.gross_kwh * settled,
            cashflow_pence=cashflow_pence(imbalance, 0, self.prices),
            band_cashflow_pence=cashflow_pence(imbalance, self.band_kwh, self.prices),
            metered_kwh=volumes.metered_kwh,
            estimated=bool(np.any([c.estimated for c in units])),
            lacking=lacking,
        )


def _prices(state: State, day: date) -> DayPrices:
    held = tables.PRICES.open(state, month_of(day)).get(str(day)) or Day(periods_in(day), {})
    index = [
        (each["mwh"], each["price"]) for _, each in tables.MARKET_INDEX.open(state, day).items()
    ]
    return day_prices(held["ssp"], held["sbp"], held["neutral_price"], index)
