"""The latest revision of each alert, and whether it has stood long enough to be told."""

from collections import defaultdict
from typing import NamedTuple

from settlewatch.events.results.alerts import Alert
from settlewatch.runtime.holdings import Revisions
from settlewatch_notifier.decide import Current, is_open

# Figures move every half hour, so a longer wait for them to hold still might never end.
_LONGEST_STEADYING_S = 300


class _Entry(NamedTuple):
    alert: Alert
    settles_at_s: float
    steady_at_s: float


class CurrentAlerts:
    def __init__(self, settle_s: float) -> None:
        self.generation_began_s = 0.0
        self._settle_s = settle_s
        self._revisions = Revisions()
        # By subject, kind and id.
        self._entries: dict[str, dict[str, dict[str, _Entry]]] = defaultdict(dict)

    @property
    def generation(self) -> int:
        return self._revisions.generation

    def add(self, alert: Alert, sent_at_s: float) -> bool:
        """Says whether the alert was news."""
        if alert.generation > self.generation:
            self._entries.clear()
            self.generation_began_s = sent_at_s
        if not self._revisions.accept(alert):
            return False
        entries = self._entries[alert.subject].setdefault(alert.kind, {})
        before, settles_at_s, steady_at_s = entries.get(alert.id) or (None, 0.0, 0.0)
        if before is None or is_open(before) != is_open(alert):
            settles_at_s = sent_at_s + self._settle_s
        if not before or (before.amount_gbp, before.deadline) != (alert.amount_gbp, alert.deadline):
            steady_at_s = sent_at_s + min(self._settle_s, _LONGEST_STEADYING_S)
        entries[alert.id] = _Entry(alert, settles_at_s, steady_at_s)
        return True

    def subjects(self) -> list[str]:
        return sorted(self._entries)

    def of_kind(self, subject: str, kind: str, now_s: float) -> dict[str, Current]:
        """By id, open or not."""
        entries = self._entries.get(subject, {}).get(kind, {})
        return {id: Current(e.alert, now_s >= e.settles_at_s) for id, e in entries.items()}

    def open(self, subject: str) -> list[Alert]:
        return [entry.alert for entry in self._open(subject)]

    def steady(self, subject: str, now_s: float) -> bool:
        """Whether the amounts and deadlines of the subject's open alerts have stopped moving."""
        return all(now_s >= entry.steady_at_s for entry in self._open(subject))

    def _open(self, subject: str) -> list[_Entry]:
        kinds = self._entries.get(subject, {}).values()
        return [entry for entries in kinds for entry in entries.values() if is_open(entry.alert)]
