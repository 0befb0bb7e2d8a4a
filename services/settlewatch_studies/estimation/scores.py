"""The estimation service's scores under each holiday rule, and how to add them up fairly."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import get_args

from settlewatch.events.facts import Parameter
from settlewatch.events.results.estimation import EstimationScore
from settlewatch.rules.calendar import FIRST_DAY
from settlewatch.rules.exact import KWH, scaled
from settlewatch.rules.parameters import HolidayRule, Method
from settlewatch.runtime.factset import FactSet
from settlewatch.runtime.service import Service
from settlewatch_studies.replay import ISSUED_AT, hosted

METHODS: tuple[Method, ...] = get_args(Method)
RULES: tuple[HolidayRule, ...] = get_args(HolidayRule)

# For pages and charts. CSV files keep the names that parameters use.
LABELS = {
    "ii": "II as held",
    "proportional": "Proportional",
    "five_week_mean": "Five-week mean",
    "five_week_total": "Five-week total",
    "issue_38": "Issue 38",
    "issue_38_gross": "Issue 38 gross",
    "none": "No rule",
    "england": "England",
    "all": "All holidays",
    "regional": "Regional",
}

# For use within a sentence.
WORDS = {
    "ii": "the II volumes held",
    "proportional": "the proportional method",
    "five_week_mean": "the five-week mean",
    "five_week_total": "the five-week total",
    "issue_38": "the Issue 38 method",
    "issue_38_gross": "the gross Issue 38 method",
    "none": "no rule",
    "england": "England's holidays",
    "all": "all holidays",
    "regional": "each region's holidays",
}


@dataclass(frozen=True)
class GroupScores:
    gsp_group: str
    by_rule: dict[HolidayRule, dict[date, EstimationScore]]
    in_force: list[EstimationScore]
    """Each day's score under the holiday rule in force on it."""

    @property
    def methods(self) -> list[Method]:
        return [m for m in METHODS if any(m in score.error_mwh for score in self.in_force)]

    def with_every_method(self) -> list[EstimationScore]:
        """The days on which methods can be compared like for like."""
        methods = set(self.methods)
        return [score for score in self.in_force if methods <= score.error_mwh.keys()]

    def days_under_every_rule(self, method: Method) -> list[date]:
        scored = (
            {day for day, score in days.items() if method in score.error_mwh}
            for days in self.by_rule.values()
        )
        return sorted(set.intersection(*scored))

    def rules_differ_on(self, day: date) -> bool:
        return len({days[day].reference_date for days in self.by_rule.values()}) > 1

    def under(self, rule: HolidayRule, days: Iterable[date]) -> list[EstimationScore]:
        return [self.by_rule[rule][day] for day in days]


def score_every_rule(facts: FactSet, services: Sequence[Service]) -> list[GroupScores]:
    host = hosted(facts, services, without_parameters={"holiday_rule"})
    groups: dict[str, GroupScores] = {}
    for turn, rule in enumerate(RULES):
        issued_at = ISSUED_AT + timedelta(seconds=turn)
        fields = {"name": "holiday_rule", "value": rule, "effective_from": FIRST_DAY}
        host.publish([Parameter.model_validate({**fields, "issued_at": issued_at})])
        host.drain()
        for score in host.results.rows(EstimationScore):
            name = score.gsp_group
            group = groups.setdefault(name, GroupScores(name, {r: {} for r in RULES}, []))
            group.by_rule[rule][score.date] = score
            if facts.parameters.on(score.date).holiday_rule == rule:
                group.in_force.append(score)
    return [groups[name] for name in sorted(groups)]


def error_percent(scores: Collection[EstimationScore], method: Method) -> float | None:
    """sum |estimate - actual| / sum |actual|, over all the days at once."""
    return _percent(
        (score.error_mwh.get(method) for score in scores),
        (score.actual_mwh.get(method) for score in scores),
    )


def embedded_percent(scores: Collection[EstimationScore]) -> float | None:
    return _percent((s.export_mwh for s in scores), (s.import_mwh for s in scores))


def _percent(parts: Iterable[float | None], wholes: Iterable[float | None]) -> float | None:
    part, whole = (sum(scaled(mwh or 0, KWH) for mwh in each) for each in (parts, wholes))
    return 100 * part / whole if whole else None
