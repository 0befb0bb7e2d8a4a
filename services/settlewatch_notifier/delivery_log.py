"""What each target has been told, and is still owed, as the `deliveries` topic records it."""

from collections import defaultdict
from datetime import datetime

from settlewatch.events.deliveries import Delivery
from settlewatch.events.results.alerts import Alert

Conversation = tuple[str, str]
"""A subject and a kind of alert. A recipient gets the messages of one conversation in order."""


def conversation_of(alert: Alert) -> Conversation:
    return alert.subject, alert.kind


def finished_at(delivery: Delivery) -> datetime | None:
    return delivery.delivered_at or delivery.abandoned_at


class DeliveryLog:
    """Records may be added in any order, and more than once.

    A message abandoned before `started_at` counts as never told, so that mending an address and
    restarting sends a target what it missed, if that still holds.
    """

    def __init__(self, started_at: datetime | None = None) -> None:
        self._started_at = started_at
        # By subject, target, kind and id.
        self._history: dict[str, dict[str, dict[str, dict[str, Delivery]]]] = defaultdict(dict)
        self._owed: dict[str, dict[str, Delivery]] = defaultdict(dict)
        self._by_recipient: dict[str, dict[str, Delivery]] = defaultdict(dict)
        self._latest_outcomes: dict[tuple[str, str | None], tuple[datetime, Delivery]] = {}
        self._never_told: set[str] = set()

    def add(self, delivery: Delivery) -> None:
        kinds = self._history[delivery.alert.subject].setdefault(delivery.target, {})
        history = kinds.setdefault(delivery.alert.kind, {})
        if at := finished_at(delivery):
            whose = delivery.target, delivery.recipient
            if whose not in self._latest_outcomes or at > self._latest_outcomes[whose][0]:
                self._latest_outcomes[whose] = at, delivery
        if delivery.recipient:
            self._by_recipient[delivery.id][delivery.recipient] = delivery
        elif at:
            self._owed[delivery.target].pop(delivery.id, None)
            history[delivery.id] = delivery
            if delivery.abandoned_at and self._started_at and at < self._started_at:
                self._never_told.add(delivery.id)
        elif delivery.id not in history:
            self._owed[delivery.target][delivery.id] = history[delivery.id] = delivery

    def conversations(self) -> set[Conversation]:
        return {
            (subject, kind)
            for subject, targets in self._history.items()
            for kinds in targets.values()
            for kind in kinds
        }

    def messages(self, target: str, conversation: Conversation) -> list[Delivery]:
        """In order: those that have arrived or are owed."""
        return [d for d in self._all(target, conversation) if d.id not in self._never_told]

    def told(self, target: str, conversation: Conversation) -> dict[str, Delivery]:
        """By alert id, the last message about each alert that the target takes to be open."""
        told: dict[str, Delivery] = {}
        for delivery in self.messages(target, conversation):
            told.pop(delivery.replaces or delivery.alert.id, None)
            if delivery.change in ("opened", "updated"):
                told[delivery.alert.id] = delivery
        return told

    def last_sequence(self, target: str, conversation: Conversation) -> int:
        return max((delivery.sequence for delivery in self._all(target, conversation)), default=0)

    def owed(self, target: str) -> list[Delivery]:
        """Those that some recipient of the target has still to get."""
        return sorted(self._owed[target].values(), key=_order)

    def next_owed(self, target: str, recipient: str | None = None) -> list[Delivery]:
        """The earliest message that the recipient is owed in each conversation."""
        earliest: dict[Conversation, Delivery] = {}
        for delivery in self.owed(target):
            if recipient not in self.outcomes(delivery):
                earliest.setdefault(conversation_of(delivery.alert), delivery)
        return list(earliest.values())

    def outcomes(self, delivery: Delivery) -> dict[str, Delivery]:
        """By recipient, for a target that has several."""
        return self._by_recipient.get(delivery.id, {})

    def refusal(self, target: str, recipient: str | None) -> str | None:
        """Why the last message that was finished with was abandoned, if it was."""
        latest = self._latest_outcomes.get((target, recipient))
        return latest[1].cause if latest else None

    def _all(self, target: str, conversation: Conversation) -> list[Delivery]:
        subject, kind = conversation
        history = self._history.get(subject, {}).get(target, {}).get(kind, {})
        return sorted(history.values(), key=_order)


def _order(delivery: Delivery) -> tuple[int, str]:
    return delivery.sequence, delivery.id
