"""A GSP Group's estimates and scores for a day, as rows to publish."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

import numpy as np

from settlewatch.events.base import unchecked
from settlewatch.events.results.estimation import EstimatedVolume, EstimationScore
from settlewatch.rules.calendar import matching_periods, periods_in
from settlewatch.rules.estimation import methods as estimation
from settlewatch.rules.estimation.reference_days import reference_days
from settlewatch.rules.exact import KWH, rounded
from settlewatch.rules.volumes import at_last_run
from settlewatch.runtime import reference
from settlewatch.runtime.state import State
from settlewatch_estimation import takes, volumes


@dataclass(frozen=True)
class EstimatedDay:
    gsp_group: str
    day: date
    reference_date: date
    estimates: estimation.Estimates
    published: list[bool]
    """For each unit, whether it is still in the group."""


def _may_be_estimated(state: State, gsp_group: str, day: date) -> bool:
    first, *_ = reference_days(day, gsp_group, reference.parameters(state).on(day))
    return takes.is_held(state, gsp_group, first) and bool(
        takes.take(state, gsp_group, day, "II").known.any()
    )


def estimate_day(state: State, gsp_group: str, day: date) -> EstimatedDay | None:
    if not _may_be_estimated(state, gsp_group, day):
        return None
    take = takes.take(state, gsp_group, day, "II")
    parameters = reference.parameters(state).on(day)
    dates = reference_days(day, gsp_group, parameters)
    if all(takes.is_held(state, gsp_group, earlier) for earlier in dates):
        references = [volumes.reference_day(state, gsp_group, earlier) for earlier in dates]
    else:  # the five-week methods can give nothing, so spare reading for them
        references = [volumes.reference_day(state, gsp_group, dates[0]), None]
    if periods_in(day) != periods_in(dates[0]):
        periods = matching_periods(day, dates[0])
        references = [held and held.at_periods(periods) for held in references]
    estimates = estimation.estimate(take, references, parameters)
    if estimates is None:
        return None
    published = volumes.may_belong(state, gsp_group, day, estimates.units)
    return EstimatedDay(gsp_group, day, dates[0], estimates, published)


def estimated_volumes(made: EstimatedDay) -> Iterator[EstimatedVolume]:
    estimates = made.estimates
    given = {m: np.any(series.known, 1).tolist() for m, series in estimates.methods.items()}
    near_zero = {
        method: (np.flatnonzero(periods) + 1).tolist()
        for method, periods in estimates.exploded.items()
        if periods.any()
    }
    mwh = {method: series.natural(KWH) for method, series in estimates.methods.items()}
    passed_on = estimates.passed_on.natural(KWH)
    for row, bm_unit in enumerate(estimates.units):
        methods = {method: rows[row] for method, rows in mwh.items() if given[method][row]}
        if methods and made.published[row]:
            yield unchecked(EstimatedVolume)(
                gsp_group=made.gsp_group,
                date=made.day,
                bm_unit=bm_unit,
                reference_date=made.reference_date,
                methods=methods,
                near_zero_periods=near_zero,
                mwh=passed_on[row],
            )


def score_day(state: State, gsp_group: str, day: date) -> Iterator[EstimationScore]:
    if not _may_be_estimated(state, gsp_group, day):
        return
    runs = volumes.by_run(state, gsp_group, day)
    actual = at_last_run(runs.values())
    if actual is None or (made := estimate_day(state, gsp_group, day)) is None:
        return
    if scores := estimation.score(made.estimates, actual):
        import_kwh, export_kwh = estimation.import_and_export_kwh(actual)
        yield EstimationScore(
            gsp_group=gsp_group,
            date=day,
            run=list(runs)[-1],
            reference_date=made.reference_date,
            error_mwh={method: score.error_kwh / KWH for method, score in scores.items()},
            actual_mwh={method: score.actual_kwh / KWH for method, score in scores.items()},
            error_percent={
                method: _percent(score.error_kwh, score.actual_kwh)
                for method, score in scores.items()
                if score.actual_kwh
            },
            import_mwh=import_kwh / KWH,
            export_mwh=export_kwh / KWH,
            embedded_percent=_percent(export_kwh, import_kwh) if import_kwh else None,
            netted=bool((actual.net.known & ~actual.imported.known).any()),
        )


def _percent(part: int, whole: int) -> float:
    return rounded(Fraction(100 * 100 * part, whole)) / 100
