"""How often clean data is doubted: `python -m benchmarks.noise PRICES DEMAND DAY_AHEAD GENERATORS`.

The backtest's parties go through the services, a noon at a time, with only what was known by then.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from benchmarks.backtest.facts import HISTORY_DAYS, market_facts, party_facts
from benchmarks.backtest.generators import days_of, generators
from benchmarks.backtest.market import read_market
from benchmarks.backtest.others import others
from benchmarks.backtest.party import Party
from benchmarks.backtest.suppliers import suppliers
from settlewatch.events import facts
from settlewatch.events.results.credit import CreditPosition
from settlewatch.rules.calendar import DAY, days_from, season_start
from settlewatch.runtime.local import LocalHost
from settlewatch.runtime.service import Computed, Key
from settlewatch.runtime.state import State
from settlewatch_credit.service import SERVICE as CREDIT
from settlewatch_credit.stages import Stage
from settlewatch_imbalance.service import SERVICE as IMBALANCE

_SPELL_DAYS = 120
_NEWS_DAYS = 12  # II volumes are never later than this
_COVER_DAYS = 5


def _without_forecast(state: State, keys: Sequence[Key]) -> Mapping[Key, Computed]:
    """No doubt depends on the forecast, which would be most of the time taken."""
    return dict.fromkeys(keys, ()) if keys[0][1] == Stage.OUTLOOK else CREDIT.compute(state, keys)


def doubts_by_day(party: Party, days: Sequence[date]) -> Iterator[list[str]]:
    """Cover is worth a few days of its energy, and its capability is declared again each season."""
    market = party.market
    host = LocalHost([IMBALANCE, replace(CREDIT, compute=_without_forecast)])
    busiest = market.daily_sum(abs(party.contract_mwh))[[*map(market.number, days)]].max()
    cover_gbp = round(float(_COVER_DAYS * busiest * market.cap[market.number(days[0])]), 2)
    for n, day in enumerate(days):
        moment, back = market.moment(day, 12), _NEWS_DAYS if n else HISTORY_DAYS
        rows = [*market_facts(market, moment, back), *party_facts(party, moment, cover_gbp, back)]
        units = [row for row in rows if isinstance(row, facts.Unit) and row.effective_from <= day]
        if units and units[-1].effective_from < season_start(day):
            seasons = {season_start(day), season_start(day - back * DAY)}
            rows += [units[-1].model_copy(update={"effective_from": each}) for each in seasons]
        host.publish(row for row in rows if n == 0 or not isinstance(row, facts.Cover))
        host.drain()
        position = host.results.get(CreditPosition, party.name, day)
        assert position, "a party with cover is always assessed"
        yield position.doubts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("prices", "demand", "day_ahead", "generators"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--suppliers", type=int, default=18)
    parser.add_argument("--every", type=int, default=3, help="take one generator in so many")
    parser.add_argument("--others", type=int, default=3)
    parser.add_argument("--seed", type=int, default=200)
    parser.add_argument("--fitting", action="store_true", help="the stations that set the limits")
    options = parser.parse_args()
    market = read_market(options.prices, options.demand, options.day_ahead)

    def spell(n: int) -> list[date]:
        """Each party has another part of the years."""
        usable = market.days[HISTORY_DAYS + 15 : -_SPELL_DAYS - 30]
        first = usable[(n * _SPELL_DAYS + options.seed) % len(usable)]
        return list(days_from(first, first + (_SPELL_DAYS - 1) * DAY))

    first, last = days_of(options.generators)
    metered = list(days_from(first + HISTORY_DAYS * DAY, last - DAY))
    stations = generators(market, options.generators, options.seed, fitting=options.fitting)
    made = enumerate(suppliers(market, options.suppliers, options.seed))
    tried = [("Suppliers", party, spell(n)) for n, party in made]
    tried += [(party.style, party, metered) for party in [*stations][:: options.every]]
    rest = enumerate(others(market, options.others, options.seed))
    tried += [(party.style, party, spell(2 * n)) for n, party in rest]

    days, doubted = Counter[str](), Counter[str]()
    reasons: dict[str, Counter[str]] = defaultdict(Counter)
    for kind, party, span in tried:
        for doubts in doubts_by_day(party, span):
            days[kind] += 1
            doubted[kind] += bool(doubts)
            reasons[kind].update(doubts)
    print("| Kind | Party-days | Doubted | Why |\n|---|--:|--:|---|")
    for kind, count in days.items():
        why = ", ".join(f"`{name}` {n}" for name, n in reasons[kind].most_common())
        print(f"| {kind} | {count:,} | {doubted[kind] / count:.1%} | {why} |")


if __name__ == "__main__":
    main()
