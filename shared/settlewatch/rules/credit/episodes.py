"""The spans of time for which each credit alert holds."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from settlewatch.rules.calendar import DAY
from settlewatch.rules.credit.default import CreditState, Process, advance, shown_as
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


@dataclass
class Standing:
    """What one period hands on to the next. Its methods return the episodes that they end."""

    process: Process = field(default_factory=Process)
    open: list[Episode] = field(default_factory=list)

    @property
    def quiet(self) -> bool:
        return all(episode.kind == "data_missing" for episode in self.open)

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
        for kind in sorted(holding - held):
            deadline = self.process.deadline if kind == self.process.stage else None
            self.open.append(Episode(kind, start, rounded(ccp * 100) / 100, deadline))
        return self._end([e for e in self.open if e.kind not in {*holding, "data_missing"}], start)

    def note_gaps(self, start: datetime, unknown: list[date], has_cap: bool) -> list[Episode]:
        """Once a day. Each gap has its own episode, so that an old one cannot hide a new one."""
        for index, episode in enumerate(self.open):
            if episode.gap and episode.gap[1] + DAY in unknown:
                self.open[index] = replace(episode, gap=(episode.gap[0], episode.gap[1] + DAY))
        gaps = [episode for episode in self.open if episode.kind == "data_missing"]
        if fresh := [day for day in unknown if not any(_covers(e, day) for e in gaps)]:
            self.open.append(Episode("data_missing", start, gap=(fresh[0], fresh[-1])))
        if not has_cap and all(episode.gap for episode in gaps):
            self.open.append(Episode("data_missing", start))
        filled = [
            e for e in gaps if (not any(_covers(e, day) for day in unknown) if e.gap else has_cap)
        ]
        return self._end(filled, start)

    def _end(self, episodes: list[Episode], end: datetime) -> list[Episode]:
        self.open = [episode for episode in self.open if episode not in episodes]
        return [replace(episode, end=end) for episode in episodes]


def _covers(episode: Episode, day: date) -> bool:
    return episode.gap is not None and episode.gap[0] <= day <= episode.gap[1]
