"""A report as a page, and as a few lines of text for chat.

Email clients drop scripts, style sheets and SVG, so the page is tables with inline styles, and its
chart is coloured cells.
"""

from collections.abc import Iterator
from itertools import pairwise

from settlewatch.events.results.outlook import DayAhead
from settlewatch.presentation.alert_words import alert_title
from settlewatch.presentation.templating import environment
from settlewatch.presentation.words import uk_time
from settlewatch.report.contents import CASH_DAYS, MorningReport

_LEAST_SCALE_CCP, _GREATEST_SCALE_CCP = 100, 200
_MARK_PERCENT = 2
_TEMPLATE = environment().get_template("morning.html")


def html(report: MorningReport) -> str:
    """One page that fetches nothing."""
    highest = max((day.p99 for day in report.days), default=0)
    scale = min(max(highest * 1.03, _LEAST_SCALE_CCP), _GREATEST_SCALE_CCP)
    line = float(report.rules.level_1_ccp)
    bars = {day.date: list(_bar(day, line, scale)) for day in report.days}
    return _TEMPLATE.render(
        report=report, advice_text=_advice(report), bars=bars, scale=scale, cash_days=CASH_DAYS
    )


def text(report: MorningReport) -> str:
    verdict = report.answer
    label = "SYNTHETIC DATA. " if report.rules.synthetic else ""
    lines = [
        f"{label}As of {uk_time(report.as_of)}.",
        f"Am I safe? {verdict.headline}. {verdict.detail}",
        f"What must I do? {_advice(report)}",
        *verdict.doubts,
        *verdict.notes,
    ]
    if alerts := report.other_alerts:
        lines.append(f"Also open: {', '.join(dict.fromkeys(alert_title(a) for a in alerts))}.")
    return "\n".join(lines)


def _advice(report: MorningReport) -> str:
    """The same words as everywhere else."""
    return report.advice.text if report.advice else "Supply the missing data: there is no advice."


def _bar(day: DayAhead, line: float, scale: float) -> Iterator[tuple[int, str]]:
    """A row of cells, each a width in per cent and what it stands for."""

    def at(ccp: float) -> int:
        return min(max(round(100 * ccp / scale), 0), 100 - _MARK_PERCENT)

    # Where they overlap, the first shows.
    spans = {
        "centre": (at(day.ccp), at(day.ccp) + _MARK_PERCENT),
        "line": (at(line), at(line) + _MARK_PERCENT),
        "likely": (at(day.p10), at(day.p90)),
        "tail": (at(day.p90), at(day.p99)),
        "blank": (0, 100),
    }
    for left, right in pairwise(sorted({edge for span in spans.values() for edge in span})):
        yield right - left, next(name for name, (a, b) in spans.items() if a <= left < b)
