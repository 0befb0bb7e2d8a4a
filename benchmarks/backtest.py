"""How good is the forecast? A synthetic market on real prices, replayed a day at a time.

    python -m benchmarks.backtest PRICES_FILE [--seeds 11 12 13 14] [--set NAME=VALUE]

The services see each fact only once it has been issued. docs/forecast.md defines the measures.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import groupby
from pathlib import Path
from statistics import fmean

from settlewatch.events.facts import Parameter, Prices
from settlewatch.events.results.alerts import Alert, alert_id
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import Forecast
from settlewatch.rules.calendar import (
    DAY,
    FIRST_DAY,
    add_working_days,
    at_local,
    days_from,
    period_at,
)
from settlewatch.runtime.holdings import Holdings
from settlewatch.runtime.local import LocalHost
from settlewatch_cli.catalogue import service
from settlewatch_ingest.reading import read
from settlewatch_synthetic.market import Market

HORIZONS = (1, 5, 10)
LINE_CCP, EARLY_WARNING_CCP = 80, 70
NOTICE_WORKING_DAYS, CALM_DAYS, GRACE_DAYS = 2, 7, 7
NOON = 12


@dataclass
class Day:
    """What was published for a party at noon, and how high its CCP went in the whole day."""

    ccp: float
    cover_gbp: float
    central: dict[int, float]
    stressed: dict[int, float]
    breach_forecast: date | None
    peak_ccp: float = 0
    peak_gbp: float = 0


History = dict[date, Day]


def noon_index(day: date) -> int:
    return period_at(at_local(day, NOON))[1] - 1


def observe(results: Holdings, ahead: Forecast, today: date) -> Day:
    position, now = results.get(CreditPosition, ahead.party, today), noon_index(today)
    assert position
    central, stressed = (
        {days: path.ccp[days][noon_index(today + days * DAY)] or 0 for days in HORIZONS}
        for path in (ahead.central, ahead.stressed)
        if path
    )
    kind = "forecast_breach"
    alert = results.get(Alert, ahead.party, kind, alert_id(ahead.party, kind))
    ccp, cover = position.ccp[now] or 0, position.cover_gbp[now] or 0
    return Day(ccp, cover, central, stressed, alert.date if alert else None)


def replay(market: Market, settings: Sequence[Parameter] = ()) -> dict[str, History]:
    host = LocalHost([service("imbalance"), service("credit")])
    host.publish(settings)
    parties: dict[str, History] = defaultdict(dict)
    days = days_from(market.first_assessed, market.last_day)
    for now, facts in market.replay_at(at_local(day, NOON) for day in days):
        host.publish(facts)
        host.drain()
        today = period_at(now)[0]
        for ahead in host.results.rows(Forecast):
            history = parties[ahead.party]
            history[today] = observe(host.results, ahead, today)
            if ended := host.results.get(CreditPosition, ahead.party, today - DAY):
                pairs = [(c or 0, g or 0) for c, g in zip(ended.ccp, ended.cover_gbp, strict=True)]
                history[ended.date].peak_ccp = max(ccp for ccp, _ in pairs)
                history[ended.date].peak_gbp = max(ccp * gbp / 100 for ccp, gbp in pairs)
    return parties


@dataclass
class Warnings:
    """The record of one way of warning."""

    breaches: int = 0
    warned: int = 0
    alarms: int = 0
    averted: int = 0
    false: int = 0

    def add(self, history: History, expected: dict[date, date | None]) -> None:
        """`expected` holds, for each day with a warning, by when the breach was expected."""
        for day in breaches(history):
            self.breaches += 1
            self.warned += expected.get(add_working_days(day, -NOTICE_WORKING_DAYS)) is not None
        for warning, run in groupby(history, lambda day: expected[day] is not None):
            days = list(run)
            last = (expected[days[-1]] or days[-1]) + GRACE_DAYS * DAY
            if warning and last < max(history):
                after = [history[day] for day in days_from(days[0], last)]
                self.alarms += 1
                if all(day.peak_ccp <= LINE_CCP for day in after):
                    limit_gbp = after[0].cover_gbp * LINE_CCP / 100
                    averted = any(day.peak_gbp > limit_gbp for day in after)
                    self.averted += averted
                    self.false += not averted


def breaches(history: History) -> Iterator[date]:
    """Days above the line after a week below it, so that hovering counts once."""
    for day, seen in history.items():
        before = [history.get(day - back * DAY) for back in range(1, CALM_DAYS + 1)]
        if seen.peak_ccp > LINE_CCP and all(b and b.peak_ccp <= LINE_CCP for b in before):
            yield day


def outcomes(histories: Sequence[History], days: int) -> Iterator[tuple[Day, float]]:
    """Each forecast, with the CCP that came about, at the cover held when it was made."""
    for history in histories:
        for day, made in history.items():
            if later := history.get(day + days * DAY):
                yield made, later.ccp * later.cover_gbp / made.cover_gbp


def report(parties: Sequence[tuple[str, History]]) -> Iterator[str]:
    yield "| Parties | Days ahead | Forecast error | Naive error | Ratio | Within stressed |"
    yield "|---|--:|--:|--:|--:|--:|"
    everyone = [history for _, history in parties]
    suppliers = [history for party, history in parties if party.startswith("SYNSUP")]
    for name, histories in (("All", everyone), ("Suppliers", suppliers)):
        for days in HORIZONS:
            pairs = list(outcomes(histories, days))
            error = fmean(abs(made.central[days] - actual) for made, actual in pairs)
            naive = fmean(abs(made.ccp - actual) for made, actual in pairs)
            within = fmean(actual <= made.stressed[days] + 0.1 for made, actual in pairs)
            errors = f"{error:.2f} | {naive:.2f} | {error / naive:.2f}"
            yield f"| {name} | {days} | {errors} | {within:.0%} |"

    ours, threshold = Warnings(), Warnings()
    for history in everyone:
        ours.add(history, {day: seen.breach_forecast for day, seen in history.items()})
        near = {day: EARLY_WARNING_CCP < seen.ccp <= LINE_CCP for day, seen in history.items()}
        threshold.add(history, {day: day if warns else None for day, warns in near.items()})
    yield "\n| Warning | Breaches | Warned of in time | Alarms | Averted by cover | False |"
    yield "|---|--:|--:|--:|--:|--:|"
    for name, w in (("`forecast_breach`", ours), (f"CCP above {EARLY_WARNING_CCP}", threshold)):
        warned, false = w.warned / max(w.breaches, 1), w.false / max(w.alarms, 1)
        yield (
            f"| {name} | {w.breaches} | {w.warned} ({warned:.0%}) "
            f"| {w.alarms} | {w.averted} | {w.false} ({false:.0%}) |"
        )


def real_prices(path: Path) -> dict[date, list[float]]:
    days = (row for row in read([path]) if isinstance(row, Prices) and None not in row.sbp)
    return {row.date: [price or 0 for price in row.sbp] for row in days}


def market_on(prices: dict[date, list[float]], seed: int, first: date, last: date) -> Market:
    """Assessed from `first`. Only the first run bears on CCP, so no other is issued."""
    start = first - 29 * DAY
    return Market(
        seed=seed,
        units=20,
        usual_ccp=(50, 70),  # thin cover, so that there are breaches enough to count
        start=start,
        days=(last - start).days + 1,
        prices=prices,
        runs=("II",),
        spike=False,
        takes=False,
        reported=False,
        consumption_groups=0,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="Elexon's system prices")
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13, 14])
    parser.add_argument("--first", type=date.fromisoformat, default=date(2021, 1, 1))
    parser.add_argument("--last", type=date.fromisoformat, default=date(2022, 12, 31))
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    given = parser.parse_args()
    prices = real_prices(given.prices)
    if absent := [day for day in days_from(given.first, given.last) if day not in prices]:
        print(f"{len(absent)} days lack real prices and have synthetic ones, from {absent[0]}.\n")
    settings = [
        Parameter(name=name, value=value, effective_from=FIRST_DAY, issued_at=at_local(FIRST_DAY))
        for name, _, value in (setting.partition("=") for setting in given.set)
    ]
    markets = [market_on(prices, seed, given.first, given.last) for seed in given.seeds]
    with ProcessPoolExecutor(len(markets)) as pool:
        replays = list(pool.map(partial(replay, settings=settings), markets))
    print("\n".join(report([item for parties in replays for item in parties.items()])))


if __name__ == "__main__":
    main()
