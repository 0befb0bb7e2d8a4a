"""A party's two energy accounts on one day, at each run."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import lru_cache
from itertools import compress

import numpy as np

from settlewatch.events.facts import SettlementRun
from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.exact import KWH, Ints, Mask, Series, scaled
from settlewatch.rules.imbalance import account_volumes, cashflow_pence
from settlewatch.rules.neutral_price import DayPrices, day_prices
from settlewatch.rules.register import Account
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import live, month_of
from settlewatch.runtime.state import Bucket, State, join, split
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
    partial: bool
    """Some unit has a volume in only some periods."""
    withheld: bool
    """Some unit has no volume, though an estimate of it was made."""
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
        self.announced = tables.SETTLEMENT_RUNS.open(state, day).view(_announced)
        self.notifications = tables.NOTIFICATIONS.open(state, day)
        self._contracts = tables.CONTRACTS.open(state, day)

    def parties(self) -> list[str]:
        """Everyone who may have a result."""
        units = self.volumes.units().union(self.notifications.members())
        holders = self.register.holders_of_any(units, self.day)
        return sorted(holders | {split(member)[0] for member in self._contracts.members()})

    def of(self, party: str) -> Iterator[PartyRun]:
        units = self.register.units_of(party, self.day)
        accounts = []
        for account in ACCOUNTS:
            own = [unit for unit in units if unit.account == account]
            contracts = self._contracts.get(join(party, account))
            if own or contracts:
                contract = contracts["mwh"] if contracts else Series.unknown(self.periods)
                accounts.append((account, contract, self.volumes.by_run(own, self.register)))
        for run in self.runs:
            days, stated = [], not units
            for account, contract, history in accounts:
                counted = next(history)
                stated |= counted.stated_at_run
                days.append(self._account(party, account, counted, contract))
            # A unit whose estimate was withheld must not count as zero beside those that have one.
            patchy = any(d.estimated for d in days) and any(d.withheld for d in days)
            complete = stated and not patchy and not any(day.partial for day in days)
            yield PartyRun(party, run, days, complete)

    def _account(
        self, party: str, account: Account, units: Counted, contract: Series
    ) -> AccountDay:
        volumes = account_volumes(party, units.volumes)
        active = volumes.known | contract.known
        settled = active & self.prices.known
        imbalance = volumes.imbalance_kwh(contract.values) * settled
        plain, banded = cashflow_pence(imbalance, np.array([[0], [self.band_kwh]]), self.prices)
        lacking, partial, withheld = {"contracts": active & ~contract.known}, False, False
        if np.count_nonzero(absent := ~units.volumes.kwh.known):
            reporting = ~np.logical_and.reduce(absent, axis=1)
            capable = [
                bool(unit.capability_watts(self.day)) for unit in units.volumes.registrations
            ]
            if (gaps := np.logical_or.reduce(absent[np.logical_or(reporting, capable)])).any():
                lacking["volumes"] = gaps
            partial = bool(absent[reporting].any())
            silent = compress(units.volumes.registrations, ~reporting)
            withheld = any(self.volumes.was_estimated(unit.bm_unit) for unit in silent)
        if np.count_nonzero(units.lacks_tlm):
            lacking["loss_multipliers"] = np.logical_or.reduce(units.lacks_tlm)
        return AccountDay(
            account=account,
            active=active,
            settled=settled,
            imbalance_kwh=imbalance,
            credited_kwh=volumes.credited_kwh * settled,
            gross_kwh=volumes.gross_kwh * settled,
            cashflow_pence=plain,
            band_cashflow_pence=banded,
            metered_kwh=volumes.metered_kwh,
            estimated=bool(np.count_nonzero(units.estimated)),
            partial=partial,
            withheld=withheld,
            lacking=lacking,
        )


def _announced(bucket: Bucket[list[SettlementRun]]) -> frozenset[Run]:
    return frozenset(row.run for row in live(bucket))


def _prices(state: State, day: date) -> DayPrices:
    held = tables.PRICES.open(state, month_of(day)).get(str(day)) or Day(periods_in(day), {})
    index = tables.MARKET_INDEX.open(state, day)
    return _derive_prices(held.encode(), *(provider.encode() for _, provider in index.items()))


@lru_cache(maxsize=16)  # every party of a day asks for the same
def _derive_prices(prices: bytes, *providers: bytes) -> DayPrices:
    held, index = Day.decode(prices), map(Day.decode, providers)
    traded = [(each["mwh"], each["price"]) for each in index]
    return day_prices(held["ssp"], held["sbp"], held["neutral_price"], traded)
