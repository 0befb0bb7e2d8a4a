"""What each target has been told, and is still owed, as the `deliveries` topic records it."""

from collections import defaultdict

from settlewatch.events.deliveries import Delivery
from settlewatch.events.results.alerts import Alert

Matter = tuple[str, str]
"""A subject and a kind of alert. A target hears about one matter in order."""


def matter_of(alert: Alert) -> Matter:
    return alert.subject, alert.kind


class Ledger:
    """Records may be added in any order, and more than once."""

    def __init__(self) -> None:
        self._history: dict[Matter, dict[str, dict[str, Delivery]]] = defaultdict(dict)
        self._owed: dict[str, dict[str, Delivery]] = defaultdict(dict)

    def add(self, delivery: Delivery) -> None:
        history = self._history[matter_of(delivery.alert)].setdefault(delivery.target, {})
        if delivery.delivered_at:
            self._owed[delivery.target].pop(delivery.id, None)
        elif delivery.id not in history:
            self._owed[delivery.target][delivery.id] = delivery
        history.setdefault(delivery.id, delivery)

    def matters(self) -> set[Matter]:
        return set(self._history)

    def told(self, target: str, matter: Matter) -> dict[str, Alert]:
        """The alerts that the target will believe open once it has all that it is owed."""
        told: dict[str, Alert] = {}
        for delivery in self._about(target, matter):
            told.pop(delivery.replaces or delivery.alert.id, None)
            if delivery.change in ("opened", "updated"):
                told[delivery.alert.id] = delivery.alert
        return told

    def last_sequence(self, target: str, matter: Matter) -> int:
        return max((delivery.sequence for delivery in self._about(target, matter)), default=0)

    def owed(self, target: str) -> int:
        return len(self._owed[target])

    def next_owed(self, target: str) -> list[Delivery]:
        """The earliest message that is owed about each matter."""
        earliest: dict[Matter, Delivery] = {}
        for delivery in sorted(self._owed[target].values(), key=_order):
            earliest.setdefault(matter_of(delivery.alert), delivery)
        return list(earliest.values())

    def _about(self, target: str, matter: Matter) -> list[Delivery]:
        return sorted(self._history.get(matter, {}).get(target, {}).values(), key=_order)


def _order(delivery: Delivery) -> tuple[int, str]:
    return delivery.sequence, delivery.id
