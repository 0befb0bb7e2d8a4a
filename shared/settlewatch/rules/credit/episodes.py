"""The spans of time for which each credit alert holds."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from settlewatch.rules.calendar import DAY, period_start
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.default import CreditState, Process, advance, shown_as
from settlewatch.rules.credit.doubt import Doubt
from settlewatch.rules.credit.doubts.elexon import Comparison
from settlewatch.rules.exact import rounded
from settlewatch.rules.parameters import Parameters


def thresholds(rules: Parameters) -> dict[str, Decimal]:
    """Kinds keep these names whatever the lines are set to."""
    return {
        "ccp_70": rules.warning_ccp,
        "ccp_80": rules.level_1_ccp,
        "ccp_90": rules.level_2_ccp,
        "ccp_100": rules.exhausted_ccp,
    }


_ROUNDING = 0.006  # A CCP that is shown to two decimals is nearer than this to the exact one.
_NOWHERE = 0.0, 0.0  # No CCP lies between these, so the next period is judged.


def _clear_of(below: Decimal, above: Decimal) -> tuple[float, float]:
    """A CCP that is shown as between these is certainly between the two lines."""
    return float(below) + _ROUNDING, float(above) - _ROUNDING


@lru_cache(maxsize=16)
def _lines(clearing_points: Decimal, *limits: Decimal) -> list[Decimal]:
    """In order: each line, and each at which an alert clears, between two that nothing passes."""
    lines = {*limits, *(limit - clearing_points for limit in limits)}
    return [Decimal("-Infinity"), *sorted(lines), Decimal("Infinity")]


@dataclass(frozen=True)
class Episode:
    kind: str
    start: datetime
    ccp: float | None = None
    """At the start."""
    deadline: datetime | None = None
    gap: tuple[date, date] | None = None
    """For `data_missing`, the first and last unknown day; None if it is CAP that is missing."""
    end: datetime | None = None
    missing: tuple[str, ...] = ()
    """What the CCP lacked at the end."""
    rank: int = 0
    """Tells apart gaps that were found in the same period."""


@dataclass
class Standing:
    """A party's place in the default process and its open episodes, after some period.

    Its methods move it on, and return the episodes that they end.
    """

    process: Process = field(default_factory=Process)
    open: list[Episode] = field(default_factory=list)
    elexon: Comparison = field(default_factory=Comparison)
    doubted_since: dict[str, date] = field(default_factory=dict)

    @property
    def state(self) -> CreditState:
        return "level_2" if any(e.kind == "level_2" for e in self.open) else self.process.stage

    def judge(self, start: datetime, ccp: Fraction, rules: Parameters) -> list[Episode]:
        """Move on to the period that begins at `start`."""
        self.process = advance(self.process, start, ccp, rules)
        held = {episode.kind for episode in self.open}
        holding = {self.process.stage, shown_as(self.process, ccp, rules)} - {"normal"} | {
            kind
            for kind, line in thresholds(rules).items()
            if ccp > (line - rules.clearing_points if kind in held else line)
        }
        deadlines: dict[str, datetime | None] = {self.process.stage: self.process.deadline}
        for kind in sorted(holding - held):
            self.open.append(Episode(kind, start, rounded(ccp * 100) / 100, deadlines.get(kind)))
        return self._end([e for e in self.open if e.kind not in {*holding, "data_missing"}], start)

    def judge_all(self, now: Assessment) -> tuple[list[CreditState], list[Episode]]:
        """The state in each of a day's periods, and the episodes ended.

        A period is passed over if it has no CCP, or if nothing can have changed: it lies between
        the same two lines as the one before, which changed nothing, and no deadline has come.
        """
        rules, states, ended, state = now.rules, [], [], self.state
        lines = _lines(rules.clearing_points, rules.cure_ccp, *thresholds(rules).values())
        calm = self.process.stage == "normal" and all(e.kind == "data_missing" for e in self.open)
        low, high = _clear_of(lines[0], lines[1]) if calm else _NOWHERE
        deadline = self.process.deadline
        for period, shown in enumerate(now.ccps, 1):
            is_due = deadline and period_start(now.date, period) >= deadline
            if shown is not None and (is_due or not low < shown < high):
                ccp, before = now.ccp_in(period), (self.process, list(self.open))
                assert ccp is not None
                ended += self.judge(period_start(now.date, period), ccp, rules)
                above, at_rest = bisect_left(lines, ccp), before == (self.process, self.open)
                low, high = _clear_of(lines[above - 1], lines[above]) if at_rest else _NOWHERE
                state, deadline = self.state, self.process.deadline
            states.append(state)
        return states, ended

    def note_doubts(self, day: date, doubts: Iterable[Doubt]) -> None:
        """So that a doubt's alert keeps its date, though its days move on with the window."""
        since = self.doubted_since
        self.doubted_since = {d.id: since.get(d.id) or min([*d.days[:1], day]) for d in doubts}

    def note_gaps(self, start: datetime, unknown: list[date], has_cap: bool) -> list[Episode]:
        """Once a day. Each run of unknown days has its own episode, so none can hide another."""
        if has_cap and not (unknown or self.open):
            return []
        for index, episode in enumerate(self.open):
            if episode.gap and episode.gap[1] + DAY in unknown:
                self.open[index] = replace(episode, gap=(episode.gap[0], episode.gap[1] + DAY))
        gaps = [episode for episode in self.open if episode.kind == "data_missing"]
        fresh = unknown
        for episode in gaps:
            fresh = [day for day in fresh if not _covers(episode, day)]
        firsts = (day for day in fresh if day - DAY not in fresh)
        lasts = (day for day in fresh if day + DAY not in fresh)
        for rank, gap in enumerate(zip(firsts, lasts, strict=True)):
            self.open.append(Episode("data_missing", start, gap=gap, rank=rank))
        if not has_cap and all(episode.gap for episode in gaps):
            self.open.append(Episode("data_missing", start))
        filled = [
            e for e in gaps if (not any(_covers(e, day) for day in unknown) if e.gap else has_cap)
        ]
        return self._end(filled, start)

    def _end(self, episodes: list[Episode], end: datetime) -> list[Episode]:
        self.open = [episode for episode in self.open if episode not in episodes]
        return [replace(episode, end=end) for episode in episodes]


def defaults_since(episodes: Iterable[Episode], since: datetime) -> int:
    """How many defaults began from then on. Level 1 and Level 2 without a break are one."""
    count, until = 0, datetime.min.replace(tzinfo=UTC)
    spells = (episode for episode in episodes if episode.kind in ("level_1", "level_2"))
    for spell in sorted(spells, key=lambda episode: episode.start):
        count += spell.start > until and spell.start >= since
        until = max(until, spell.end or datetime.max.replace(tzinfo=UTC))
    return count


def _covers(episode: Episode, day: date) -> bool:
    return episode.gap is not None and episode.gap[0] <= day <= episode.gap[1]
