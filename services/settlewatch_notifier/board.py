"""The alerts that hold now, and since when."""

from collections import defaultdict

from settlewatch.events.results.alerts import Alert
from settlewatch.runtime.holdings import Revisions
from settlewatch_notifier.decide import Standing, is_open


class Board:
    def __init__(self, settle_s: float) -> None:
        self.generation_began_s = 0.0
        self._settle_s = settle_s
        self._revisions = Revisions()
        # By subject, kind and id: the alert, and when it will have settled.
        self._alerts: dict[str, dict[str, dict[str, tuple[Alert, float]]]] = defaultdict(dict)

    @property
    def generation(self) -> int:
        return self._revisions.generation

    def add(self, alert: Alert, sent_at_s: float) -> bool:
        """Says whether the alert was news."""
        if alert.generation > self.generation:
            self._alerts.clear()
            self.generation_began_s = sent_at_s
        if not self._revisions.accept(alert):
            return False
        alerts = self._alerts[alert.subject].setdefault(alert.kind, {})
        before, settles_at_s = alerts.get(alert.id) or (None, 0.0)
        # Figures move every half hour. If that began the wait again, it might never end.
        if before is None or is_open(before) != is_open(alert):
            settles_at_s = sent_at_s + self._settle_s
        alerts[alert.id] = alert, settles_at_s
        return True

    def standings(self, subject: str, kind: str, now_s: float) -> dict[str, Standing]:
        alerts = self._alerts.get(subject, {}).get(kind, {})
        return {name: Standing(alert, now_s >= at_s) for name, (alert, at_s) in alerts.items()}

    def open_kinds(self, subject: str) -> set[str]:
        kinds = self._alerts.get(subject, {})
        return {kind for kind in kinds if any(is_open(alert) for alert, _ in kinds[kind].values())}
