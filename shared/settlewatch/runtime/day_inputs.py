"""A settlement day's inputs as they are stored, and in the form that `rules.settlement` takes.

The imbalance service and the studies each keep these tables in a state of their own.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import zip_longest
from typing import Any

import numpy as np

from settlewatch.events import facts
from settlewatch.events.base import DayFact
from settlewatch.events.results.deals import DealPosition
from settlewatch.rules.accounts import ACCOUNTS, Accounts, Coverage, PartyDay, SettlementDay
from settlewatch.rules.balancing import Stated, Statements
from settlewatch.rules.calendar import Run, periods_in
from settlewatch.rules.contracts import contract_volume
from settlewatch.rules.exact import KWH, Series
from settlewatch.rules.loss_multipliers import ZonalMultipliers
from settlewatch.rules.neutral_price import DayPrices, day_prices
from settlewatch.rules.settlement import Inputs, Settled, settle
from settlewatch.runtime import reference
from settlewatch.runtime.cells import Day, column_of, holding_each
from settlewatch.runtime.day_volumes import DayVolumes, estimated_units, stated_volumes
from settlewatch.runtime.facts import DayTable, RecordTable, live, month_of
from settlewatch.runtime.state import Bucket, State, Table, join, split

CONTRACTS = DayTable(facts.Contract, by=("date",))
PRICES = DayTable(facts.Prices, by=("month",))
MARKET_INDEX = DayTable(facts.MarketIndex, by=("date",))
RESIDUAL_RATES = DayTable(facts.ResidualRate, by=("date",))
LOSS_MULTIPLIERS = DayTable(facts.LossMultipliers, by=("date",))
SETTLEMENT_RUNS = RecordTable(facts.SettlementRun, by=("date",), member=("run",))
BALANCING_CASHFLOWS = DayTable(facts.BalancingCashflow, by=("date",))
REPORTED_CHARGES = RecordTable(facts.ReportedCharges, by=("date",), member=("party",))
_DEALT = Table("deal_positions", Day.encode, Day.decode)  # laid out as CONTRACTS is

MARKET_WIDE: dict[type[DayFact], DayTable] = {
    facts.Prices: PRICES,
    facts.MarketIndex: MARKET_INDEX,
    facts.ResidualRate: RESIDUAL_RATES,
    facts.LossMultipliers: LOSS_MULTIPLIERS,
}


def keep_deals(state: State, rows: Sequence[DealPosition]) -> list[DealPosition]:
    """Gives those by which a position changed."""
    mwh = [{"mwh": row.mwh} if row.mwh.count(None) < len(row.mwh) else {} for row in rows]
    days = zip(rows, holding_each(mwh, KWH), strict=True)
    return [r for r, day in days if _DEALT.open(state, r.date).put(join(r.party, r.account), day)]


def settlement_day(
    state: State, day: date, runs: Sequence[Run], covered: Coverage
) -> SettlementDay:
    prices = _prices_held(state, day) or Day(periods_in(day), {})
    return SettlementDay(
        date=day,
        rules=reference.parameters(state).on(day),
        register=reference.register(state),
        runs=runs,
        announced=SETTLEMENT_RUNS.open(state, day).view(_announced),
        reported=REPORTED_CHARGES.open(state, day).view(_reported),
        priced=prices["ssp"].known & prices["sbp"].known,
        estimated_units=estimated_units(state, day),
        coverage=covered,
    )


def settled(state: State, party_days: Sequence[PartyDay]) -> Settled:
    """One or more parties' days, as `Accounts` takes them."""
    accounts = Accounts(party_days)
    days = {day: row for row, day in enumerate(dict.fromkeys(each.day.date for each in party_days))}
    day_of_party = np.array([days[each.day.date] for each in accounts.parties], np.int64)
    zonal = {day: held.view(_zonal) for day in days if (held := LOSS_MULTIPLIERS.open(state, day))}
    inputs = Inputs(
        volumes=stated_volumes(state, accounts),
        contract=_contracts(state, accounts),
        prices=_prices(state, list(days), accounts.periods).at(day_of_party[:, None]),
        multipliers={day: multipliers for day, multipliers in zonal.items() if multipliers},
        balancing={day: by_unit for day in days if (by_unit := balancing(state, day))},
    )
    return settle(accounts, inputs)


def balancing(state: State, day: date) -> dict[str, Statements]:
    """By unit."""
    return BALANCING_CASHFLOWS.open(state, day).view(_statements)


def coverage(state: State, volumes: DayVolumes) -> Coverage:
    contracted = set()
    for party in _parties_with_contracts(state, volumes.day):
        contracted.add(party)
        if len(contracted) == 2:
            break
    unregistered = volumes.units - reference.register(state).units
    return Coverage(any(map(volumes.flows, unregistered)), len(contracted), volumes.awaits_ii())


def parties(state: State, volumes: DayVolumes, other_units: Sequence[str] = ()) -> list[str]:
    """Everyone who has, or once had, a volume or a contract, or holds one of `other_units`."""
    day, units = volumes.day, volumes.units.union(other_units)
    accounts = {*CONTRACTS.open(state, day).unordered(), *_DEALT.open(state, day).unordered()}
    holders = reference.register(state).holders_of_any(units, day)
    return sorted(holders | {split(account)[0] for account in accounts})


def has_prices_and_contracts(state: State, day: date) -> bool:
    priced = str(day) in PRICES.open(state, month_of(day))
    return priced and bool(CONTRACTS.open(state, day) or _DEALT.open(state, day))


def residual_rates(state: State, accounts: Accounts) -> Series:
    """By party, with one row that serves both accounts."""
    held = [RESIDUAL_RATES.open(state, each.day.date).get(each.run) for each in accounts.parties]
    return column_of(held, "residual_rate", accounts.periods).at(np.s_[:, None])


def _contracts(state: State, accounts: Accounts) -> Series:
    names = [
        (d.date, join(party, each)) for d, party, _ in accounts.party_days for each in ACCOUNTS
    ]
    notified, dealt = (
        column_of(
            [table.open(state, day).get(name) for day, name in names], "mwh", accounts.periods
        )
        for table in (CONTRACTS, _DEALT)
    )
    rows = np.arange(len(names)).reshape(-1, len(ACCOUNTS))
    runs = [len(each.runs) for each in accounts.party_days]
    return contract_volume(notified, dealt).at(rows.repeat(runs, axis=0))


def _parties_with_contracts(state: State, day: date) -> Iterator[str]:
    for bucket in (CONTRACTS.open(state, day), _DEALT.open(state, day)):
        held = ((name, bucket.get(name)) for name in bucket.unordered())
        yield from (split(name)[0] for name, kwh in held if kwh and kwh.has_any("mwh"))


def _announced(bucket: Bucket[list[facts.SettlementRun]]) -> frozenset[Run]:
    return frozenset(row.run for row in live(bucket))


def _reported(bucket: Bucket[list[facts.ReportedCharges]]) -> frozenset[tuple[str, Run]]:
    return frozenset((row.party, row.run) for row in live(bucket))


def _statements(bucket: Bucket[Day]) -> dict[str, Statements]:
    by_unit: dict[str, Any] = {}
    for name, day in bucket.items():
        unit, *about = split(name)
        run, side = (None if part == str(None) else part for part in about)
        stated = Stated(day["bm_cashflow_gbp"], day["non_delivery_gbp"])
        by_unit.setdefault(unit, {})[run, side] = stated
    return by_unit


def _zonal(bucket: Bucket[Day]) -> ZonalMultipliers:
    names, days = zip(*bucket.items(), strict=True)
    sides = [column_of(days, side, days[0].periods) for side in ("delivering", "offtaking")]
    return ZonalMultipliers(list(map(split, names)), *sides)


def _prices_held(state: State, day: date) -> Day | None:
    return PRICES.open(state, month_of(day)).get(str(day))


def _prices(state: State, days: Sequence[date], periods: int) -> DayPrices:
    held = [_prices_held(state, day) for day in days]
    index = ([each for _, each in MARKET_INDEX.open(state, day).items()] for day in days)
    providers = [
        (column_of(nth, "mwh", periods), column_of(nth, "price", periods))
        for nth in zip_longest(*index)
    ]
    ssp, sbp, supplied = (
        column_of(held, name, periods) for name in ("ssp", "sbp", "neutral_price")
    )
    return day_prices(ssp, sbp, supplied, providers)
