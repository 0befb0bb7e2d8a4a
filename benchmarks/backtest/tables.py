"""The backtest's results, as Markdown tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from settlewatch_studies.backtest.closed_loop import Outcome
from settlewatch_studies.backtest.scores import Scores, calibration, score
from settlewatch_studies.backtest.trials import Trial

_MEASURES: dict[str, Callable[[Scores], str]] = {
    "Trials": lambda s: f"{s.trials:,}",
    "Error / naive, 5 days": lambda s: _figure(s.error_ratio(min(5, len(s.error) - 1))),
    "Error / naive, 10 days": lambda s: _figure(s.error_ratio(min(10, len(s.error) - 1))),
    "Brier skill": lambda s: _figure(s.brier_skill),
    "At or below p90": lambda s: f"{s.at_or_below[90]:.1%}",
    "Advice enough": lambda s: f"{s.advised.enough:.1%}",
    "Nothing enough": lambda s: f"{1 - s.breach_rate:.1%}",
    "Mean extra cover": lambda s: f"{s.advised.mean_extra:.1%}",
}


@dataclass(frozen=True)
class Run:
    """One supplier following one policy through one year."""

    policy: str
    year: int
    outcome: Outcome
    daily_bill_gbp: float
    """The supplier's mean daily demand, at CAP."""


def measures(groups: Mapping[str, Sequence[Trial]]) -> str:
    scored = {name: score(trials) for name, trials in groups.items() if trials}
    rows = ([name, *(show(s) for show in _MEASURES.values())] for name, s in scored.items())
    return _markdown(["", *_MEASURES], rows)


def confidences(trials: Sequence[Trial]) -> str:
    rows = (
        [f"{name}%", f"{amount.enough:.1%}", f"{amount.mean_extra:.1%}"]
        for name, amount in score(trials).by_confidence.items()
    )
    return _markdown(["Confidence", "Advice enough", "Mean extra cover"], rows)


def odds(trials: Sequence[Trial]) -> str:
    rows = ([f"{said:.0%}", f"{was:.0%}", f"{n:,}"] for said, was, n in calibration(trials))
    return _markdown(["Mean odds given", "Passed 80", "Trials"], rows)


def quantiles(trials: Sequence[Trial]) -> str:
    shares = score(trials).at_or_below
    row = ["At or below", *(f"{share:.1%}" for share in shares.values())]
    return _markdown(["", *(f"p{level}" for level in shares)], [row])


def policies(runs: Iterable[Run], cost_percent: float) -> str:
    """Counts are for each supplier and year, and each supplier's cover has the same weight."""
    by_policy = defaultdict(list)
    for run in runs:
        by_policy[run.policy].append(run)

    def rows() -> Iterator[list[str]]:
        for name, each in by_policy.items():
            years = np.array([len(run.outcome.cover_gbp) for run in each]) / (48 * 365)
            covers = [run.outcome.cover_gbp.mean() / run.daily_bill_gbp for run in each]
            cover = float(np.average(covers, weights=years))
            yield [
                name,
                f"{sum(run.outcome.queries for run in each) / years.sum():.2f}",
                f"{sum(run.outcome.defaults for run in each)} in {years.sum():.0f}",
                f"{sum(run.outcome.lodgings for run in each) / years.sum():.0f}",
                f"{cover:.1f}",
                f"{cover / 365 * cost_percent * 10_000:.0f}",
            ]

    headings = ["Query periods a year", "Level 1 defaults in supplier-years", "Lodgings a year"]
    return _markdown(["", *headings, "Cover, days of demand", "Cost, £ per £m of demand"], rows())


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def _markdown(headings: list[str], rows: Iterable[list[str]]) -> str:
    head, *body = (f"| {' | '.join(cells)} |" for cells in (headings, *rows))
    return "\n".join([head, "|---|" + "--:|" * (len(headings) - 1), *body])
