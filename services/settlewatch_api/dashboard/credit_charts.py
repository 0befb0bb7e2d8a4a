"""The charts of a party's credit: its CCP, past and forecast, and what that is made of."""

from collections.abc import Iterable, Mapping
from datetime import date

from settlewatch.events.fields import Figures
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.outlook import Path
from settlewatch.rules.calendar import DAY, days_from
from settlewatch.rules.parameters import Parameters
from settlewatch_api.dashboard import words
from settlewatch_api.dashboard.chart import Bars, Chart, Line, Point, Quality, Slot
from settlewatch_api.positions import last_assessed

_KINDS = {
    "aei_mwh": ("Actual (AEI)", "first"),
    "mei_mwh": ("Metered (MEI)", "third"),
    "cei_mwh": ("Assessed (CEI)", "second"),
}


def ccp_chart(
    name: str,
    history: list[CreditPosition],
    paths: Mapping[tuple[str, str], Path | None],
    paths_from: date | None,
    parameters: Parameters,
) -> Chart:
    """`paths` are forecasts by their name and style. Each is drawn from the last period on."""
    latest, held = history[-1], {row.date: row for row in history}
    assessed = last_assessed(latest)
    series = {("Assessed", "main"): {row.date: row.ccp for row in history}}
    for label, path in paths.items():
        if path and paths_from:
            ahead = {paths_from + n * DAY: ccp for n, ccp in enumerate(path.ccp)}
            series[label] = {
                day: [None] * (assessed - 1) + ccp[assessed - 1 :] if day == latest.date else ccp
                for day, ccp in ahead.items()
                if day >= latest.date
            }
    days = list(days_from(history[0].date, max(day for s in series.values() for day in s)))
    slots = []
    for day in days:
        peaks = [words.percent(_peak(s[day])) if day in s else "" for s in series.values()]
        row = held.get(day)
        state = words.name(row.state[last_assessed(row) - 1] or "unknown") if row else ""
        slots.append(Slot.of(day, [*peaks, state], _quality(row)))
    levels = (parameters.cure_ccp, parameters.level_1_ccp, parameters.level_2_ccp)
    return Chart(
        name,
        "Credit Cover Percentage",
        columns=[*(f"{label} peak" for label, _ in series), "Closing state"],
        slots=slots,
        lines=[Line(*label, list(_points(days, s))) for label, s in series.items()],
        thresholds=[float(level) for level in (*levels, parameters.exhausted_ccp)],
        axis=lambda value: f"{words.brief(value)}%",
        now=days.index(latest.date) + assessed / len(latest.state) if len(series) > 1 else None,
    )


def make_up_chart(history: list[CreditPosition]) -> Chart:
    closing = {
        field: [getattr(row, field)[last_assessed(row) - 1] for row in history] for field in _KINDS
    }
    slots = [
        Slot.of(row.date, [words.mwh(closing[field][n]) for field in _KINDS], _quality(row))
        for n, row in enumerate(history)
    ]
    return Chart(
        "make-up",
        "Energy indebtedness at the close of each day, MWh",
        columns=[f"{label}, MWh" for label, _ in _KINDS.values()],
        slots=slots,
        bars=[Bars(*_KINDS[field], values) for field, values in closing.items()],
        stacked=True,
    )


def _points(days: list[date], series: Mapping[date, Figures]) -> Iterable[Point]:
    for index, day in enumerate(days):
        values = series.get(day) or [None]
        yield from ((index + n / len(values), value) for n, value in enumerate(values, 1))


def _peak(values: Figures) -> float | None:
    return max((value for value in values if value is not None), default=None)


def _quality(row: CreditPosition | None) -> Quality | None:
    if row and (row.unknown_days or row.missing):
        return "missing"
    return "estimated" if row and row.estimated else None
