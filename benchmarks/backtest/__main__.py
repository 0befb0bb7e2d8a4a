"""Try the forecast and advice on made-up suppliers in the real market. See docs/backtest.md."""

import argparse
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from benchmarks.backtest import tables
from benchmarks.backtest.books import past_of
from benchmarks.backtest.facts import HISTORY_DAYS
from benchmarks.backtest.hedges import STYLES
from benchmarks.backtest.market import Market, read_market
from benchmarks.backtest.suppliers import Supplier, suppliers
from settlewatch.rules.calendar import is_working_day
from settlewatch_studies.backtest.closed_loop import Policy, flat_margin, follow, follow_advice
from settlewatch_studies.backtest.past import Past
from settlewatch_studies.backtest.trials import Trial, trials

FITTED_YEARS = (2019, 2021, 2023)
CRISIS_YEARS = (2021, 2022)
_FORECAST_DAYS = 30

_POLICIES: dict[str, Policy] = {
    "The advice": follow_advice,
    **{f"{k:g} x peak, daily": flat_margin(k) for k in (1.35, 1.5, 2, 3, 5)},
    **{f"{k:g} x peak, monthly": flat_margin(k, monthly=True) for k in (2, 3, 5, 10)},
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.backtest", description=__doc__)
    parser.add_argument("prices", type=Path, help="Elexon's system prices")
    parser.add_argument("demand", type=Path, help="NESO's national demand")
    parser.add_argument("--suppliers", type=int, default=32)
    parser.add_argument("--seed", type=int, default=200, help="those below 100 are for fitting")
    parser.add_argument("--years", type=int, nargs="+", default=range(2019, 2026))
    parser.add_argument("--every", type=int, default=11, help="working days between trials")
    parser.add_argument("--followers", type=int, default=8, help="suppliers in the closed loop")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    options = parser.parse_args(arguments)

    market = read_market(options.prices, options.demand)
    settings = tuple(setting.partition("=")[::2] for setting in options.set)
    days = [day for day in _working_days(market) if day.year in options.years]
    tried: list[tuple[Supplier, Trial]] = []
    runs: list[tables.Run] = []
    for n, supplier in enumerate(suppliers(market, options.suppliers, options.seed)):
        past = past_of(supplier, settings)
        tried += [(supplier, t) for t in trials(past, days[n % options.every :: options.every])]
        if n < options.followers:
            runs += _closed_loops(supplier, past, days)
    print(f"{options.suppliers} synthetic suppliers on real prices and demand, seed {options.seed}")
    for title, table in (*_trial_tables(tried), *_loop_tables(runs, past)):
        print(f"\n{title}\n\n{table}")


def _working_days(market: Market) -> list[date]:
    """Those with a history before them, and a forecast's days after."""
    return [day for day in market.days[HISTORY_DAYS:-_FORECAST_DAYS] if is_working_day(day)]


def _closed_loops(supplier: Supplier, past: Past, days: list[date]) -> Iterator[tables.Run]:
    market = supplier.market
    bills = -48 * market.daily_mean(supplier.metered_mwh) * market.cap
    for year in sorted({day.year for day in days}.difference(FITTED_YEARS)):
        span = [day for day in days if day.year == year]
        bill = float(bills[market.number(span[0]) : market.number(span[-1])].mean())
        for name, policy in _POLICIES.items():
            yield tables.Run(name, year, follow(past, policy, span), bill)


def _trial_tables(tried: list[tuple[Supplier, Trial]]) -> Iterator[tuple[str, str]]:
    owing = [trial for _, trial in tried if not trial.owed_little]
    unseen = [(s.style, t) for s, t in tried if t.day.year not in FITTED_YEARS]
    reported = [trial for _, trial in unseen if not trial.owed_little]
    years = {
        f"{year}{' (fitted)' if year in FITTED_YEARS else ''}": [
            trial for trial in owing if trial.day.year == year
        ]
        for year in sorted({trial.day.year for trial in owing})
    }
    yield "By year", tables.measures(years)
    if not reported:
        return
    groups = {
        "All": reported,
        "Calm": [trial for trial in reported if trial.day.year not in CRISIS_YEARS],
        "Crisis": [trial for trial in reported if trial.day.year in CRISIS_YEARS],
        "Left out: owing little": [trial for _, trial in unseen if trial.owed_little],
    }
    styles = {name: [t for s, t in unseen if s == name and not t.owed_little] for name in STYLES}
    yield "The years not fitted on", tables.measures(groups)
    yield "The same, by style of hedging", tables.measures({str(k): v for k, v in styles.items()})
    yield "Quantiles", tables.quantiles(reported)
    yield "Odds of passing 80", tables.odds(reported)
    yield "Other confidences", tables.confidences(reported)


def _loop_tables(runs: list[tables.Run], past: Past) -> Iterator[tuple[str, str]]:
    for name, crisis in (("calm", False), ("crisis", True)):
        if chosen := [run for run in runs if (run.year in CRISIS_YEARS) == crisis]:
            cost = float(past.rules.cover_cost_percent)
            yield f"Closed loop, {name} years", tables.policies(chosen, cost)


if __name__ == "__main__":
    main()
